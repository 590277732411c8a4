package telecontrol_test

import (
	"context"
	"errors"
	"io"
	"maps"
	"math"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/link"
	"github.com/sazt/sazt/internal/link/telecontrol"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/point"
	"github.com/sazt/sazt/policy"
)

// The device's addresses. Each is also its tap's channel or output.
const (
	flow = iota
	contact
	setpoint
)

// rig is a scripted device and the sink that hears of it, on a bubble's clock.
type rig struct {
	t      *testing.T
	writer link.Writer

	mu       sync.Mutex
	listener telecontrol.Listener
	holds    map[uint32]float64
	silent   bool
	// echo has the device report each setpoint that it is sent.
	echo bool
	// failures are how the next writes end.
	failures                     []error
	sent, readBack               []float64
	dials, interrogations, polls int
	// waiting is what the device sends ahead of its next interrogation's answer, which then takes a while.
	waiting []telecontrol.Update
	values  map[int]float64
	// history has every value of each channel.
	history map[int][]float64
	at      map[int]time.Time
	logged  []policy.Reason
}

func run(t *testing.T, test func(*rig)) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t, holds: map[uint32]float64{flow: 0.5, contact: 1, setpoint: 450}, values: map[int]float64{}, history: map[int][]float64{}, at: map[int]time.Time{}}
		driver := telecontrol.Driver{
			Gentle: true, Source: func(tap site.Tap) telecontrol.Key { return telecontrol.Key{Address: tap.Object.Address} },
			Join: func(_ site.Device, l telecontrol.Listener, _ func() (telecontrol.Conversation, error)) (telecontrol.Conversation, error) {
				r.with(func() { r.listener, r.dials = l, r.dials+1 })
				return r, nil
			},
		}
		tap := func(kind site.Kind, at int, as point.Type, scale float64) site.Tap {
			return site.Tap{Kind: kind, Index: at, Object: site.Object{Address: uint32(at), Type: as}, Format: config.FormatOf(config.Point{Type: as, Scale: &scale}, kind)}
		}
		device := site.Device{Taps: []site.Tap{tap(site.Flow, flow, point.Normalised, 200), tap(site.Contact, contact, point.Double, 1), tap(site.Setpoint, setpoint, point.Scaled, 0.1)}}
		links, err := driver.Connect(link.FieldOptions{Target: link.Target{Config: new(config.Default()), Site: &site.Site{Devices: []site.Device{device}}}, Sink: r}, []int{0})
		if err != nil {
			t.Fatal(err)
		}
		defer links.Close()
		r.writer = links.Writers()[setpoint]
		r.after(10 * time.Millisecond)
		test(r)
	})
}

func (r *rig) with(change func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	change()
}

