package edge

import (
	"encoding/json"
	"math"
	"slices"
	"time"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/safety"
	"github.com/sazt/sazt/internal/trust/identity"
	"github.com/sazt/sazt/policy"
)

// Access is all of an Edge that a front gets. It admits a Client, the client
// begins a Request, and only a Request can read, command or report. Each of those
// makes its own checks, so a front that forgets one can at worst give a poor answer.
type Access struct{ edge *Edge }

// Access returns the edge as fronts see it.
func (e *Edge) Access() Access { return Access{e} }

// Serves reports whether a part of the site in this zone is the edge's own.
func (a Access) Serves(zone string) bool { return a.edge.serves(zone) }

// Meters lists the zone's meters, and then those of its map that the site lacks.
func (a Access) Meters() []site.Point { return slices.Concat(a.edge.meters, a.edge.absent) }

// Contacts lists the contacts of the zone's breakers.
func (a Access) Contacts() []site.Point { return slices.Clone(a.edge.contacts) }

// GeneratorNamed finds the number of one of the zone's generators.
func (a Access) GeneratorNamed(name string) (int, bool) {
	i, known := a.edge.generatorNamed(name)
	return i, known && a.Serves(a.edge.generators[i].Zone)
}

// BreakerNamed finds the branch of a breaker that the zone can command.
func (a Access) BreakerNamed(name string) (branch int, ok bool) {
	b := a.edge.breakerNamed[name]
	if b == nil {
		return site.None, false
	}
	return b.Index, true
}

// Client is someone whom the edge has let in.
type Client struct {
	edge     *Edge
	identity identity.Identity
	logged   journal.Client
	ticket   *identity.Ticket // nil for a group
}

// Admit counts a connection against its client's limits, or refuses it and puts
// that on record. If the credential lapses before Leave, hangUp is called.
func (a Access) Admit(id identity.Identity, protocol, address string, hangUp func()) (*Client, error) {
	ticket, err := a.edge.Registry.Admit(id, protocol, address, hangUp)
	if err != nil {
		return nil, err
	}
	return &Client{edge: a.edge, identity: id, logged: ticket.Client, ticket: ticket}, nil
}

// Group stands for everyone of a role whom a broker speaks for, such as the
// subscribers to a topic. It has no connection, so no limit is counted against it.
// A client that connects to the gateway must go through Admit.
func (a Access) Group(name string, role identity.Role, protocol string) *Client {
	id := identity.Identity{Name: name, Role: role, Weak: true}
	return &Client{edge: a.edge, identity: id, logged: id.Client(protocol, "")}
}

// InProcess is the program that has started the gateway. No limit is counted against it.
func (a Access) InProcess(name, protocol string) *Client {
	id := identity.Identity{Name: name, Role: identity.Control}
	return &Client{edge: a.edge, identity: id, logged: id.Client(protocol, "")}
}

// Name is the client's name in the audit log.
func (c *Client) Name() string { return c.logged.Name }

// Leave ends the count of an admitted client's connection.
func (c *Client) Leave() { c.ticket.Release() }

// Refuse puts on record something that the front itself has turned down. unit may be empty.
func (c *Client) Refuse(unit string, reason policy.Reason, detail string) {
	c.edge.Journal.Refuse(journal.Refusal{Client: c.logged, Unit: unit, Reason: reason, Detail: detail})
}

// Request is one thing that a client asks. All that it reads is under the rules
// that were in force when it began, so it must not be kept for a later answer.
type Request struct {
	*Client
	role    identity.Role // none, for a request beyond the client's rate
	rules   policy.Rules
	arrived time.Duration
}

// Begin counts a request, and reports whether it is within the client's rate.
// One that is not is on record already, and can neither read, command nor report.
func (c *Client) Begin() (Request, bool) {
	if c.ticket != nil && !c.ticket.Allow() {
		return Request{Client: c}, false
	}
	return c.begin(), true
}

func (c *Client) begin() Request {
	now := c.edge.Clock.Now()
	rules, _ := c.edge.rules(now)
	return Request{Client: c, role: c.identity.Role, rules: rules, arrived: now}
}

