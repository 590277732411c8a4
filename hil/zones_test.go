package hil_test

import (
	"context"
	"errors"
	"io"
	"net"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/simonvetter/modbus"
	"go.uber.org/zap"

	"github.com/sazt/sazt/gateway"
	"github.com/sazt/sazt/hil"
	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/audit/record"
	"github.com/sazt/sazt/internal/cluster"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/lab/testbed"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/trust/pki"
	"github.com/sazt/sazt/policy"
)

// cable is a link to a NATS node that a test can pull.
type cable struct {
	mu    sync.Mutex
	out   bool
	conns []net.Conn
}

func layCable(t *testing.T, to string) (*cable, string) {
	t.Helper()
	l, err := net.Listen("tcp", "127.0.0.1:0")
	testbed.Must(t, err)
	c := &cable{}
	carry := func(a, b net.Conn) {
		_, _ = io.Copy(a, b)
		_, _ = a.Close(), b.Close()
	}
	go func() {
		for near, err := l.Accept(); err == nil; near, err = l.Accept() {
			c.mu.Lock()
			if far, err := net.Dial("tcp", to); err != nil {
				_ = near.Close()
			} else if c.conns = append(c.conns, near, far); c.out {
				_, _ = near.Close(), far.Close()
			} else {
				go carry(near, far)
				go carry(far, near)
			}
			c.mu.Unlock()
		}
	}()
	t.Cleanup(func() {
		_ = l.Close()
		c.pull(true)
	})
	return c, l.Addr().String()
}

func (c *cable) pull(out bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.out = out; out {
		for _, conn := range c.conns {
			_ = conn.Close()
		}
	}
}

type clusterNode struct {
	*gateway.Gateway
	*cable
	dir string
}

type deployment struct {
	cfg   *config.Config
	dir   string
	nodes map[string]clusterNode
}

// startSite runs one NATS node, two engines, and the edges west (Modbus devices) and east (MQTT ones).
func startSite(t *testing.T) *deployment {
	t.Helper()
	zones := map[string][]string{}
	for _, d := range field.Layout(grid.IEEE30()) {
		zone := map[field.Protocol]string{field.Modbus: "west", field.MQTT: "east"}[d.Protocol]
		zones[zone] = append(zones[zone], d.Name)
	}
	s := newDeployment(t, testbed.Quick(), zones)
	plant, err := hil.StartPlant(t.Context(), hil.Options{StateDir: s.dir, Scenario: "quiet", AutoPorts: true, Config: s.cfg})
	testbed.Must(t, err)
	t.Cleanup(plant.Close)
	s.start(t)
	return s
}

// newDeployment enrols the nodes, and runs the NATS node.
func newDeployment(t *testing.T, cfg *config.Config, zones map[string][]string) *deployment {
	t.Helper()
	s := &deployment{cfg: cfg, dir: t.TempDir(), nodes: map[string]clusterNode{}}
	s.cfg.Epoch = 400 * time.Millisecond
	s.cfg.Listen.UseFreePorts()
	probe, err := net.Listen("tcp", "127.0.0.1:0")
	testbed.Must(t, errors.Join(err, probe.Close()))
	s.cfg.Cluster = &config.Cluster{NATS: map[string]config.NATSNode{"hub": {Address: probe.Addr().String()}}, Engines: []string{"a", "b"}, Zones: zones}
	_, err = cluster.Enrol(s.cfg.Cluster, s.dir)
	testbed.Must(t, err)
	stop, err := cluster.StartNATS(s.cfg.Cluster, "hub", filepath.Join(s.dir, "hub"), zap.NewNop())
	testbed.Must(t, err)
	t.Cleanup(stop)
	return s
}

