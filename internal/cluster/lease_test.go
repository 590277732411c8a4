package cluster

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"

	"github.com/sazt/sazt/internal/audit"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/clock"
	"github.com/sazt/sazt/internal/config"
)

const patience = time.Minute

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// store is real NATS nodes on loopback, for the engines a and b.
type store struct {
	*config.Cluster
	t     *testing.T
	dir   string
	stops map[string]func()
}

func startStore(t *testing.T, nodes int) *store {
	t.Helper()
	s := &store{&config.Cluster{NATS: map[string]config.NATSNode{}, Engines: []string{"a", "b"}}, t, t.TempDir(), map[string]func(){}}
	var probes []net.Listener
	free := func() string {
		l, err := net.Listen("tcp", "127.0.0.1:0")
		must(t, err)
		probes = append(probes, l)
		return l.Addr().String()
	}
	for i := range nodes {
		s.NATS[fmt.Sprint("nats-", i)] = config.NATSNode{Address: free(), Route: free()}
	}
	_, err := Enrol(s.Cluster, s.dir)
	must(t, err)
	for _, l := range probes {
		must(t, l.Close())
	}
	t.Cleanup(func() {
		for name := range s.stops {
			s.stop(name)
		}
	})
	for name := range s.NATS {
		s.start(name)
	}
	return s
}

func (s *store) start(name string) {
	stop, err := StartNATS(s.Cluster, name, filepath.Join(s.dir, name), zap.NewNop())
	must(s.t, err)
	s.stops[name] = stop
}

func (s *store) stop(name string) {
	s.stops[name]()
	delete(s.stops, name)
}

func (s *store) connect(engine string) (Node, Network) {
	log, err := audit.Open(s.t.TempDir(), audit.Options{})
	must(s.t, err)
	n := Node{engine, s.Cluster, filepath.Join(s.dir, engine), time.Second, journal.New(log, zap.NewNop(), clock.System{}), clock.System{}, nil}
	network, err := Connect(n)
	must(s.t, err)
	s.t.Cleanup(func() {
		network.Close()
		_ = log.Close()
	})
	return n, network
}

// lead waits until the engine has the lease.
func (s *store) lead(engine string) *Lease {
	ctx, cancel := context.WithTimeout(s.t.Context(), patience)
	defer cancel()
	n, network := s.connect(engine)
	lease, err := Campaign(ctx, n, network)
	must(s.t, err)
	s.t.Cleanup(lease.Close)
	return lease
}

func keepDurably(t *testing.T, l *Lease, state string) {
	t.Helper()
	eventually(t, "the state is stored", func() bool {
		l.Keep([]byte(state))
		return l.Sync() == nil
	})
}

func TestSuccessorInheritsAndDeposes(t *testing.T) {
	t.Parallel()
	s := startStore(t, 1)
	a := s.lead("a")
	keepDurably(t, a, `"first"`)
	b := s.lead("b") // Engine a has stalled, so it stops renewing.
	if string(b.Inherited) != `"first"` || b.Fence() != a.Fence()+1 {
		t.Errorf("b has %s under number %d, after %d", b.Inherited, b.Fence(), a.Fence())
	}
	eventually(t, "a hears of b", func() bool { return errors.Is(a.Sync(), ErrDeposed) })
	if a.Held() || !b.Held() {
		t.Errorf("a holds the lease: %t; b: %t", a.Held(), b.Held())
	}
}

func TestStoredLeaseOpens(t *testing.T) {
	t.Parallel()
	s := startStore(t, 1)
	sample, err := os.ReadFile("testdata/lease-1.json")
	must(t, err)
	_, network := s.connect("a")
	eventually(t, "the sample is in the store", func() bool {
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		_, revision, err := network.Read(ctx)
		if err == nil && revision == 0 {
			_, _ = network.Swap(ctx, sample, 0)
		}
		return revision != 0
	})
	if b := s.lead("b"); b.Fence() != 2 || !bytes.Contains(b.Inherited, []byte("maintenance")) || !bytes.Contains(sample, b.Inherited) {
		t.Errorf("number %d, state %.80s", b.Fence(), b.Inherited)
	}
}

func TestHolderRefillsAStoreThatCameBackEmpty(t *testing.T) {
	t.Parallel()
	s := startStore(t, 1)
	a := s.lead("a")
	keepDurably(t, a, `"kept"`)
	s.stop("nats-0")
	must(t, os.RemoveAll(filepath.Join(s.dir, "nats-0", "nats")))
	s.start("nats-0")
	eventually(t, "the lease is back", func() bool { return a.Sync() == nil })
	if b := s.lead("b"); string(b.Inherited) != `"kept"` || b.Fence() <= a.Fence() {
		t.Errorf("b has %s under number %d, after %d", b.Inherited, b.Fence(), a.Fence())
	}
}

// A standby must not see a lease that looks abandoned while its holder cannot renew it.
func TestLeaseCannotBeReadWhileItCannotBeRenewed(t *testing.T) {
	t.Parallel()
	s := startStore(t, 3)
	a := s.lead("a")
	keepDurably(t, a, `1`)
	a.Close()
	_, standby := s.connect("b")
	readable := func() bool {
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		_, revision, err := standby.Read(ctx)
		return err == nil && revision != 0
	}
	eventually(t, "the standby reads the lease", readable)
	info, err := standby.(*natsNetwork).streams.StreamInfo(leaseStream)
	must(t, err)
	s.stop(info.Cluster.Leader)
	s.stop(info.Cluster.Replicas[0].Name)
	eventually(t, "the standby has reached the last follower", standby.(*natsNetwork).conn.IsConnected)
	// It may have been elected between the two stops, and then leads until it notices that it is alone.
	eventually(t, "the store has no leader", func() bool { return !readable() })
	for range 3 {
		if readable() {
			t.Fatal("a follower answers for a store that has no leader")
		}
	}
	s.start(info.Cluster.Leader)
	keepDurably(t, a, `2`)
}

// The test runs itself under strace, so that it sees what reaches the medium.
func TestAcknowledgedStateIsSynced(t *testing.T) {
	const variable, writes = "SAZT_TRACED", 40
	if os.Getenv(variable) != "" {
		for a, i := startStore(t, 1).lead("a"), 0; i < writes; i++ {
			keepDurably(t, a, fmt.Sprint(i))
		}
		return
	}
	t.Parallel()
	if _, err := exec.LookPath("strace"); err != nil && os.Getenv("CI") != "true" {
		t.Skip("strace is not installed")
	}
	trace := filepath.Join(t.TempDir(), "trace")
	cmd := exec.CommandContext(t.Context(), "strace", "-f", "-qq", "-y", "-e", "trace=fsync,fdatasync", "-o", trace, os.Args[0], "-test.run=^"+t.Name()+"$")
	cmd.Env = append(os.Environ(), variable+"=1")
	if output, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	calls, err := os.ReadFile(trace)
	must(t, err)
	if syncs := strings.Count(string(calls), leaseStream+"/msgs/"); syncs < writes {
		t.Errorf("%d acknowledged writes had %d syncs", writes, syncs)
	}
}
