package measure

import (
	"bufio"
	"encoding/json"
	"math"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/sazt/sazt/hil"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/lab/campaign"
	"github.com/sazt/sazt/internal/lab/report"
	"github.com/sazt/sazt/internal/lab/testbed"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/timing"
	"github.com/sazt/sazt/simplant"
)

// These tests check only what no busy machine can upset: an injected delay is a
// floor under what is measured. BenchmarkCalibration gives the figures.

func options(samples int) Options {
	o := Options{Samples: samples, Config: config.Default(), Grid: grid.IEEE30()}
	o.Config.Epoch, o.Config.DeviceTimeout = 800*time.Millisecond, 10*time.Second
	return o
}

func mustRun(t testing.TB, o Options) *Result {
	t.Helper()
	r, err := Run(t.Context(), o)
	testbed.Must(t, err)
	return &r
}

func TestEmulatedDelaysShowOnEveryPathAndReachTheCampaign(t *testing.T) {
	t.Parallel()
	o := options(4)
	o.Config.Emulate, o.Clients = config.Emulate{LinkDelay: 20 * time.Millisecond, DeviceScan: 10 * time.Millisecond}, 3
	r := mustRun(t, o)
	if len(r.Paths) != 16 || !r.Settings.ScaledForLink || r.Background.Reads == 0 || r.Rules.BrokerAndPepMS.Samples == 0 {
		t.Fatalf("result = %+v", r)
	}
	for _, p := range r.Paths {
		if p.Samples != 4 || p.Failed == p.Samples || p.ActivationMS.P99 != nil || p.RoundTripMS.Max == nil {
			t.Fatalf("%s: %+v", p.label(), p)
		}
		for _, s := range p.raw {
			if p.Mode.Commandable() && s.failure == "" && (s.activation()-s.queue < 20*time.Millisecond || s.roundTrip()-s.queue < 40*time.Millisecond || s.authorization == 0) {
				t.Errorf("%s: sample %+v is quicker than its link", p.label(), s)
			}
		}
	}
	for _, age := range r.Telemetry {
		if age.AgeMS.P50 == nil || *age.AgeMS.P50 < 20 {
			t.Errorf("age = %+v", age)
		}
	}

	dir := t.TempDir()
	out, err := report.OpenDir(dir)
	testbed.Must(t, err)
	files, err := Files(r)
	testbed.Must(t, err)
	testbed.Must(t, out.Save(t.Context(), files...))
	measured := filepath.Join(dir, "timing.json")
	profile, err := timing.Load(measured)
	testbed.Must(t, err)
	for _, d := range []*timing.Distribution{&profile.Modes.Full, &profile.Modes.Guarded} {
		for i := range d.Buckets {
			d.Buckets[i].DelayMS += 280
		}
	}
	slower, err := json.Marshal(profile)
	testbed.Must(t, err)
	testbed.Must(t, os.WriteFile(filepath.Join(dir, "slower.json"), slower, 0o600))
	if near, far := peakHz(t, measured), peakHz(t, filepath.Join(dir, "slower.json")); far <= near {
		t.Errorf("peak deviation is %g Hz with the slower profile, and %g Hz with the measured one", far, near)
	}
}

func peakHz(t *testing.T, profile string) float64 {
	t.Helper()
	spec, err := campaign.NewSpec("dynamic", grid.IEEE30())
	testbed.Must(t, err)
	spec.Episodes, spec.Only, spec.Timing = 3, []string{"dynamic"}, profile
	result, err := campaign.Run(t.Context(), spec)
	testbed.Must(t, err)
	return result.Results["dynamic"]["peak_hz"].Mean
}

func TestStallIsNotHidden(t *testing.T) {
	t.Parallel()
	o := options(100)
	o.Ready = func(b *hil.Bench) {
		var seen sync.Map // Only a command through the gateway brings a new setpoint.
		var writes atomic.Int32
		b.Plant.WatchWrites(func(w simplant.Write) {
			if w.Device != "gen-2" {
				return
			}
			if _, repeated := seen.LoadOrStore(w.MW, true); !repeated && writes.Add(1) == 30 {
				time.Sleep(200 * time.Millisecond) // The injected stall.
			}
		})
	}
	p := mustRun(t, o).Paths[0]
	// Commands fall due every 5 ms throughout the stall, and each is charged its wait.
	late := slices.DeleteFunc(p.activations(), func(d time.Duration) bool { return d < 100*time.Millisecond })
	if *p.ActivationMS.P99 < 180 || len(late) < 15 {
		t.Errorf("p99 is %g ms, and %d commands waited 100 ms", *p.ActivationMS.P99, len(late))
	}
}

