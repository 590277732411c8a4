package identity

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"golang.org/x/time/rate"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/policy"
)

// Limits are for each client, over all its connections. A limit that is 0 has
// its default, except on plain loopback, where it is off.
type Limits struct {
	// Connections is the most that a client may have open.
	Connections int `yaml:"connections"`
	// RequestsPerS is how many requests a client may make in a second. It may use two seconds' worth at once, and those beyond are
	// refused as `rate-limited`.
	RequestsPerS float64 `yaml:"requests_per_s"`
}

// The default limits. A client may use up to two seconds' requests at once.
const (
	DefaultConnections  = 32
	DefaultRequestsPerS = 500
	burstS              = 2
	// penalty holds back the answer to a request beyond the rate, so that a
	// flood cannot have the processor instead.
	penalty = 20 * time.Millisecond
)

// account is one client's use.
type account struct {
	limiter *rate.Limiter // nil if unlimited
	tickets map[*Ticket]struct{}
}

// Ticket is one open connection of a client.
type Ticket struct {
	Identity
	Client   journal.Client
	registry *Registry
	account  *account
	hangUp   func()
	limiter  *rate.Limiter
}

// ErrTooMany means that a client has all the connections that it may.
var ErrTooMany = errors.New("too many connections")

// Admit counts a connection, or refuses it and puts that on record. If the
// client's credential lapses before Release, hangUp is called.
func (r *Registry) Admit(id Identity, protocol, address string, hangUp func()) (*Ticket, error) {
	limits := r.Limits
	if !id.shared {
		limits = Limits{cmp.Or(limits.Connections, DefaultConnections), cmp.Or(limits.RequestsPerS, DefaultRequestsPerS)}
	}
	t := &Ticket{Identity: id, Client: id.Client(protocol, address), registry: r, hangUp: hangUp}
	r.mu.Lock()
	if t.account = r.accounts[id.account]; t.account == nil {
		t.account = &account{tickets: map[*Ticket]struct{}{}}
		r.accounts[id.account] = t.account
	}
	if limits.RequestsPerS > 0 && t.account.limiter == nil {
		t.account.limiter = rate.NewLimiter(rate.Limit(limits.RequestsPerS), max(int(burstS*limits.RequestsPerS), 1))
	}
	if limits.RequestsPerS > 0 {
		t.limiter = t.account.limiter
	}
	admitted := limits.Connections == 0 || len(t.account.tickets) < limits.Connections
	if admitted {
		t.account.tickets[t] = struct{}{}
	}
	r.mu.Unlock()
	if admitted {
		return t, nil
	}
	err := fmt.Errorf("%w: %s has %d open", ErrTooMany, id.Name, limits.Connections)
	r.Journal.Refuse(journal.Refusal{Client: t.Client, Reason: policy.RateLimited, Detail: err.Error()})
	return nil, err
}

// Allow counts a request. One beyond the client's rate is put on record, and held back a moment.
func (t *Ticket) Allow() bool {
	if t.limiter == nil || t.limiter.Allow() {
		return true
	}
	t.registry.Journal.Refuse(journal.Refusal{Client: t.Client, Reason: policy.RateLimited, Detail: fmt.Sprintf("more than %g requests a second", t.limiter.Limit())})
	time.Sleep(penalty)
	return false
}

// Release ends the connection's count.
func (t *Ticket) Release() {
	t.registry.mu.Lock()
	defer t.registry.mu.Unlock()
	delete(t.account.tickets, t)
}

// sweep ends the connections whose credentials have lapsed, and forgets each
// client that has no connection and has paid off its rate.
func (r *Registry) sweep() {
	lapsed := map[*Ticket]error{}
	r.mu.Lock()
	for key, a := range r.accounts {
		for t := range a.tickets {
			if t.lapsed == nil {
				continue
			}
			if err := t.lapsed(); err != nil {
				lapsed[t] = err
				delete(a.tickets, t)
			}
		}
		if len(a.tickets) == 0 && (a.limiter == nil || a.limiter.Tokens() >= float64(a.limiter.Burst())) {
			delete(r.accounts, key)
		}
	}
	r.mu.Unlock()
	for t, err := range lapsed {
		r.Journal.Refuse(journal.Refusal{Client: t.Client, Reason: policy.Unauthenticated, Detail: "the connection was ended: " + err.Error()})
		t.hangUp()
	}
}
