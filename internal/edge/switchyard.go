package edge

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/sazt/sazt/broker"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/safety"
	"github.com/sazt/sazt/policy"
)

// carryingMW is the least reading, well clear of a meter's noise, that shows a branch to be closed.
const carryingMW = 3

// claim says whether a branch counts towards max_open while it is open.
type claim uint8

const (
	// claimed is for a branch that is open on a client's order, or for no known reason. It ends
	// once the branch is seen closed. Each begins so, and thus a restart forgets no client's order.
	claimed claim = iota
	// awaited is for a branch that a client has ordered open, and that has yet to be seen open.
	awaited
	unclaimed
)

// breaker is one that this edge can command. The shield's mu guards all but its output.
type breaker struct {
	*output
	// contact and flow are the channels of its contact and of its branch's meter, or site.None.
	contact, flow int
	claim         claim
	// missed is the order that it has not followed, while the alarm for that stands.
	missed *safety.Switch
}

// pendingOrder is an order that may have been sent, and that no outlook has shown yet.
type pendingOrder struct {
	safety.Switch
	// seq is that of its forwarding record, and claimBefore the claim that it replaced.
	seq         uint64
	claimBefore claim
	// endedAt is when its write ended, once ended is set.
	ended   bool
	endedAt time.Duration
	// believeFrom is the time before which nothing that is read speaks for it.
	believeFrom time.Duration
	// seen says that it has landed at some time, and overdue that it has had its time and is still unexplained.
	seen, overdue bool
	// forced marks an operator's forced order, and vouched one of those that its device has acknowledged.
	forced, vouched bool
}

// switchyard is what the edge knows of the breakers beyond what the outlook does. The shield's mu guards it.
type switchyard struct {
	// given is the outlook as it came down, which is the one on record.
	given safety.Outlook
	// pending is in the order of sending. It has a few orders for each breaker at most.
	pending []pendingOrder
	// unforeseen says that the pending orders may leave some breaker in a state that the gateway's own dispatch was not judged with.
	unforeseen bool
	turns
}

// listBreakers finds the breakers whose commands the zone's devices hold.
func (e *Edge) listBreakers() {
	e.breakers, e.breakerNamed = map[int]*breaker{}, map[string]*breaker{}
	for _, out := range e.outputs {
		if out.Kind == site.Switching && out.device != nil {
			b := &breaker{output: out, contact: site.None, flow: e.Site.Rows[out.Address.Register].Flow}
			e.breakers[out.Index], e.breakerNamed[out.Subject] = b, b
		}
	}
	for _, p := range e.contacts {
		if b := e.breakers[p.Index]; b != nil {
			b.contact = p.Channel
		}
	}
}

// shows reports whether a breaker's contact has been read in a state since a time.
func (e *Edge) shows(b *breaker, closed bool, since time.Duration) bool {
	if b.contact == site.None {
		return false
	}
	now := e.Clock.Now()
	value, age := e.cache.Channel(b.contact, now)
	return !math.IsNaN(value) && (value == 1) == closed && now-age >= since
}

// patience is how long a breaker may take to follow an order.
func (e *Edge) patience() time.Duration { return e.timing.Lease() + e.timing.DeviceTimeout }

// masks reports whether one of some earlier orders may yet move p's breaker the other way.
// A breaker that has still to begin that travel looks just like one that has followed p.
func masks(earlier []pendingOrder, p pendingOrder) bool {
	return slices.ContainsFunc(earlier, func(q pendingOrder) bool { return q.Branch == p.Branch && q.Closed != p.Closed && !q.seen })
}

// landed takes the contact's word on the i-th pending order, since a breaker may acknowledge an order and fail to move.
func (e *Edge) landed(i int) bool {
	pending := e.shield.pending
	p := pending[i]
	return p.ended && !masks(pending[:i], p) && e.shows(e.breakers[p.Branch], p.Closed, p.believeFrom)
}

// noteLandings remembers which orders have landed, since their contacts may not show it for long.
func (e *Edge) noteLandings() {
	for i := range e.shield.pending {
		if e.landed(i) {
			e.shield.pending[i].seen = true
		}
	}
}

// ownPending lists the orders that this edge has sent.
func (e *Edge) ownPending() (orders []safety.Switch) {
	e.noteLandings()
	for i, p := range e.shield.pending {
		orders = append(orders, safety.Switch{Branch: p.Branch, Closed: p.Closed, Unsure: p.overdue || !e.landed(i)})
	}
	return orders
}