// start runs the engines and the edges.
func (s *deployment) start(t *testing.T) {
	t.Helper()
	for _, o := range []gateway.Options{{Zone: "west"}, {Zone: "east"}, {Engine: "a"}, {Engine: "b"}} {
		node, cfg, members := clusterNode{dir: filepath.Join(s.dir, o.Zone+o.Engine)}, *s.cfg, *s.cfg.Cluster
		var through string
		node.cable, through = layCable(t, s.cfg.Cluster.NATS["hub"].Address)
		members.NATS, cfg.Cluster = map[string]config.NATSNode{"hub": {Address: through}}, &members
		o.StateDir, o.FieldFile, o.Config = node.dir, filepath.Join(s.dir, "field.json"), &cfg
		var err error
		node.Gateway, err = gateway.Start(t.Context(), o)
		testbed.Must(t, err)
		ctx, cancel := context.WithCancel(context.Background())
		var running sync.WaitGroup
		running.Go(func() { node.Run(ctx, 0) })
		t.Cleanup(func() {
			cancel()
			running.Wait()
			node.Close()
		})
		s.nodes[o.Zone+o.Engine] = node
	}
}

// leader waits until one of the engines is in normal operation, and returns its name.
func (s *deployment) leader(t *testing.T, among ...string) (name string) {
	t.Helper()
	testbed.Eventually(t, "normal operation under one of "+strings.Join(among, ", "), func() bool {
		for _, name = range among {
			status := s.nodes[name].Status()
			if strings.HasSuffix(status.Node, "active") && status.Regime == engine.NormalCurrent && !status.Fallback &&
				status.Units["gen-2"].Mode == "full" && status.Units["gen-11"].Mode == "full" {
				return true
			}
		}
		return false
	})
	return name
}

func (s *deployment) checkVersionsOnlyRise(t *testing.T) {
	t.Helper()
	for _, zone := range []string{"west", "east"} {
		var last cluster.Installed
		for _, in := range testbed.Records[cluster.Installed](t, s.nodes[zone].dir) {
			if in.Version <= last.Version || in.Fence < last.Fence {
				t.Errorf("%s took %+v after %+v", zone, in, last)
			}
			last = in
		}
		if last.Version == 0 {
			t.Errorf("%s has no installation on record", zone)
		}
	}
}

// This holds the paper's requirement R4, as far as docs/security.md says that it is met.
func TestStandbyEngineTakesOverWithTheOverrides(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	first := s.leader(t, "a", "b")
	second := map[string]string{"a": "b", "b": "a"}[first]
	override := func(node string) error {
		client, err := api.Dial(s.nodes[node].dir)
		testbed.Must(t, err)
		_, err = client.SetOverride(t.Context(), "gen-13", api.OverrideRequest{Mode: "guarded", Reason: "kept", Force: true})
		return err
	}
	for _, node := range []string{second, "east"} {
		if err := override(node); err == nil || !strings.Contains(err.Error(), "active engine") {
			t.Errorf("an override at %s: %v", node, err)
		}
	}
	testbed.Eventually(t, "the override is set", func() bool { return override(first) == nil })
	epoch := s.nodes[first].Status().Epoch

	s.nodes[first].pull(true)
	s.leader(t, second)
	if status := s.nodes[second].Status(); status.Epoch < epoch || status.Units["gen-13"].Override == nil || status.Units["gen-13"].Mode == "full" {
		t.Errorf("the successor is at epoch %d, after %d, with gen-13 %+v", status.Epoch, epoch, status.Units["gen-13"])
	}
	s.nodes[first].pull(false)
	testbed.Eventually(t, "the deposed engine stands by", func() bool {
		status := s.nodes[first].Status()
		return strings.HasSuffix(status.Node, "standby") && status.Standby && status.ActiveEngine != "" && status.ActiveEngine != first
	})
	s.checkVersionsOnlyRise(t)
	if replay, err := record.ReplayLog(s.nodes[second].dir); err != nil || replay.Epochs == 0 || replay.Different != 0 {
		t.Errorf("replay = %+v, %v", replay, err)
	}
}

