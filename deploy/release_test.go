//go:build deploy

package deploy_test

import (
	"cmp"
	"debug/elf"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/lab/testbed"
)

const testVersion = "0.0.1-test"

// release builds one target, and checks its checksums.
func release(t *testing.T, target string) (dir string) {
	t.Helper()
	dir = t.TempDir()
	runWith(t, []string{"OUT=" + dir}, "scripts/release.sh", "v"+testVersion, target)
	if out := run(t, "env", "-C", dir, "sha256sum", "--check", "SHA256SUMS"); !strings.Contains(out, "sazt-"+target) {
		t.Errorf("the checksums cover only %s", out)
	}
	return dir
}

func TestLinuxReleases(t *testing.T) {
	for _, target := range []struct{ name, goarch, debian, qemu string }{
		{"linux-amd64", "amd64", "amd64", ""},
		{"linux-arm64", "arm64", "arm64", "qemu-aarch64"},
		{"linux-armv7", "arm", "armhf", "qemu-arm"},
	} {
		t.Run(target.name, func(t *testing.T) {
			dir := release(t, target.name)
			root := checkPackage(t, filepath.Join(dir, fmt.Sprintf("sazt_%s_%s.deb", testVersion, target.debian)), target.debian)
			binary := filepath.Join(root, "usr/bin/sazt")
			run(t, "cmp", binary, filepath.Join(dir, "sazt-"+target.name))
			checkStatic(t, binary)
			if target.qemu == "" {
				run(t, binary, "config", "check", filepath.Join(root, "etc/sazt/sazt.yaml"))
				checkUnit(t, root)
			} else {
				checkUnderQEMU(t, testbed.Program(t, target.qemu), binary, target.goarch)
			}
		})
	}
}

// These are built and never run. Each takes minutes from cold, so by default macOS is built for one processor.
func TestOtherReleasesBuild(t *testing.T) {
	for target := range strings.FieldsSeq(cmp.Or(os.Getenv("SAZT_OTHER_TARGETS"), "darwin-arm64 windows-amd64")) {
		t.Run(target, func(t *testing.T) { release(t, target) })
	}
}

func checkStatic(t *testing.T, binary string) {
	f, err := elf.Open(binary)
	testbed.Must(t, err)
	defer f.Close()
	if f.Section(".interp") != nil || f.Section(".dynamic") != nil {
		t.Error("the binary is not static")
	}
}

// checkPackage returns where it has unpacked a package.
func checkPackage(t *testing.T, deb, arch string) (root string) {
	dpkg := testbed.Program(t, "dpkg-deb")
	if got := run(t, dpkg, "--show", "--showformat", "${Package} ${Version} ${Architecture}", deb); got != "sazt 0.0.1~test "+arch {
		t.Errorf("the package is %s", got)
	}
	contents := run(t, dpkg, "--contents", deb)
	for path, mode := range map[string]string{
		"": "drwxr-xr-x", "usr/bin/sazt": "-rwxr-xr-x", "etc/sazt/sazt.yaml": "-rw-r--r--", "usr/share/man/man1/sazt.1.gz": "-rw-r--r--",
		"usr/lib/systemd/system/sazt.service": "-rw-r--r--", "usr/share/doc/sazt/copyright": "-rw-r--r--",
	} {
		if !regexp.MustCompile(`(?m)^` + mode + ` root/root .* \./` + path + `$`).MatchString(contents) {
			t.Errorf("no /%s with mode %s in\n%s", path, mode, contents)
		}
	}
	root = t.TempDir()
	run(t, dpkg, "--raw-extract", deb, root)
	for _, script := range []string{"postinst", "prerm", "postrm"} {
		run(t, "sh", "-n", filepath.Join(root, "DEBIAN", script))
	}
	return root
}

func checkUnit(t *testing.T, root string) {
	analyze := testbed.Program(t, "systemd-analyze")
	unit := filepath.Join(root, "usr/lib/systemd/system/sazt.service")
	// verify wants the program and its man page to exist.
	run(t, "sed", "-i", "s|=/usr/bin/sazt|="+root+"/usr/bin/sazt|", unit)
	if out := runWith(t, []string{"MANPATH=" + root + "/usr/share/man"}, "sh", "-c", `"$0" verify "$1" 2>&1`, analyze, unit); strings.Contains(out, "sazt.service") {
		t.Error(out)
	}
	out := run(t, analyze, "security", "--offline=true", "--threshold=20", unit)
	t.Log(out[strings.LastIndex(out, "\n")+1:])
}

func checkUnderQEMU(t *testing.T, qemu, binary, goarch string) {
	if out := run(t, qemu, binary, "version"); !strings.Contains(out, "v"+testVersion) || !strings.HasSuffix(out, "linux/"+goarch) {
		t.Errorf("the version is %s", out)
	}

	// Emulation is many times slower than the processor that it stands for.
	const epochs = 12
	dir := t.TempDir()
	s := decode[api.Summary](t, run(t, qemu, binary, "up", "--ports", "auto", "--state-dir", dir, "--epoch", "2s", "--epochs", fmt.Sprint(epochs), "--json"))
	t.Logf("%+v", s)
	checkClosedLoop(t, s, epochs)
	run(t, qemu, binary, "audit", "verify", "--state-dir", dir)
	run(t, qemu, binary, "audit", "replay", "--state-dir", dir)

	out := runWith(t, []string{"CGO_ENABLED=0", "GOARCH=" + goarch, "GOARM=7"},
		"go", "test", "-trimpath", "-vet=off", "-count=1", "-v", "-exec", qemu, "-run", "Vectors", "./internal/engine")
	if !strings.Contains(out, "--- PASS") || strings.Contains(out, "--- SKIP") {
		t.Errorf("the vectors did not all run:\n%s", out)
	}
}