// Glance is what a client may know at one instant. It can only read.
type Glance struct{ request Request }

// Glance is for what a front sends unasked, or as a later part of an answer. It is not counted against the client's rate.
func (c *Client) Glance() Glance { return Glance{c.begin()} }

// Read is Request.Read.
func (g *Glance) Read(channel int) Reading { return g.request.Read(channel) }

// Setpoint is Request.Setpoint for a protocol whose values have a quality. It is
// NaN too while the device is silent, or reads back something that is no value.
func (g *Glance) Setpoint(generator int) float64 {
	if out := g.request.edge.generators[generator].output; out.unreadable.Load() || out.device.silent(g.request.arrived) {
		return math.NaN()
	}
	return g.request.Setpoint(generator)
}

// Arrived is when the request began, on the monotonic clock. A reading's age counts back from it.
func (r *Request) Arrived() time.Duration { return r.arrived }

// RulesVersion is that of the rules under which the request reads.
func (r *Request) RulesVersion() uint64 { return r.rules.Version() }

// MayRead reports whether the client's role reads anything.
func (r *Request) MayRead() bool { return r.MayCommand() || r.role.Sees() }

// MayCommand reports whether the client's role commands anything.
func (r *Request) MayCommand() bool { return r.role == identity.Control }

// MayTouch reports whether a unit is among those that the client is limited to, if it is limited.
func (r *Request) MayTouch(unit string) bool { return r.identity.MayTouch(unit) }

// Report takes a detector's alerts, as Edge.Report does. It refuses any other role.
func (r *Request) Report(units []string, fault error) {
	if r.role != identity.Detector {
		r.Refuse("", policy.NoAuthority, "alerts from a client that may not report")
		return
	}
	r.edge.Report(r.logged, r.identity, units, fault)
}

// Command is a client's setpoint for a generator, or its order to a breaker.
type Command struct {
	// Generator is its number in the rules.
	Generator int
	MW        float64
	// Breaker, if set, stands in place of those two. Its branch is one that BreakerNamed has given.
	Breaker *safety.Switch
	// ID names the command in its records and its result. The edge makes one up if it is nil.
	ID json.RawMessage
	// Expires, if set, is the date after which the command must not be sent.
	Expires *time.Time
}

// Command takes c along the command path on the caller's goroutine, and returns once its outcome is known.
func (r *Request) Command(c Command) journal.Result {
	if refusal, refused := r.refuseCommand(c); refused {
		return refusal
	}
	return r.edge.command(r.orderFor(c))
}

// Deny puts on record a command that the front will not pass on, and returns its result.
func (r *Request) Deny(c Command, reason policy.Reason, detail string) journal.Result {
	return r.edge.deny(r.orderFor(c), reason, detail)
}

// refuseCommand stops a command that the client has no right to give here, whatever the rules say.
func (r *Request) refuseCommand(c Command) (_ journal.Result, refused bool) {
	return r.refuseUnless(r.MayCommand(), c)
}

func (r *Request) refuseUnless(hasRole bool, c Command) (_ journal.Result, refused bool) {
	o, reason := r.orderFor(c), policy.NoAuthority
	if hasRole && r.identity.MayTouch(o.output.Subject) {
		if c.Breaker != nil || r.edge.serves(r.edge.generators[c.Generator].Zone) {
			return journal.Result{}, false
		}
		reason = policy.UnknownUnit
	}
	r.Refuse(o.output.Subject, reason, "a command that this client may not give here")
	refusal := o.unanswered()
	refusal.Reason = reason
	return refusal, true
}

func (r *Request) orderFor(c Command) order {
	o := order{client: r.logged, sender: &r.identity, arrived: r.arrived, id: c.ID, expires: c.Expires}
	if c.Breaker == nil {
		o.output, o.mw = r.edge.generators[c.Generator].output, c.MW
		return o
	}
	o.breaker = &safety.Switch{Branch: c.Breaker.Branch, Closed: c.Breaker.Closed}
	o.output, o.mw = r.edge.breakers[c.Breaker.Branch].output, stateOf(*o.breaker)
	return o
}