func TestCutOffEdgeHoldsItsGeneratorsAndReturnsInStages(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	leader, east := s.nodes[s.leader(t, "a", "b")], s.nodes["east"]
	if err := read(testbed.Modbus(t, east.Endpoints().ModbusControl, 102)); !errors.Is(err, modbus.ErrGWPathUnavailable) {
		t.Errorf("another zone's generator: %v", err)
	}
	east.pull(true)
	generator := testbed.Modbus(t, east.Endpoints().ModbusControl, 111)
	testbed.Eventually(t, "the edge's lease ends", func() bool { return east.Status().Fallback })
	if err := generator.WriteFloat32(0, 30); !errors.Is(err, modbus.ErrIllegalFunction) || east.Status().Units["flow-9-10"].ValueMW == nil {
		t.Errorf("while cut off: write %v, telemetry %+v", err, east.Status().Units["flow-9-10"].Meter)
	}
	testbed.Eventually(t, "the engine goes on with the west", func() bool {
		zones := leader.Status().Zones
		return !zones[0].Connected && !zones[1].Fallback && zones[1].RulesVersion > zones[0].RulesVersion+2
	})
	operator, err := api.Dial(leader.dir)
	testbed.Must(t, err)
	if _, err := operator.SetOverride(t.Context(), "flow-9-10", api.OverrideRequest{Mode: "guarded", Force: true}); err == nil || !strings.Contains(err.Error(), "not in force") {
		t.Errorf("an override in the zone that is cut off: %v", err)
	}
	cut := len(testbed.Records[record.Decision](t, leader.dir))

	east.pull(false)
	s.leader(t, "a", "b")
	var stages []policy.GeneratorMode
	for _, d := range testbed.Records[record.Decision](t, leader.dir)[cut-1:] {
		stages = append(stages, d.Floor[gen11])
	}
	if stages = slices.Compact(stages); len(stages) < 3 || !slices.Equal(stages[len(stages)-3:], []policy.GeneratorMode{policy.GeneratorSafeLocal, policy.GeneratorGuarded, policy.GeneratorFull}) {
		t.Errorf("gen-11 came back through %v", stages)
	}
	s.checkVersionsOnlyRise(t)
}

func TestClusterKeepsEachNodeToItsPart(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	s.leader(t, "a", "b")
	url := "tls://" + s.cfg.Cluster.NATS["hub"].Address
	connect := func(node string, refusals chan error) (*nats.Conn, error) {
		settings, err := pki.Dir(filepath.Join(s.dir, "east", "node")).ClientTLS("")
		if node != "" {
			settings, err = pki.Dir(filepath.Join(s.dir, node, "node")).ClientTLS(node)
		}
		testbed.Must(t, err)
		settings.ServerName = "nats.sazt.invalid"
		return nats.Connect(url, nats.Secure(settings), nats.Timeout(testbed.Patience), nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { refusals <- err }))
	}
	if conn, err := connect("", nil); err == nil {
		conn.Close()
		t.Error("a client with no certificate joined")
	}

	refusals := make(chan error, 8)
	east, err := connect("east", refusals)
	testbed.Must(t, err)
	defer east.Close()
	for _, subject := range []string{"sazt.from.west.x", "sazt.to.west", "sazt.to.east", "$KV.sazt.engine"} {
		testbed.Must(t, east.Publish(subject, nil))
	}
	_, err = east.SubscribeSync("sazt.to.west")
	testbed.Must(t, err)
	testbed.Eventually(t, "all five are refused", func() bool { return len(refusals) == 5 })

	// An engine's own identity does not make up for a fencing number that is too low.
	deposed, err := connect("a", refusals)
	testbed.Must(t, err)
	defer deposed.Close()
	answers, err := deposed.SubscribeSync("sazt.from.west.test")
	testbed.Must(t, errors.Join(err, deposed.PublishRequest("sazt.to.west", answers.Subject, []byte(`{"protocol": 2, "engine": "a", "holder": "old", "fence": 0, "survey": true}`))))
	if m, err := answers.NextMsg(testbed.Patience); err != nil || !strings.Contains(string(m.Data), "deposed engine") {
		t.Errorf("answer %v, %v", m, err)
	}
}