func (r *rig) after(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func (r *rig) set(address uint32, raw float64) { r.with(func() { r.holds[address] = raw }) }

func (r *rig) report(address uint32, raw float64, bad string) {
	r.set(address, raw)
	r.listener.Updates([]telecontrol.Update{{Key: telecontrol.Key{Address: address}, Raw: raw, Bad: bad, Change: true}})
}

// want checks what a cache with the default stale_after would serve.
func (r *rig) want(when string, channel int, want float64) {
	r.t.Helper()
	r.mu.Lock()
	defer r.mu.Unlock()
	got := r.values[channel]
	if time.Since(r.at[channel]) > 2*time.Second {
		got = math.NaN()
	}
	if got != want && (!math.IsNaN(got) || !math.IsNaN(want)) {
		r.t.Errorf("%s: channel %d has %g, want %g", when, channel, got, want)
	}
}

func (r *rig) wantLogged(want ...policy.Reason) {
	r.t.Helper()
	r.mu.Lock()
	defer r.mu.Unlock()
	if !slices.Equal(r.logged, want) {
		r.t.Errorf("logged %v, want %v", r.logged, want)
	}
}

func (r *rig) Poll(ctx context.Context) error {
	var silent bool
	if r.with(func() { silent, r.polls = r.silent, r.polls+1 }); silent {
		<-ctx.Done()
	}
	return ctx.Err()
}

func (r *rig) Interrogate(ctx context.Context) error {
	if err := r.Poll(ctx); err != nil {
		return err
	}
	var waiting []telecontrol.Update
	if r.with(func() { waiting, r.waiting = r.waiting, nil }); waiting != nil {
		r.listener.Updates(waiting)
		time.Sleep(10 * time.Millisecond)
	}
	var holds map[uint32]float64
	r.with(func() { holds, r.interrogations = maps.Clone(r.holds), r.interrogations+1 })
	for address, raw := range holds {
		r.listener.Updates([]telecontrol.Update{{Key: telecontrol.Key{Address: address}, Raw: raw}})
	}
	return nil
}

func (r *rig) Operate(_ context.Context, _ site.Tap, raw float64, permit func() bool) (err error) {
	if !permit() {
		return telecontrol.ErrNotPermitted
	}
	var echo bool
	r.with(func() {
		if len(r.failures) > 0 {
			err, r.failures = r.failures[0], r.failures[1:]
		}
		if !errors.Is(err, telecontrol.ErrNotSent) {
			r.sent = append(r.sent, raw)
		}
		echo = r.echo
	})
	if echo {
		r.report(setpoint, raw, "")
	}
	return err
}

func (*rig) Close() {}

func (r *rig) Readings(channels []int, values []float64, _ uint32) {
	r.with(func() {
		for i, channel := range channels {
			r.values[channel], r.at[channel] = values[i], time.Now()
			r.history[channel] = append(r.history[channel], values[i])
		}
	})
}

func (r *rig) Holds(output int, mw float64, readBack bool) {
	if r.Readings([]int{output}, []float64{mw}, 0); readBack {
		r.with(func() { r.readBack = append(r.readBack, mw) })
	}
}

func (r *rig) Heard(_ int, _ time.Duration, fault error) {
	if _, unwanted := errors.AsType[link.UnwantedError](fault); unwanted {
		r.with(func() { r.logged = append(r.logged, link.ReasonFor(fault)) })
	}
}

func TestAnUnchangedValueIsFreshOnlyWhileTheLinkIsAlive(t *testing.T) {
	run(t, func(r *rig) {
		r.after(time.Minute + 5*time.Second)
		r.want("after a minute with no report", flow, 100)
		r.want("after a minute with no report", setpoint, 45)
		r.with(func() {
			if r.silent = true; r.interrogations != 7 || r.dials != 1 {
				r.t.Errorf("%d interrogations on %d connections, want one at the start and one each 10 s", r.interrogations, r.dials)
			}
		})
		r.after(2600 * time.Millisecond)
		r.want("with the device silent", flow, math.NaN())
		r.set(flow, 0.25)
		r.with(func() { r.silent = false })
		r.after(5 * time.Second)
		r.want("with the device back", flow, 50)
		r.wantLogged()
	})
}

func TestABadQualityIsNoValue(t *testing.T) {
	run(t, func(r *rig) {
		r.report(flow, 0.5, "invalid")
		r.want("at once", flow, math.NaN())
		r.after(time.Second)
		r.want("later", flow, math.NaN())
		r.want("its neighbour", contact, 1)
		r.report(flow, -0.25, "")
		r.want("good again", flow, -50)
	})
}

func TestAPointThatAnInterrogationOmitsGoesStale(t *testing.T) {
	run(t, func(r *rig) {
		r.with(func() { delete(r.holds, flow) })
		r.after(10 * time.Second)
		r.want("omitted", flow, math.NaN())
		r.after(time.Minute)
		r.want("its neighbour", contact, 1)
		r.wantLogged(policy.BadAddress)
	})
}

func TestAChangeThatWasNeverReportedIsAFault(t *testing.T) {
	run(t, func(r *rig) {
		r.set(flow, 0.51)
		r.after(12 * time.Second)
		r.want("within the device's deadband", flow, 102)
		r.wantLogged()

		r.set(contact, 0)
		r.after(8 * time.Second)
		r.want("after the interrogation", contact, 0)
		r.report(contact, 0, "")
		r.after(2 * time.Second)
		r.wantLogged() // The report was only just behind.

		r.set(flow, 0.25)
		r.after(10 * time.Second)
		r.wantLogged(policy.UnreportedChange)
		for _, raw := range []float64{0.125, 0.75} {
			r.set(flow, raw)
			r.after(600 * time.Millisecond)
			r.want("while the device is doubted", flow, 200*raw)
		}
		r.wantLogged(policy.UnreportedChange)
	})
}

func permitted() bool { return true }

func TestAnOldSetpointIsNotReadBackAfterAWrite(t *testing.T) {
	run(t, func(r *rig) {
		if receipt := r.writer.Write(47.5, permitted); receipt.Failure != "" {
			r.t.Fatal(receipt)
		}
		r.with(func() { r.readBack = nil })
		r.report(setpoint, 450, "") // This was on its way.
		r.set(setpoint, 470)        // The device has a limit of its own, and does not report.
		r.after(time.Second)
		r.with(func() {
			if !slices.Equal(r.sent, []float64{475}) || !slices.Equal(slices.Compact(r.readBack), []float64{47}) {
				r.t.Errorf("sent %v, and read back %v", r.sent, r.readBack)
			}
		})
		r.wantLogged()
	})
}

func TestAWriteIsSentAtMostOnce(t *testing.T) {
	for name, c := range map[string]struct {
		failures    []error
		permit      bool
		want        policy.Reason
		sent, dials int
	}{
		"refused":            {[]error{telecontrol.ErrRefused}, true, policy.DeviceRefused, 1, 1},
		"unanswered":         {[]error{io.EOF}, true, policy.NoReply, 1, 2},
		"after a hang-up":    {[]error{telecontrol.ErrNotSent}, true, "", 1, 2},
		"after two hang-ups": {[]error{telecontrol.ErrNotSent, telecontrol.ErrNotSent}, true, policy.Unreachable, 0, 3},
		"not permitted":      {nil, false, policy.RulesChanged, 0, 1},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, func(r *rig) {
				r.with(func() { r.failures = c.failures })
				receipt := r.writer.Write(47, func() bool { return c.permit })
				r.after(5 * time.Second)
				r.with(func() {
					if receipt.Failure != c.want || len(r.sent) != c.sent || r.dials != c.dials {
						r.t.Errorf("%+v, with %v sent on %d connections", receipt, r.sent, r.dials)
					}
				})
				r.want("afterwards", setpoint, 45)
			})
		})
	}
}

