package mqttd

import (
	"math/big"
	"sync"
	"time"
)

// account is what one user holds at the router. The router knows a single login,
// so its own limits cannot keep one user from taking what the others need.
type account struct {
	audience *audience
	// mu guards the rest, and the fields of the account's sessions.
	mu       sync.Mutex
	sessions map[string]*session // by the client id that the router knows
	used     usage
	// retained is the size of each retained message by topic, and retainedBytes their sum.
	retained      map[string]int
	retainedBytes int
}

// session mirrors one of the router's. Where the two may differ, it counts more than the router holds.
type session struct {
	account *account
	id      string
	// changing is held while the router opens or deletes the session, so that both see the same order.
	changing sync.Mutex

	clientID string
	// users counts the connections, logins and evictions that refer to the session.
	users int
	// holder is the newest connection, or nil if that has ended.
	holder             *relay
	kept               bool
	lastUsed, replaced time.Time
	filters            map[string]byte // QoS by escaped filter
	hasReleaseQueue    bool
	used               usage
	exchanges          *exchanges
}

// exchanges are a session's unfinished ones, by packet id.
type exchanges struct {
	// unreleased are the client's QoS 2 messages that have been dealt with, and await its PUBREL.
	unreleased packetIDs
	// The rest are the acknowledgements that the client owes.
	pubacks, pubrecs, pubcomps packetIDs
}

func (s *Server) account(name string) *account {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.accounts[name] == nil {
		s.accounts[name] = &account{audience: &s.audience, sessions: map[string]*session{}, retained: map[string]int{}}
	}
	return s.accounts[name]
}

// use finds or makes a session, which the caller must leave.
func (a *account) use(id, clientID string) *session {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.sessions[id] == nil {
		a.sessions[id] = &session{account: a, id: id, clientID: clip(clientID)}
		a.sessions[id].empty()
	}
	a.sessions[id].users++
	return a.sessions[id]
}

// leave ends a use, by r or by an eviction. A clean session ends with its connection.
func (s *session) leave(r *relay) {
	s.account.mu.Lock()
	defer s.account.mu.Unlock()
	if s.holder == r {
		s.holder = nil
	}
	s.lastUsed = time.Now()
	if s.users--; s.users == 0 && !s.kept {
		s.empty()
		delete(s.account.sessions, s.id)
	}
}

// empty gives back the session's part of the share. The caller holds the account's lock.
func (s *session) empty() {
	s.charge(usage{}.minus(s.used))
	for filter := range s.filters {
		s.account.audience.count(filter, -1)
	}
	s.filters, s.hasReleaseQueue, s.exchanges = map[string]byte{}, false, &exchanges{}
}

func (s *session) connected() bool {
	s.account.mu.Lock()
	defer s.account.mu.Unlock()
	return s.holder != nil
}

// opened makes r the session's connection.
func (s *session) opened(r *relay, kept, resumed, replacing bool) {
	s.account.mu.Lock()
	defer s.account.mu.Unlock()
	if !resumed {
		s.empty()
	}
	if replacing {
		s.replaced = time.Now()
	}
	s.holder, s.kept, r.exchanges = r, kept, s.exchanges
}

// notOpened allows for a session that the router made before the login failed. It
// reports whether one connection had just replaced another when the login began.
func (s *session) notOpened(kept bool, began time.Time) (justReplaced bool) {
	s.account.mu.Lock()
	defer s.account.mu.Unlock()
	s.kept = s.kept || kept && s.holder == nil
	return began.Sub(s.replaced) < time.Second
}

// surplus returns the session that must go before another can be kept, if one must:
// the one that has been away longest. The caller must evict it.
func (a *account) surplus(newcomer *session) (oldest *session) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if newcomer.kept {
		return nil
	}
	kept := 0
	for _, s := range a.sessions {
		if !s.kept {
			continue
		}
		if kept++; s.users == 0 && (oldest == nil || s.lastUsed.Before(oldest.lastUsed)) {
			oldest = s
		}
	}
	if kept < keptSessionsPerUser || oldest == nil {
		return nil
	}
	oldest.changing.Lock() // It has no user, so nobody holds this.
	oldest.users, oldest.kept = 1, false
	return oldest
}

// evict deletes a session that surplus has returned. If the router fails to, it still counts.
func (s *session) evict(rt *router) error {
	defer s.leave(nil)
	defer s.changing.Unlock()
	err := rt.delete(s.id)
	s.account.mu.Lock()
	defer s.account.mu.Unlock()
	if s.kept = err != nil; !s.kept {
		s.empty()
	}
	return err
}

// packetIDs is a set, of 8 KiB at most. A connection shares it with the one that it replaces.
type packetIDs struct {
	mu   sync.Mutex
	bits big.Int
}

func (p *packetIDs) has(id uint16) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.bits.Bit(int(id)) == 1
}

// set puts an id in or takes it out, and reports whether it was in before.
func (p *packetIDs) set(id uint16, in bool) (was bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	var bit uint
	if in {
		bit = 1
	}
	was = p.bits.Bit(int(id)) == 1
	p.bits.SetBit(&p.bits, int(id), bit)
	return was
}