// capture returns the time from each Modbus request to its answer, as tshark sees them.
func capture(t *testing.T, tshark, address string) (finish func(want int) []time.Duration) {
	t.Helper()
	_, port, _ := net.SplitHostPort(address)
	cmd := exec.CommandContext(t.Context(), tshark, "-i", "lo", "-f", "tcp port "+port, "-l", "-a", "duration:120",
		"-o", "mbtcp.tcp.port:"+port, "-T", "fields", "-e", "frame.time_relative", "-e", "modbus.func_code", "-e", "mbtcp.unit_id")
	cmd.Cancel = func() error { return cmd.Process.Signal(os.Interrupt) }
	stdout, err := cmd.StdoutPipe()
	testbed.Must(t, err)
	testbed.Must(t, cmd.Start())
	var (
		mu      sync.Mutex
		packets int
		times   []float64
		reading sync.WaitGroup
	)
	reading.Go(func() {
		for lines := bufio.NewScanner(stdout); lines.Scan(); {
			fields := strings.Fields(lines.Text())
			mu.Lock()
			if packets++; len(fields) == 3 && fields[1] == "16" && fields[2] == "102" {
				seconds, _ := strconv.ParseFloat(fields[0], 64)
				times = append(times, seconds)
			}
			mu.Unlock()
		}
	})
	ended := make(chan struct{})
	go func() {
		reading.Wait()
		_ = cmd.Wait()
		close(ended)
	}()
	t.Cleanup(func() { <-ended })
	seen := func(enough func() bool) bool {
		select {
		case <-ended:
			testbed.Missing(t, "permission for tshark to capture")
		default:
		}
		mu.Lock()
		defer mu.Unlock()
		return enough()
	}
	testbed.Eventually(t, "tshark is capturing", func() bool {
		if conn, err := net.Dial("tcp", address); err == nil {
			_ = conn.Close()
		}
		return seen(func() bool { return packets > 0 })
	})
	return func(want int) (trips []time.Duration) {
		testbed.Eventually(t, "tshark has every packet", func() bool { return seen(func() bool { return len(times) >= 2*want }) })
		mu.Lock()
		defer mu.Unlock()
		for i := range want {
			trips = append(trips, fromMS(1000*(times[2*i+1]-times[2*i])))
		}
		return trips
	}
}

func TestTimingsAgreeWithACapture(t *testing.T) {
	tshark := testbed.Program(t, "tshark")
	o := options(20)
	o.Config.Emulate.LinkDelay = 5 * time.Millisecond
	var finish func(int) []time.Duration
	o.Ready = func(b *hil.Bench) { finish = capture(t, tshark, b.Gateway.Endpoints().ModbusControl) }
	r := mustRun(t, o)
	captured := finish(r.Settings.WarmUp + 20)[r.Settings.WarmUp:]
	// The client's clock encloses the wire's. The gap is the client's own time,
	// which a busy machine can lengthen, but not in every sample.
	var gaps []time.Duration
	for i, s := range r.Paths[0].raw {
		gaps = append(gaps, s.answered-s.sent-captured[i])
	}
	slices.Sort(gaps)
	t.Logf("measured less captured round trip: least %s, median %s", gaps[0], gaps[len(gaps)/2])
	if gaps[0] < -50*time.Microsecond || gaps[0] > slices.Min(captured)/4 {
		t.Errorf("measured round trips differ from the captured %v by %v", captured, gaps)
	}
}

func TestTooFewSamplesGiveNoPercentile(t *testing.T) {
	var delays []time.Duration
	for ms := 1; ms <= 100; ms++ {
		if s := statsOf(delays); s.P99 != nil {
			t.Fatalf("a p99 from %d samples", len(delays))
		}
		delays = append(delays, time.Duration(ms)*time.Millisecond)
	}
	if s := statsOf(delays); math.Abs(*s.P50-50) > 0.05 || math.Abs(*s.P99-99) > 0.1 || math.Abs(*s.Max-100) > 0.1 {
		t.Errorf("p50 %g, p99 %g, max %g; want 50, 99, 100", *s.P50, *s.P99, *s.Max)
	}
}

// BenchmarkCalibration reports a Modbus path's delays on loopback, and what a
// link of 40 ms adds to them in the same run.
func BenchmarkCalibration(b *testing.B) {
	for b.Loop() {
		near, far := options(1000), options(30)
		far.Config.Emulate.LinkDelay = 40 * time.Millisecond
		base, slow := mustRun(b, near).Paths[0], mustRun(b, far).Paths[0]
		b.ReportMetric(*base.AuthorizationMS.P99, "authorization-p99-ms")
		b.ReportMetric(*base.ActivationMS.P99, "activation-p99-ms")
		b.ReportMetric(*slow.ActivationLessQueueMS.P50-*base.ActivationLessQueueMS.P50, "added-activation-ms")
		b.ReportMetric(*slow.RoundTripLessQueueMS.P50-*base.RoundTripLessQueueMS.P50, "added-round-trip-ms")
	}
}