func TestNothingCountsUntilTheFirstInterrogationHasEnded(t *testing.T) {
	run(t, func(r *rig) {
		r.with(func() { r.silent = true })
		r.after(5 * time.Second)
		r.with(func() {
			r.silent, r.history = false, map[int][]float64{}
			for address, raw := range map[uint32]float64{flow: 0.125, contact: 0, setpoint: 300} {
				r.waiting = append(r.waiting, telecontrol.Update{Key: telecontrol.Key{Address: address}, Raw: raw, Change: true})
			}
		})
		r.after(10 * time.Second)
		r.with(func() {
			for channel, want := range map[int]float64{flow: 100, contact: 1, setpoint: 45} {
				if got := slices.Compact(r.history[channel]); !slices.Equal(got, []float64{want}) {
					r.t.Errorf("channel %d had %v, want only %g", channel, got, want)
				}
			}
		})
	})
}

// On DNP3 a poll fetches the events, so a write's answer is no substitute for it.
func TestWritesDoNotPutOffPolls(t *testing.T) {
	run(t, func(r *rig) {
		r.with(func() { r.polls, r.interrogations, r.echo = 0, 0, true })
		for range 50 {
			r.writer.Write(45, permitted)
			r.after(100 * time.Millisecond)
		}
		r.with(func() {
			if r.polls < 5 || r.interrogations != 0 {
				r.t.Errorf("%d polls and %d interrogations in 5 s", r.polls, r.interrogations)
			}
		})
	})
}
