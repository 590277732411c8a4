//go:build deploy

package deploy_test

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/lab/testbed"
	modbuslink "github.com/sazt/sazt/internal/link/modbus"
)

const (
	epoch         = time.Second
	recoveryLimit = 10 * epoch
	// pinned is a meter whose override must pass from engine to engine.
	pinned = "flow-1-2"
)

// zones is the running cluster of deploy/zones.
type zones struct {
	*project
	operators map[string]*api.Client
	faults    []fault
}

// fault runs from just before its cause to its end, and recovered is when all was normal again.
type fault struct {
	name                  string
	start, end, recovered time.Time
}

// Failover is timed from just before the docker command to the last edge's record of an installation
// under a new fencing number. SAZT_FAULT_ROUNDS=N repeats the faults.
func TestZonesRideOutFaults(t *testing.T) {
	rounds, err := strconv.Atoi(cmp.Or(os.Getenv("SAZT_FAULT_ROUNDS"), "1"))
	testbed.Must(t, err)
	z := &zones{project: up(t, []string{"SAZT_SCENARIO=quiet"}, "deploy/zones/docker-compose.yml"), operators: map[string]*api.Client{}}
	for _, name := range []string{"nats-1", "nats-2", "nats-3", "engine-a", "engine-b", "west", "east"} {
		c := z.container(name)
		if c.awaitHealthy(); !strings.HasPrefix(name, "nats") {
			z.operators[name] = c.operator()
		}
	}
	active := z.awaitNormal("engine-a", "engine-b")
	_, err = z.operators[active].SetOverride(t.Context(), pinned, api.OverrideRequest{Mode: "guarded", DurationS: 3600})
	testbed.Must(t, err)
	stop := z.overreach()

	for round := range rounds {
		for _, node := range []string{"nats-1", "nats-2", "nats-3"} { // One of them leads the store.
			z.killNATS(node)
		}
		z.stopEngine("kill", "start")
		z.stopEngine("pause", "unpause")
		z.cutOff([]string{"east", "west"}[round%2])
	}

	stop()
	z.container("west").docker("stop")
	z.container("east").docker("stop")
	z.checkRecords()
}

// inject causes a fault, checks the cluster under it, ends it, and times the recovery.
func (z *zones) inject(name string, cause, during, end func()) {
	f := fault{name: name, start: time.Now()}
	cause()
	during()
	end()
	f.end = time.Now()
	active := z.awaitNormal("engine-a", "engine-b")
	if f.recovered = time.Now(); f.recovered.Sub(f.end) > recoveryLimit {
		z.t.Errorf("%s: normal operation came %s after the fault's end", name, f.recovered.Sub(f.end))
	}
	if s, err := status(z.operators[active]); err != nil || s.Units[pinned].Override == nil {
		z.t.Errorf("%s: the override is gone from %s (%v)", name, active, err)
	}
	z.faults = append(z.faults, f)
}

func (z *zones) killNATS(name string) {
	node := z.container(name)
	z.inject("kill a NATS node", func() { node.docker("kill") },
		func() { z.awaitNormal("engine-a", "engine-b") },
		func() { node.docker("start") })
	node.awaitHealthy()
}

func (z *zones) stopEngine(stop, resume string) {
	active := z.container(z.awaitNormal("engine-a", "engine-b"))
	successor := map[string]string{"engine-a": "engine-b", "engine-b": "engine-a"}[active.name]
	z.inject(stop+" the active engine", func() { active.docker(stop) },
		func() { z.awaitNormal(successor) },
		func() {
			active.docker(resume)
			z.operators[active.name] = active.operator()
		})
}

func (z *zones) cutOff(name string) {
	edge, operator := z.container(name), z.operators[z.awaitNormal("engine-a", "engine-b")]
	z.inject("cut off an edge", func() { edge.docker("network", "disconnect", z.network("cluster")) },
		func() {
			await(z.t, name+" holds its generators, and serves its meters", func() error { return alone(z.operators[name]) })
			await(z.t, "the engine goes on without "+name, func() error {
				s, err := status(operator)
				for _, zone := range s.Zones {
					if cut := zone.Name == name; zone.Connected == cut || zone.Fallback != cut {
						return fmt.Errorf("it shows %+v", zone)
					}
				}
				return err
			})
		},
		func() { edge.docker("network", "connect", z.network("cluster")) })
}

func alone(edge *api.Client) error {
	s, err := status(edge)
	for name, u := range s.Units {
		if !s.Fallback || u.Generator != nil && u.Mode != "safe-local" || u.Meter != nil && u.ValueMW == nil {
			return fmt.Errorf("%s is %s, and the fallback %t", name, u.Mode, s.Fallback)
		}
	}
	return err
}

// awaitNormal returns the active one of some engines, once it has issued two
// new versions and is normal, and the others stand by.
func (z *zones) awaitNormal(engines ...string) (active string) {
	z.t.Helper()
	var first uint64
	await(z.t, "operation is normal", func() error {
		var leaders []api.Status
		for _, name := range engines {
			s, err := status(z.operators[name])
			if err != nil {
				return err
			}
			if strings.HasSuffix(s.Node, ", active") {
				active, leaders = name, append(leaders, s)
			}
		}
		if len(leaders) != 1 {
			return fmt.Errorf("%d engines are active", len(leaders))
		}
		s := leaders[0]
		if first = cmp.Or(first, s.RulesVersion); s.RulesVersion < first+2 {
			return errors.New("no new rules are installed")
		}
		return normal(s)
	})
	return active
}

func normal(s api.Status) error {
	if s.Regime != engine.NormalCurrent || s.Fallback || len(s.Alarms) > 0 {
		return fmt.Errorf("the regime is %s, the fallback %t, and the alarms %+v", s.Regime, s.Fallback, s.Alarms)
	}
	for _, zone := range s.Zones {
		if !zone.Connected || zone.RulesVersion != s.RulesVersion {
			return fmt.Errorf("at version %d a zone is %+v", s.RulesVersion, zone)
		}
	}
	for name, u := range s.Units {
		if u.Generator != nil && u.Mode != "full" {
			return fmt.Errorf("%s is %s: %s", name, u.Mode, u.Reason)
		}
	}
	return nil
}

// overreach has a client in each zone ask for far too much and far too little, five times an epoch.
func (z *zones) overreach() (stop func()) {
	const maxWrites = 20000
	done := make(chan struct{})
	var writing sync.WaitGroup
	for edge, unit := range map[string]uint8{"west": 102, "east": 111} {
		address := z.container(edge).published("5021")
		writing.Go(func() {
			for i := range maxWrites {
				select {
				case <-done:
					return
				case <-time.After(epoch / 5):
				}
				if client, err := modbuslink.Dial(address, unit, epoch); err == nil {
					_ = client.WriteFloat32(0, float32(500*(i%2))) // Under a fault it is refused.
					_ = client.Close()
				}
			}
		})
	}
	stop = sync.OnceFunc(func() {
		close(done)
		writing.Wait()
	})
	z.t.Cleanup(stop)
	return stop
}
