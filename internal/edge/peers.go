package edge

import (
	"sync"
	"time"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/clock"
	"github.com/sazt/sazt/internal/site/field"
)

// peerState follows the network controller's acknowledgements.
type peerState struct {
	mu   sync.Mutex
	sent [8]struct {
		version   uint64
		decidedAt time.Duration
	}
	acked journal.PeerAck
	// waiting says that a version has had no answer, and waitingSince is when the first such was decided.
	waiting      bool
	waitingSince time.Duration
}

func (p *peerState) latest() journal.PeerAck {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.acked
}

func (e *Edge) sendPeerRules(in Installation) {
	message := field.PeerRules{Version: in.Rules.Version(), Epoch: in.Epoch, Authority: make([]float64, e.Site.Meters)}
	for i := range message.Authority {
		message.Authority[i] = in.Rules.Meter(i).PeerAuthority
	}
	p := &e.peers
	p.mu.Lock()
	slot := &p.sent[message.Version%uint64(len(p.sent))]
	slot.version, slot.decidedAt = message.Version, in.DecidedAt
	if !p.waiting {
		p.waiting, p.waitingSince = true, in.DecidedAt
	}
	p.mu.Unlock()
	_ = e.links.Services.SendRules(message) // Silence raises the alarm.
}

// Acknowledged implements link.ServiceSink. It ignores a version that is old, or was never sent.
func (s sink) Acknowledged(version uint64) {
	p := &s.peers
	p.mu.Lock()
	defer p.mu.Unlock()
	if slot := p.sent[version%uint64(len(p.sent))]; version > p.acked.Version && slot.version == version {
		p.acked, p.waiting = journal.PeerAck{Version: version, InstallMS: clock.Milliseconds(s.Clock.Now() - slot.decidedAt)}, false
	}
}

func (e *Edge) watchPeers() {
	e.peers.mu.Lock()
	silent := e.peers.waiting && e.Clock.Now()-e.peers.waitingSince > max(e.timing.Lease(), e.timing.DeviceTimeout)
	e.peers.mu.Unlock()
	if silent {
		e.Journal.Raise(journal.PeersAlarm, "the network controller does not acknowledge rules, so peer links may be unrestricted")
	} else {
		e.Journal.Clear(journal.PeersAlarm, "the network controller acknowledges rules again")
	}
}
