//go:build deploy

package deploy_test

import (
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/sazt/sazt/internal/lab/testbed"
)

func TestDebianPackage(t *testing.T) {
	t.Parallel()
	lintian := testbed.Program(t, "lintian")
	deb := filepath.Join(release(t, "linux-"+runtime.GOARCH), "sazt_"+testVersion+"_"+runtime.GOARCH+".deb")

	t.Run("lintian finds only that it is static", func(t *testing.T) {
		const static = "E: sazt: statically-linked-binary [usr/bin/sazt]"
		if out := run(t, lintian, "--no-cfg", "--no-override", "--fail-on", "none", deb); out != static {
			t.Errorf("lintian says:\n%s", out)
		}
	})
	t.Run("it installs, runs and is purged", func(t *testing.T) {
		if os.Getuid() != 0 && os.Getenv("CI") != "true" {
			t.Skip("installing needs root")
		}
		for _, program := range []string{"man", "zsh", "fish"} {
			testbed.Program(t, program)
		}
		t.Log(run(t, "unshare", "--mount", "--net", "bash", "deploy/testdata/install.sh", deb, t.TempDir()))
	})
}
