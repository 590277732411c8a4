package measure

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/sazt/sazt/internal/lab/testbed"
)

// fakeProc takes its times in hundredths of a second, as the kernel gives them.
func fakeProc(t *testing.T, at time.Duration, busy, idle, steal, own int) counters {
	t.Helper()
	return fakeProcOf(t, at, own, "", fmt.Sprintf("cpu  %d 0 0 %d 0 0 0 %d 0 0\n", busy, idle, steal))
}

func fakeProcOf(t *testing.T, at time.Duration, own int, status, stat string) counters {
	t.Helper()
	if runtime.GOOS == "windows" {
		t.Skip("a symbolic link needs a privilege")
	}
	dir := t.TempDir()
	for name, text := range map[string]string{
		"stat":         stat,
		"7/status":     status,
		"7/stat":       fmt.Sprintf("7 (sazt) R%s %d%s\n", strings.Repeat(" 0", 10), own, strings.Repeat(" 0", 38)),
		"pressure/cpu": fmt.Sprintf("some avg10=0.00 avg60=0.00 avg300=0.00 total=%d\n", at.Microseconds()/4),
	} {
		testbed.Must(t, os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o700))
		testbed.Must(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
	testbed.Must(t, os.Symlink("7", filepath.Join(dir, "self")))
	c := readCounters(dir)
	c.at = at
	return c
}

func TestOnlyOthersMakeAHostNoisy(t *testing.T) {
	from := fakeProc(t, time.Second, 100, 100, 0, 50)
	for _, c := range []struct {
		busy, steal, own int
		says             string
	}{
		{850, 0, 800, "The host was quiet: other processes took 5% "},
		{850, 0, 100, "The host was too noisy for figures to publish: other processes took 75% "},
		{100, 50, 100, "The host was too noisy for figures to publish: other processes took 0% of its processors' time, and a hypervisor 5%."},
	} {
		r := Result{HostLoad: loadBetween(from, fakeProc(t, 6*time.Second, 100+c.busy, 1100-c.busy-c.steal, c.steal, 50+c.own))}
		if got := strings.Join(r.answer(), " "); !strings.Contains(got, c.says) || math.Abs(*r.HostLoad.PressureShare-0.25) > 1e-9 {
			t.Errorf("%+v: %s", c, got)
		}
	}
}

func TestAHostIsNeverCalledQuietWithoutCause(t *testing.T) {
	none := filepath.Join(t.TempDir(), "proc")
	r := Result{HostLoad: loadBetween(readCounters(none), readCounters(none))}
	if got := r.hostFinding(); !strings.Contains(got, "does not report its load") || r.HostLoad != (Load{}) {
		t.Errorf("with no /proc: %s", got)
	}
	r.HostLoad = Load{OthersShare: new(0.03), StealShare: new(0.0)}
	if r.addCosts([]Cost{{Of: Shield}}, Load{Noisy: true}); !strings.Contains(r.hostFinding(), "too noisy during") {
		t.Errorf("after a burst: %s", r.hostFinding())
	}
}

func TestIdleProcessorsOutOfReachHideNoRival(t *testing.T) {
	// Of 32 processors, the measurement may use one, and a rival takes half of that.
	after := func(ticks int) counters {
		stat := fmt.Sprintf("cpu  %d 0 0 %d 0 0 0 0 0 0\ncpu3 %[1]d 0 0 0 0 0 0 0 0 0\ncpu4 0 0 0 %[1]d 0 0 0 0 0 0\n", ticks, 31*ticks)
		return fakeProcOf(t, time.Duration(ticks)*10*time.Millisecond, ticks/2, "Cpus_allowed_list:\t3\n", stat)
	}
	if l := loadBetween(after(100), after(1100)); !l.Noisy || math.Abs(*l.OthersShare-0.5) > 1e-9 {
		t.Errorf("others took %g", *l.OthersShare)
	}
}
