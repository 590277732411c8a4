// Package cluster carries the seam between deciding and enforcing across
// machines, on NATS. It has no consensus or replication of its own.
//
// One engine at a time holds a Lease in JetStream's key-value store, which also
// keeps the state for its successor. It reaches the edges through Zones, by
// request and reply. Each edge answers through an EdgeServer, which obeys one
// term under each fencing number, and none under a lower number than it has seen.
// The edges also hold a Keepsake, in case the store loses what it had.
//
// Links use TLS 1.3 with a certificate at each end, from the cluster's own
// authority. An edge can speak only for its zone, and cannot reach the store.
//
// Two things limit a cluster's size. An epoch asks all zones three times, in
// parallel, and the last two must fit in half an epoch with the decision. And each
// zone is sent the whole grid's rules, about 100 bytes a meter, so 100 ms at
// 100 Mbit/s carries 12,000 meters over all zones. Sending a zone only its own would lift that.
package cluster

import (
	"crypto/tls"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/clock"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/trust/pki"
)

// The roles in a node's certificate. The cluster has an authority of its own,
// so no client's certificate is good here.
const (
	roleNATS   = "nats"
	roleEngine = "engine"
	roleEdge   = "edge"
)

// serverName is in the certificate of every NATS node, and of nothing else.
const serverName = "nats.sazt.invalid"

func home(stateDir string) pki.Dir { return pki.Dir(filepath.Join(stateDir, "node")) }

// Enrol gives each node that has no identity one, in the state directory out/NAME,
// and returns their names. The authority is in out/authority.
func Enrol(c *config.Cluster, out string) (enrolled []string, err error) {
	authority := pki.Dir(filepath.Join(out, "authority"))
	fresh := !authority.Exists()
	if fresh {
		if err := authority.Init(nil); err != nil {
			return nil, err
		}
	}
	enrol := func(name, role, serves string) {
		dir := home(filepath.Join(out, name))
		if _, missing := os.Stat(dir.Cert(name)); err == nil && (missing != nil || fresh) {
			enrolled, err = append(enrolled, name), authority.Enrol(dir, name, role, serves)
		}
	}
	for name := range c.NATS {
		enrol(name, roleNATS, serverName)
	}
	for _, name := range c.Engines {
		enrol(name, roleEngine, "")
	}
	for name := range c.Zones {
		enrol(name, roleEdge, "")
	}
	return enrolled, err
}

func nodeTLS(stateDir, name string) (*tls.Config, error) {
	settings, err := home(stateDir).ClientTLS(name)
	if errors.Is(err, os.ErrNotExist) {
		return nil, fmt.Errorf("%s has no identity in %s; run `sazt certs cluster --out DIR`, and use DIR/%[1]s as its state directory", name, stateDir)
	} else if err != nil {
		return nil, err
	}
	settings.ServerName, settings.MinVersion = serverName, tls.VersionTLS13
	return settings, nil
}

// Node is an engine or an edge.
type Node struct {
	Name     string
	Cluster  *config.Cluster
	StateDir string
	Epoch    time.Duration
	Journal  *journal.Journal
	Clock    clock.Clock
	// Sees, if set, is told who holds the lease at each look by a standby, or "" if that is not another engine.
	Sees func(active string)
}
