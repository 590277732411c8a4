//go:build deploy

// Package deploy_test runs what is shipped: the Compose files, the releases and `go install`.
// It needs Linux on x86-64, Docker, qemu-user, mbpoll and dpkg-deb:
//
//	go test -tags deploy -timeout 40m ./deploy
//
// A test that times anything runs alone. The others are parallel, and so come last.
package deploy_test

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/sazt/sazt/internal/lab/testbed"
)

const (
	repo = ".."
	// commandLimit allows for a cold build on a busy machine.
	commandLimit = 20 * time.Minute
	patience     = 2 * time.Minute
)

// atExit undoes what several tests share.
var atExit []func()

func TestMain(m *testing.M) {
	m.Run()
	for _, undo := range atExit {
		undo()
	}
}

func uniqueName() string { return "sazt-test-" + strings.ToLower(rand.Text()[:10]) }

// try runs a command at the root of the checkout, and returns its standard output.
func try(env []string, args ...string) (string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), commandLimit)
	defer cancel()
	var stdout, stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, args[0], args[1:]...)
	cmd.Dir, cmd.Env, cmd.Stdout, cmd.Stderr, cmd.WaitDelay = repo, append(os.Environ(), env...), &stdout, &stderr, time.Second
	err := cmd.Run()
	if err != nil {
		err = fmt.Errorf("%s: %w\n%s%s", strings.Join(args, " "), err, &stdout, &stderr)
	}
	return strings.TrimSpace(stdout.String()), err
}

func runWith(t *testing.T, env []string, args ...string) string {
	t.Helper()
	out, err := try(env, args...)
	testbed.Must(t, err)
	return out
}

func run(t *testing.T, args ...string) string {
	t.Helper()
	return runWith(t, nil, args...)
}

func decode[T any](t *testing.T, text string) (value T) {
	t.Helper()
	if err := json.Unmarshal([]byte(text), &value); err != nil {
		t.Fatalf("%v in %q", err, text)
	}
	return value
}

// await polls slowly, since a look may start a process on a machine that is being timed.
func await(t *testing.T, what string, check func() error) {
	t.Helper()
	deadline := time.Now().Add(patience)
	for err := check(); err != nil; err = check() {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s: %v", what, err)
		}
		time.Sleep(200 * time.Millisecond)
	}
}