// ownClaims lists this edge's branches that count towards max_open if they are open.
func (e *Edge) ownClaims() (branches []int) {
	for branch, b := range e.breakers {
		if b.claim != unclaimed {
			branches = append(branches, branch)
		}
	}
	slices.Sort(branches)
	return branches
}

// withOwnOrders returns an outlook with this edge's breakers as they stand, and the others as it has them.
func (e *Edge) withOwnOrders(o safety.Outlook) safety.Outlook {
	o.Pending = append(slices.DeleteFunc(slices.Clone(o.Pending), func(p safety.Switch) bool { return e.breakers[p.Branch] != nil }), e.ownPending()...)
	return o
}

// forSwitching is withOwnOrders for a breaker's verdict. It adds the count of open branches, and
// puts a branch in doubt if its contact differs from the outlook, as it does just after a trip.
func (e *Edge) forSwitching(given safety.Outlook) safety.Outlook {
	o, now := e.withOwnOrders(given), e.Clock.Now()
	for _, p := range e.contacts {
		value, _ := e.cache.Channel(p.Channel, now)
		if mayBeOpen, mayBeClosed := o.States(p.Index); value == 0 && !mayBeOpen || value == 1 && !mayBeClosed {
			o.Pending = append(o.Pending, safety.Switch{Branch: p.Index, Closed: value == 1, Unsure: true})
		}
	}
	foreign := slices.DeleteFunc(slices.Clone(o.Ordered), func(branch int) bool { return e.breakers[branch] != nil })
	o.Ordered = o.MayBeOpen(append(foreign, e.ownClaims()...))
	return o
}

// rescreen has setpoints judged with the orders that are pending now, and with the one that waits for its turn.
func (e *Edge) rescreen(given safety.Outlook) error {
	s := &e.shield
	o := e.withOwnOrders(given)
	if s.announcesOwn() {
		o.Pending = append(o.Pending, s.asked.Order())
	}
	screen, err := e.Screen(o)
	if err != nil {
		return err
	}
	s.screen, s.outlook, s.given = screen, o, given
	s.unforeseen = slices.ContainsFunc(s.pending, func(p pendingOrder) bool {
		mayBeOpen, mayBeClosed := o.States(p.Branch)
		foreseenOpen, foreseenClosed := given.States(p.Branch)
		return mayBeOpen && !foreseenOpen || mayBeClosed && !foreseenClosed
	})
	return nil
}

// enter makes an order pending, and returns an error if setpoints cannot be judged with it.
func (e *Edge) enter(order safety.Switch, seq uint64, forced bool) error {
	s, b := &e.shield, e.breakers[order.Branch]
	e.noteLandings()
	s.pending = append(s.pending, pendingOrder{Switch: order, seq: seq, claimBefore: b.claim, forced: forced})
	switch {
	case order.Closed && b.claim == awaited:
		b.claim = claimed
	case order.Closed:
	case forced:
		b.claim = unclaimed
	default:
		b.claim = awaited
	}
	if s.screen == nil {
		return nil
	}
	return e.rescreen(s.given)
}

// conclude notes that the write of a pending order has ended, or takes the order back if it never left.
func (e *Edge) conclude(seq uint64, failure policy.Reason) {
	s := &e.shield
	s.mu.Lock()
	defer s.mu.Unlock()
	i := slices.IndexFunc(s.pending, func(p pendingOrder) bool { return p.seq == seq })
	if i < 0 {
		return
	}
	this := s.pending[i]
	if !slices.Contains([]policy.Reason{policy.RulesChanged, policy.Busy, policy.Unreachable}, failure) {
		p, now := &s.pending[i], e.Clock.Now()
		p.ended, p.endedAt, p.believeFrom, p.vouched = true, now, max(p.believeFrom, now), p.forced && failure == ""
		e.dropRepeated(i)
		return
	}
	if !slices.ContainsFunc(s.pending[i+1:], func(p pendingOrder) bool { return p.Branch == this.Branch }) {
		e.breakers[this.Branch].claim = this.claimBefore
	}
	if s.pending = slices.Delete(s.pending, i, i+1); s.screen != nil {
		_ = e.rescreen(s.given) // The screen that stays is the stricter one.
	}
}

// dropRepeated drops the earlier orders that the i-th repeats, which keeps the list short. It
// spares the last that is known to have landed, and an operator's word that the i-th does not renew.
func (e *Edge) dropRepeated(i int) {
	s := &e.shield
	e.noteLandings()
	this, last := s.pending[i], -1
	for j, p := range s.pending[:i] {
		if p.Branch == this.Branch && e.landed(j) {
			last = j
		}
	}
	kept := s.pending[:0]
	for j, p := range s.pending {
		if j >= i || j == last || !p.ended || p.Switch != this.Switch || p.vouched && !this.vouched {
			kept = append(kept, p)
			continue
		}
		for k := j + 1; k < i; k++ { // What it masked stays so for as long as it might have.
			if q := &s.pending[k]; masks([]pendingOrder{p}, *q) {
				q.believeFrom = max(q.believeFrom, p.endedAt+e.patience())
			}
		}
	}
	s.pending = kept
}

