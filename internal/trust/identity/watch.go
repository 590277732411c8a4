package identity

import (
	"crypto/tls"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/statedir"
	"github.com/sazt/sazt/internal/trust/pki"
)

// watchInterval is the most time that a revocation, an expiry or a renewal takes to act.
const watchInterval = 100 * time.Millisecond

// watched is a set of files that are loaded together.
type watched struct {
	name  string
	paths []string
	load  func() error

	mu   sync.Mutex
	seen []os.FileInfo // at the last load that worked
}

func (w *watched) refresh() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	var now []os.FileInfo
	for _, path := range w.paths {
		info, err := os.Stat(path)
		if err != nil {
			w.seen = nil
			return err
		}
		now = append(now, info)
	}
	if slices.EqualFunc(now, w.seen, func(a, b os.FileInfo) bool {
		return os.SameFile(a, b) && a.ModTime().Equal(b.ModTime()) && a.Size() == b.Size()
	}) {
		return nil
	}
	if err := w.load(); err != nil {
		return err
	}
	w.seen = now
	return nil
}

// watchedFiles has the secrets first.
func (r *Registry) watchedFiles() []*watched {
	var revocations *watched
	files := []*watched{{name: "secrets", paths: []string{filepath.Join(r.StateDir, statedir.CredentialsFile)}, load: func() error {
		credentials, err := statedir.ReadCredentials(r.StateDir)
		if err != nil {
			return err
		}
		// Only these secrets mark a certificate as a trainee's, so its revocation must be known before they stop doing so.
		if revocations != nil {
			_ = revocations.refresh() // watch raises the alarm.
		}
		r.credentials.Store(&credentials)
		return nil
	}}}
	dir := pki.In(r.StateDir)
	if !dir.Exists() {
		return files
	}
	cert, key := dir.Cert(pki.ServerName), dir.Key(pki.ServerName)
	revocations = &watched{name: "revocations", paths: []string{dir.CA(), dir.CRL()}, load: func() error {
		trust, err := dir.ReadTrust()
		if err == nil {
			r.trust.Store(trust)
		}
		return err
	}}
	return append(files, revocations, &watched{name: "certificate", paths: []string{cert, key}, load: func() error {
		pairs, err := dir.ServerCertificates()
		if err != nil {
			return err
		}
		for i, pair := range pairs {
			pairs[i] = pki.WithRoot(pair, r.trust.Load().Pool)
		}
		r.server.Store(&pairs)
		return nil
	}})
}

// watch keeps the last good content of a file that has gone bad, so that
// damaging the list of revocations brings nobody back.
func (r *Registry) watch(files []*watched) {
	tick := time.NewTicker(watchInterval)
	defer tick.Stop()
	failing := map[*watched]bool{}
	for {
		select {
		case <-r.done:
			return
		case <-tick.C:
		}
		for _, f := range files {
			// A key and its certificate are replaced one after the other, so one failure is no alarm.
			err := f.refresh()
			if err == nil {
				r.Journal.Clear(journal.IdentityAlarm+f.name, "the gateway can read its "+f.name+" again")
			} else if failing[f] {
				r.Journal.Raise(journal.IdentityAlarm+f.name, "the gateway keeps its last "+f.name+": "+err.Error())
			}
			failing[f] = err != nil
		}
		r.sweep()
		r.classWatchers.Notify(r.credentials.Load().Trainees)
	}
}

// handshakeTimeout is how long a client may take over its TLS handshake, before its connection is closed.
const handshakeTimeout = 10 * time.Second

// Handshake completes TLS on a new connection, and recognises its certificate.
func (r *Registry) Handshake(conn *tls.Conn) (Identity, error) {
	_ = conn.SetDeadline(time.Now().Add(handshakeTimeout))
	if err := conn.Handshake(); err != nil {
		return Identity{}, err
	}
	_ = conn.SetDeadline(time.Time{})
	return r.FromCertificate(conn.ConnectionState().PeerCertificates[0])
}
