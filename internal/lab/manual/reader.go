//go:build linux

package manual

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/sazt/sazt/internal/lab/testbed"
)

const (
	// stepLimit bounds one block, and the wait for what it should print.
	stepLimit = 4 * time.Minute
	// lookEvery is slow, since a look may start a process.
	lookEvery = 250 * time.Millisecond
)

// Reader follows pages, each in an empty folder.
type Reader struct {
	// Bin is a folder that comes first on the PATH. It holds sazt, or a script that stands for it.
	Bin string
	// HostNetwork is for pages that reach containers. Without it each page gets a network of
	// its own with only a loopback, where the default ports are free.
	HostNetwork bool
}

// NewReader builds sazt, for a reader who has that binary and no checkout.
func NewReader(t *testing.T) Reader {
	t.Helper()
	r := Reader{Bin: t.TempDir()}
	if out, err := exec.CommandContext(t.Context(), "go", "build", "-o", r.Bin, "github.com/sazt/sazt/cmd/sazt").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	return r
}

// Follow does what a page says, and fails the test where the page is not true. It returns the
// folder that the reader worked in. What the page has left running is stopped by then.
func (r Reader) Follow(t *testing.T, page string) (folder string) {
	t.Helper()
	d := r.sitDown(t)
	testbed.Must(t, d.follow(t.Context(), page))
	return d.folder
}

// desk is one reader's folder and terminals.
type desk struct {
	folder, scratch, bin string
	shell                []string
	running              []*terminal
}

func (r Reader) sitDown(t *testing.T) *desk {
	t.Helper()
	d := &desk{folder: t.TempDir(), scratch: t.TempDir(), bin: r.Bin, shell: []string{testbed.Program(t, "bash"), "-ec"}}
	if !r.HostNetwork {
		d.shell = append(isolate(t), d.shell...)
	}
	return d
}

// isolate makes a network that lasts as long as the test, and returns the command that enters it.
func isolate(t *testing.T) []string {
	t.Helper()
	holder := exec.CommandContext(t.Context(), testbed.Program(t, "unshare"), "--net", "--map-root-user",
		"sh", "-c", `"$0" link set lo up && echo && exec cat`, testbed.Program(t, "ip"))
	_, err := holder.StdinPipe()
	testbed.Must(t, err)
	ready, err := holder.StdoutPipe()
	testbed.Must(t, err)
	testbed.Must(t, holder.Start())
	t.Cleanup(func() { _ = holder.Wait() })
	if _, err := bufio.NewReader(ready).ReadByte(); err != nil {
		testbed.Missing(t, "a kernel that lets this user make a network namespace")
	}
	return []string{testbed.Program(t, "nsenter"), "--target", strconv.Itoa(holder.Process.Pid), "--user", "--net", "--preserve-credentials"}
}

func (d *desk) follow(ctx context.Context, page string) error {
	steps, err := parse(page)
	if err != nil {
		return err
	}
	defer d.interrupt()
	for _, s := range steps {
		if err := d.do(ctx, s); err != nil {
			for _, other := range d.running {
				err = fmt.Errorf("%w\nAnother terminal showed:\n%s", err, other.output())
			}
			return fmt.Errorf("line %d:\n%s\n%w", s.line, s.script, err)
		}
	}
	return nil
}

func (d *desk) do(ctx context.Context, s step) error {
	switch s.manner {
	case skip:
		return nil
	case interrupt:
		d.interrupt()
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, stepLimit)
	defer cancel()
	if s.manner == background {
		return d.leaveRunning(ctx, s)
	}
	err := d.run(ctx, s)
	for err != nil && s.manner == repeat && pause(ctx) {
		if again := d.run(ctx, s); again == nil || ctx.Err() == nil {
			err = again
		}
	}
	return err
}

func pause(ctx context.Context) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(lookEvery):
		return true
	}
}

func (d *desk) run(ctx context.Context, s step) error {
	term, err := d.open(`trap 'export -p >"$MANUAL_VARIABLES"' EXIT` + "\n" + s.script)
	if err != nil {
		return err
	}
	defer term.stop()
	select {
	case <-ctx.Done():
		return term.showing(errors.New("it did not end"))
	case <-term.ended:
	}
	exit, _ := errors.AsType[*exec.ExitError](term.err)
	switch {
	case s.manner != fails && term.err != nil, exit != nil && exit.ExitCode() == notFound:
		return term.showing(term.err)
	case s.manner == fails && term.err == nil:
		return term.showing(errors.New("it should have failed"))
	}
	return term.showing(s.check(term.output()))
}

// notFound is the shell's status for a program that is missing, which is not the failure that a page means.
const notFound = 127

func (d *desk) leaveRunning(ctx context.Context, s step) error {
	term, err := d.open(s.script)
	if err != nil {
		return err
	}
	d.running = append(d.running, term)
	for {
		select {
		case <-term.ended:
			return errors.Join(term.err, s.check(term.output()))
		default:
		}
		if err := s.check(term.output()); err == nil || !pause(ctx) {
			return err
		}
	}
}

func (d *desk) interrupt() {
	for _, term := range slices.Backward(d.running) {
		term.stop()
	}
	d.running = nil
}

// terminal is a shell that runs one block.
type terminal struct {
	pid        int
	outputFile string
	ended      chan struct{}
	err        error // Set before ended is closed.
}

// open starts a block with the variables and the folder that the last one ended with.
func (d *desk) open(script string) (*terminal, error) {
	out, err := os.CreateTemp(d.scratch, "output")
	if err != nil {
		return nil, err
	}
	const resume = `if [ -f "$MANUAL_VARIABLES" ]; then . "$MANUAL_VARIABLES"; cd "$PWD"; fi; set -a` + "\n"
	cmd := exec.Command(d.shell[0], append(slices.Clone(d.shell[1:]), resume+script)...)
	cmd.Dir, cmd.SysProcAttr = d.folder, &syscall.SysProcAttr{Setpgid: true}
	cmd.Env = []string{"PATH=" + d.bin + ":" + os.Getenv("PATH"), "HOME=" + d.scratch, "LANG=C.UTF-8", "MANUAL_VARIABLES=" + filepath.Join(d.scratch, "variables")}
	// A writer that is no file gets a pipe, so Wait waits for the shell's children too.
	cmd.Stdout = struct{ io.Writer }{out}
	cmd.Stderr = cmd.Stdout
	if err := cmd.Start(); err != nil {
		return nil, errors.Join(err, out.Close())
	}
	term := &terminal{pid: cmd.Process.Pid, outputFile: out.Name(), ended: make(chan struct{})}
	go func() {
		term.err = errors.Join(cmd.Wait(), out.Close())
		close(term.ended)
	}()
	return term, nil
}

func (t *terminal) output() string {
	text, _ := os.ReadFile(t.outputFile)
	return string(text)
}

func (t *terminal) showing(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%w. Its terminal showed:\n%s", err, t.output())
}

// stop ends the block and its children. It sends no SIGINT, since a test that was itself started
// in the background hands down an order to ignore that.
func (t *terminal) stop() {
	for _, signal := range []syscall.Signal{syscall.SIGTERM, syscall.SIGKILL} {
		select {
		case <-t.ended:
			return
		default:
		}
		_ = syscall.Kill(-t.pid, signal)
		select {
		case <-t.ended:
		case <-time.After(testbed.Patience):
		}
	}
}
