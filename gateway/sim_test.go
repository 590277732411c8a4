package gateway

import (
	"context"
	"flag"
	"fmt"
	"maps"
	"math"
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/cluster"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/edge"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/policy"
)

var (
	simSeeds     = flag.Int("seeds", 200, "how many seeds TestSimulation tries")
	simFirstSeed = flag.Uint64("first-seed", 1, "the seed that TestSimulation starts from")
)

func (w *world) named(name string) *node {
	return w.nodes[slices.IndexFunc(w.nodes, func(n *node) bool { return n.name == name })]
}

// simulate has script act on a running world, and returns the first promise that was broken, if any.
func simulate(t *testing.T, p plan, script func(*world)) (broken string) {
	// State files are synced for real, which costs nothing in memory.
	dir, err := os.MkdirTemp("/dev/shm", "sazt-sim")
	if err != nil {
		dir = t.TempDir()
	}
	defer os.RemoveAll(dir)
	synctest.Test(t, func(t *testing.T) {
		w := &world{plan: p, dir: dir, plant: newSimPlant(), nodes: []*node{{name: "gateway"}}}
		w.checker = &checker{began: time.Now(), holders: map[zoneFence]*cluster.Lease{}, fences: map[string]uint64{}}
		w.checker.dispatches = p.dispatch == config.Internal || slices.ContainsFunc(p.faults, func(f fault) bool { return f.trouble == reload && f.dispatcher() == config.Internal })
		for i, mw := range w.plant.setpointMW {
			w.checker.held[i] = []float64{mw}
		}
		if p.clustered {
			w.nodes = []*node{{name: "a", engine: "a"}, {name: "b", engine: "b"}, {name: "west", zoneName: "west"}, {name: "east", zoneName: "east"}}
		}
		ctx, stop := context.WithCancel(t.Context())
		for i, n := range w.nodes {
			n.world, n.dice = w, newDice(p.seed, uint64(1+i))
		}
		for _, n := range w.nodes {
			w.workers.Go(func() { n.supervise(ctx) })
		}
		for generator := range simGrid().Generators {
			w.workers.Go(func() { w.command(ctx, generator) })
		}
		w.workers.Go(func() {
			for sleep(ctx, simEpoch/4) {
				w.plant.scan(p.rampMW / 4)
			}
		})
		script(w)
		stop()
		w.workers.Wait()
		broken = w.checker.broken
	})
	return broken
}

// command is a client that pulls one generator to and fro as far and as often as it may.
// When the faults end, it helps to bring the setpoints back to the load, as a controller would.
func (w *world) command(ctx context.Context, generator int) {
	d, n := newDice(w.seed, uint64(10+generator)), w.nodes[0]
	if w.clustered {
		n = w.named(simZone(simGrid().Generators[generator].Bus))
	}
	for sleep(ctx, d.upTo(simEpoch)) {
		mw := float64(500 * d.pick(2))
		if time.Since(w.checker.began) > faultsEnd {
			mw = w.plant.balancedMW(generator) + float64(d.pick(100))/100
		}
		n.call(func(_ *process, g *Gateway) {
			request, _ := g.local.Access().Group("client", "control", "").Begin()
			request.Command(edge.Command{Generator: generator, MW: mw})
		})
	}
}

// deciders lists the nodes that can take an override.
func (w *world) deciders() []*node { return w.nodes[:min(len(w.nodes), 2)] }

// pin tries each decider until one acknowledges. No mode clears the override. trying comes before each try, and what it returns after the one that succeeds.
func (w *world) pin(unit, mode string, lasts time.Duration, trying func() (acknowledged func())) (acknowledged bool) {
	for _, n := range w.deciders() {
		n.call(func(p *process, g *Gateway) {
			if acknowledged {
				return
			}
			done, by := trying(), journal.Client{Name: "operator"}
			var refused *api.Error
			if mode == "" {
				_, refused = g.clearOverride(by, unit)
			} else {
				_, refused = g.setOverride(by, unit, api.OverrideRequest{Mode: mode, DurationS: lasts.Seconds(), Force: true})
			}
			// The answer of a process that died meanwhile reaches nobody.
			if acknowledged = refused == nil && !p.dead(); acknowledged {
				done()
			}
		})
	}
	return acknowledged
}

// override pins a generator, and tells the checker. A mode of full clears the override.
func (w *world) override(generator int, mode policy.GeneratorMode, lasts time.Duration) (acknowledged bool) {
	name := mode.String()
	if mode == policy.GeneratorFull {
		name = ""
	}
	return w.pin(simGrid().Generators[generator].ID, name, lasts, func() func() {
		return w.checker.overriding(generator, promise{mode, time.Now().Add(lasts)})
	})
}

func (n *node) strike(lasts time.Duration) {
	if n.down.extend(lasts); n.current.Load() != nil {
		n.current.Load().kill()
	}
}

func (w *world) inflict(f fault) {
	n, device := w.nodes[f.choice%len(w.nodes)], []string{"west-io", "east-io"}[f.choice%2]
	windows := map[trouble]*window{
		pause: &n.paused, slowness: &n.slow, lateness: &w.deciders()[f.choice%len(w.deciders())].late, fullDisk: &n.diskFull,
		partition: &n.cut, loss: &n.lossy, storeAway: &w.store.away, deviceAway: w.plant.away[device], deviceMute: w.plant.mute[device],
	}
	switch f.trouble {
	case kill, powerCut:
		n.losesLatest.Store(f.trouble == powerCut)
		n.strike(f.lasts)
	case blackout:
		for _, n := range w.nodes {
			n.strike(f.lasts / 2)
		}
		fallthrough
	case storeEmpty:
		w.store.forget(math.MaxInt32)
	case storeOlder:
		w.store.forget(1 + f.choice%40)
	case reload:
		cfg := w.config()
		cfg.Dispatch, cfg.Engine.Policy = f.dispatcher(), []engine.Policy{engine.Robust, engine.None}[f.choice/8%2]
		w.workers.Go(func() { n.call(func(_ *process, g *Gateway) { _ = g.Reload(cfg) }) }) // A full disk refuses it.
	default:
		windows[f.trouble].extend(f.lasts)
	}
}