// stayed reports whether there is evidence, from after an order's time was up, that its breaker is in the other state.
// The estimate alone is none, since it leaves a branch as it was while nothing tells of it.
func (e *Edge) stayed(p pendingOrder, o *safety.Outlook) bool {
	b, since := e.breakers[p.Branch], p.endedAt+e.patience()
	if b.contact != site.None {
		return e.shows(b, !p.Closed, since)
	}
	if o == nil || !o.Estimated || slices.Contains(o.Open, p.Branch) != p.Closed {
		return false
	}
	now := e.Clock.Now()
	rules, _ := e.rules(now)
	flow, age := e.meter(b.flow, rules, broker.Control, now)
	// The estimate closes a branch whose meter shows power, but need not open one whose meter shows none.
	return flow.Quality == broker.Good && now-age >= since && (p.Closed || math.Abs(flow.ValueMW) >= carryingMW)
}

// observe drops the pending orders that an outlook shows, or that are known to have failed, and
// ends the claims on closed branches. The outlook is nil while the shield is off, and the contacts alone tell then.
func (e *Edge) observe(o *safety.Outlook, surveyedAt time.Duration) {
	agrees := func(b *breaker, closed bool) bool { return o == nil || slices.Contains(o.Open, b.Index) != closed }
	seen := func(b *breaker, closed bool, since time.Duration) bool {
		switch {
		case surveyedAt < since || !agrees(b, closed):
			return false
		case b.contact == site.None:
			return o != nil && o.Estimated
		}
		return e.shows(b, closed, since)
	}
	e.noteLandings()
	var kept []pendingOrder
	// missed has each breaker's last order that has had its time, or nil if a later one has been followed.
	missed := map[*breaker]*safety.Switch{}
	for i, p := range e.shield.pending {
		b, late := e.breakers[p.Branch], p.ended && surveyedAt-p.endedAt > e.patience()
		followed := p.ended && !masks(kept, p) && seen(b, p.Closed, p.believeFrom)
		switch {
		case !followed && late && e.stayed(p, o):
			if !slices.ContainsFunc(e.shield.pending[i+1:], func(q pendingOrder) bool { return q.Branch == p.Branch }) {
				missed[b] = &p.Switch
			}
		case followed, late && p.vouched && agrees(b, p.Closed):
			kept = slices.DeleteFunc(kept, func(q pendingOrder) bool { return q.Branch == p.Branch && q.ended })
			missed[b] = nil
		default:
			if p.overdue = late; late && (o != nil || b.contact != site.None) {
				missed[b] = &p.Switch
			}
			kept = append(kept, p)
		}
	}
	e.shield.pending = kept
	waiting := map[int]bool{}
	for _, p := range kept {
		waiting[p.Branch] = true
	}
	for branch, b := range e.breakers {
		order, judged := missed[b]
		if order != nil {
			e.notFollowed(b, *order)
		}
		if waiting[branch] {
			continue
		}
		switch {
		case b.claim == awaited && seen(b, false, 0):
			b.claim = claimed
		case b.claim == claimed && seen(b, true, 0):
			b.claim = unclaimed
		}
		if order == nil && (judged || b.missed != nil && seen(b, b.missed.Closed, 0)) {
			e.followed(b)
		}
	}
}

func (b *breaker) alarm() string {
	return journal.BreakerAlarm + strings.TrimPrefix(b.Subject, site.BreakerPrefix)
}

func (e *Edge) notFollowed(b *breaker, order safety.Switch) {
	b.missed = &order
	e.Journal.Raise(b.alarm(), fmt.Sprintf("%s was ordered %s, and has not been seen to follow", b.Subject, site.BreakerState(stateOf(order))))
}

func (e *Edge) followed(b *breaker) {
	if b.missed != nil {
		b.missed = nil
		e.Journal.Clear(b.alarm(), b.Subject+" is as it was last ordered")
	}
}

// forgetBreakers ends the breakers' alarms, which no other edge would.
func (e *Edge) forgetBreakers() {
	e.shield.mu.Lock()
	defer e.shield.mu.Unlock()
	for _, b := range e.breakers {
		if b.missed != nil {
			e.Journal.Clear(b.alarm(), b.Subject+" is no longer watched")
		}
	}
}
