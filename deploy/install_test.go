//go:build deploy

package deploy_test

import (
	"archive/zip"
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/sazt/sazt/internal/lab/testbed"
)

// publish lays the checkout out as a module proxy would serve it.
func publish(t *testing.T, module, version string) (proxy string) {
	var packed bytes.Buffer
	archive := zip.NewWriter(&packed)
	names := strings.Split(strings.Trim(run(t, "git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"), "\x00"), "\x00")
	for _, name := range slices.Clone(names) { // A folder with a go.mod is a module of its own, which a proxy leaves out.
		if folder, nested := strings.CutSuffix(name, "/go.mod"); nested {
			names = slices.DeleteFunc(names, func(other string) bool { return strings.HasPrefix(other, folder+"/") })
		}
	}
	for _, name := range names {
		content, err := os.ReadFile(filepath.Join(repo, name))
		if errors.Is(err, fs.ErrNotExist) {
			continue
		}
		testbed.Must(t, err)
		w, err := archive.Create(module + "@" + version + "/" + name)
		testbed.Must(t, err)
		_, err = w.Write(content)
		testbed.Must(t, err)
	}
	mod, err := os.ReadFile(filepath.Join(repo, "go.mod"))
	proxy = t.TempDir()
	dir := filepath.Join(proxy, module, "@v")
	testbed.Must(t, errors.Join(err, archive.Close(), os.MkdirAll(dir, 0o700)))
	for name, content := range map[string][]byte{
		"list": []byte(version + "\n"), version + ".info": []byte(`{"Version":"` + version + `"}`), version + ".mod": mod, version + ".zip": packed.Bytes(),
	} {
		testbed.Must(t, os.WriteFile(filepath.Join(dir, name), content, 0o600))
	}
	return proxy
}

func TestGoInstallFromACleanModuleCache(t *testing.T) {
	t.Parallel()
	const version = "v0.0.1"
	module, bin := run(t, "go", "list", "-m"), t.TempDir()
	run(t, "go", "mod", "download")
	dependencies := filepath.Join(run(t, "go", "env", "GOMODCACHE"), "cache", "download")
	// The flags are the release's, so that only sazt's own packages are compiled again.
	runWith(t, []string{
		"GOPROXY=file://" + publish(t, module, version) + ",file://" + dependencies, "GOSUMDB=off",
		"GOMODCACHE=" + t.TempDir(), "GOBIN=" + bin, "GOFLAGS=-modcacherw -trimpath", "CGO_ENABLED=0",
	}, "go", "install", module+"/cmd/sazt@latest")
	sazt := filepath.Join(bin, "sazt")
	if out := run(t, sazt, "version"); !strings.HasPrefix(out, "sazt "+version+" ") {
		t.Errorf("the version is %s", out)
	}
	run(t, sazt, "up", "--ports", "auto", "--state-dir", t.TempDir(), "--epochs", "2")
}
