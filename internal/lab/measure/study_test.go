package measure

import (
	"context"
	"errors"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/sazt/sazt/hil"
	"github.com/sazt/sazt/internal/audit"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/lab/testbed"
)

func TestEveryCostIsMeasuredOnEveryProtocol(t *testing.T) {
	t.Parallel()
	for flag, subjects := range map[string][]Subject{
		"--tls": {TLSRequest, TLSHandshake}, "--shield": {Shield, ShieldAuthorization}, "--cluster": {ClusterCommand, ClusterRules, ClusterOverride},
	} {
		t.Run(flag, func(t *testing.T) {
			t.Parallel()
			var steps atomic.Int64
			o := options(4)
			o.TLS, o.Shield, o.Cluster = flag == "--tls", flag == "--shield", flag == "--cluster"
			o.Protocols, o.Progress = []string{"iec104", "dnp3"}, func() { steps.Add(1) }
			s := o.studies()[0]
			costs, err := s.run(t.Context(), o.settled())
			testbed.Must(t, err)
			r := Result{Costs: costs}
			for _, of := range subjects {
				want := []string{"Modbus", "MQTT", "IEC 104", "DNP3"}
				if of == ClusterRules || of == ClusterOverride {
					want = []string{""}
				}
				var routes []string
				for _, c := range r.shown(of) {
					// A cluster on a busy machine may lose its edge for a while, and its commands then fail.
					if routes = append(routes, c.route()); c.Pairs != 4 || c.Failed > 0 && !o.Cluster || c.AddedMS != nil || c.Failed == 0 && min(*c.WithMS, *c.WithoutMS) <= 0 {
						t.Errorf("%+v", c)
					}
				}
				if !slices.Equal(routes, want) {
					t.Errorf("%s was measured on %q", of, routes)
				}
			}
			if !slices.ContainsFunc(costs, func(c Cost) bool { return c.Failed == 0 }) || int(steps.Load()) != 4*s.stepsEach+s.stepsBesides {
				t.Errorf("%d steps of %+v gave %+v", steps.Load(), s, costs)
			}
		})
	}
}

func TestWithTLSEveryPathHasACertificate(t *testing.T) {
	t.Parallel()
	var (
		o    = options(2)
		mu   sync.Mutex
		seen []journal.Client
	)
	o.TLS, o.Ready = true, func(b *hil.Bench) {
		b.Gateway.Watch(func(body audit.Body) {
			mu.Lock()
			defer mu.Unlock()
			if c, ok := body.(journal.Command); ok && c.Role == "control" {
				seen = append(seen, c.Client)
			}
		})
	}
	r := mustRun(t, o)
	if len(seen) == 0 || slices.ContainsFunc(seen, func(c journal.Client) bool { return !strings.HasPrefix(c.Name, "control-") }) {
		t.Errorf("the commands came from %+v", seen)
	}
	if !strings.HasPrefix(r.Profile().Settings.TLS, "TLS 1.3") || len(r.shown(TLSHandshake)) != 2 {
		t.Errorf("settings %+v, costs %+v", r.Settings, r.Costs)
	}
}

// The gateway's audit log waits for each watcher, so this one makes the gateway slower by a known time.
func TestADelayInTheGatewayShowsAsItsCost(t *testing.T) {
	t.Parallel()
	const delay = 30 * time.Millisecond
	o := options(minPairs)
	o.Ready = func(b *hil.Bench) {
		b.Gateway.Watch(func(body audit.Body) {
			if c, ok := body.(journal.Command); ok && c.Unit == "gen-2" && c.Phase == journal.Forwarding {
				time.Sleep(delay)
			}
		})
	}
	// A busy host can lengthen any sample, so this asks only for what it cannot spoil.
	c := mustRun(t, o).Costs[0]
	proper := slices.DeleteFunc(slices.Clone(c.pairs), func(p pair) bool { return p.failure != "" })
	if slices.ContainsFunc(proper, func(p pair) bool { return p.with < delay }) || !slices.ContainsFunc(proper, func(p pair) bool { return p.without < delay }) {
		t.Errorf("the cost is %+v", c)
	}
}

func TestTwinGatewaysShareNoRealDevice(t *testing.T) {
	o := options(1)
	o.Cluster, o.Config.Devices = true, map[string]config.Device{"gen-2": {}}
	if err := o.Check(); err == nil || !strings.Contains(err.Error(), "must not share real devices") {
		t.Errorf("Check = %v", err)
	}
}

func TestAnInterruptedStudyLeavesNothingBehind(t *testing.T) {
	temp := t.TempDir()
	t.Setenv("TMPDIR", temp)
	ctx, cancel := context.WithCancel(t.Context())
	o := options(1000)
	o.Progress = cancel
	_, err := studyShield(ctx, o.settled())
	if left, _ := os.ReadDir(temp); !errors.Is(err, context.Canceled) || len(left) > 0 {
		t.Errorf("the error is %v, and %v is left", err, left)
	}
}

func TestASideThatDidOtherWorkFailsItsPair(t *testing.T) {
	for want, a := range map[string]account{"": {screened: true, concludedAt: 1}, "the shield was not as set": {concludedAt: 1}, "the gateway has no record of it": {screened: true}} {
		if got := (side{screened: true}).vouch(sample{account: a}).failure; got != want {
			t.Errorf("%+v gave %q", a, got)
		}
	}
}