// play inflicts a plan's faults, and then requires that all is normal.
func play(w *world) {
	until := func(at time.Duration) { time.Sleep(time.Until(w.checker.began.Add(at))) }
	operator := make(chan struct{})
	go func() { // There is one, who does one thing at a time.
		defer close(operator)
		for _, f := range w.faults {
			if until(f.at); f.trouble == pin && time.Since(w.checker.began) < faultsEnd {
				w.override(f.choice%3, policy.GeneratorMode(f.choice/3%4), []time.Duration{f.lasts, time.Hour}[f.choice/12%2])
			}
		}
	}()
	for _, f := range w.faults {
		if until(f.at); f.trouble != pin {
			w.inflict(f)
		}
	}
	<-operator
	until(faultsEnd + recoveryEpochs*simEpoch)
	w.expectNormal()
}

// status is that of the one node that decides, and lists the alarms of every node.
func (w *world) status() (s api.Status, deciding int, alarms []string) {
	for _, n := range w.nodes {
		alarms = append(alarms, n.name+" does not run")
		n.call(func(_ *process, g *Gateway) {
			alarms = alarms[:len(alarms)-1]
			now := g.Status()
			if !w.clustered || strings.HasSuffix(now.Node, "active") {
				s, deciding = now, deciding+1
			}
			for _, a := range now.Alarms {
				if a.Name != "client:client" { // It does ask for harm, and its alarm is meant to outlast that.
					alarms = append(alarms, n.name+" "+a.Name)
				}
			}
		})
	}
	return s, deciding, alarms
}

func (w *world) expectNormal() {
	s, deciding, alarms := w.status()
	c := w.checker
	c.mu.Lock()
	before := c.writes
	c.mu.Unlock()
	time.Sleep(simEpoch * 11 / 10)
	c.mu.Lock()
	defer c.mu.Unlock()
	// One alarm is meant to outlast its cause. Two more can be true of an override that still stands.
	overridden := slices.ContainsFunc(slices.Collect(maps.Values(s.Units)), func(u api.Unit) bool { return u.Override != nil })
	alarms = slices.DeleteFunc(alarms, func(alarm string) bool {
		_, name, _ := strings.Cut(alarm, " ")
		return name == journal.StateLostAlarm || overridden && (name == "dispatch" || name == "shedding")
	})
	if deciding != 1 || s.Regime != engine.NormalCurrent || s.Fallback || len(alarms) > 0 {
		c.fail("all is not normal: %d decide, regime %s, fallback %t, alarms %q", deciding, s.Regime, s.Fallback, alarms)
		return
	}
	for i, gen := range simGrid().Generators {
		var mode policy.GeneratorMode
		unit := s.Units[gen.ID]
		switch _ = mode.UnmarshalText([]byte(unit.Mode)); {
		case time.Now().Before(c.pinned[i].until) && mode < c.pinned[i].mode:
			c.fail("%s is %s, and its override to %s was acknowledged", gen.ID, mode, c.pinned[i].mode)
		case unit.Override == nil && (mode != policy.GeneratorFull || c.writes[i] == before[i]):
			c.fail("all is not normal: %s is %s (%s), and took %d writes in the last epoch", gen.ID, mode, unit.Reason, c.writes[i]-before[i])
		}
	}
}

// Each seed draws faults for a gateway, or for two engines and two edges, and every device write must keep five promises:
//
//   - It was logged first.
//   - It lay in an envelope that was in force, from a timely decision on evidence no older than the lease.
//   - Its edge obeyed one holder under each fencing number, and no lower number after a higher one.
//   - It broke no override that had been acknowledged.
//   - Where clients alone command, it left the setpoints within 0.5 Hz of the load.
//
// A failure prints its seed, and the fewest faults that still break a promise. -first-seed N -seeds 1
// runs it again, though goroutines that wake at the same instant may take another order.
func TestSimulation(t *testing.T) {
	lanes := runtime.GOMAXPROCS(0)
	for lane := range lanes {
		t.Run(fmt.Sprint("lane ", lane), func(t *testing.T) {
			t.Parallel()
			for i := lane; i < *simSeeds; i += lanes {
				p := drawPlan(*simFirstSeed + uint64(i))
				if broken := simulate(t, p, play); broken != "" {
					t.Fatalf("%s\nRun it alone with -first-seed %d -seeds 1. These faults are enough to break a promise:\n%s",
						broken, p.seed, p.shrink(func(p plan) bool { return simulate(t, p, play) != "" }))
				}
			}
		})
	}
}

func TestSimulationFindsAFixThatIsTakenOut(t *testing.T) {
	for _, c := range []struct {
		sabotage sabotage
		broken   string
	}{{renewsWithoutDecision, "no timely decision"}, {trustsTheStore, "two holders"}, {trustsTheStore, "was acknowledged"}} {
		found := false
		for seed := uint64(1); seed <= 400 && !found; seed++ {
			p := drawPlan(seed)
			p.sabotage = c.sabotage
			fails := func(p plan) bool { return strings.Contains(simulate(t, p, play), c.broken) }
			if found = (p.clustered || c.sabotage != trustsTheStore) && fails(p); found {
				t.Logf("%q is found by %s", c.broken, p.shrink(fails))
			}
		}
		if !found {
			t.Errorf("no seed finds %q", c.broken)
		}
	}
}
