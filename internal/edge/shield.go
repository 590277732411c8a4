package edge

import (
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/safety"
	"github.com/sazt/sazt/pep"
	"github.com/sazt/sazt/policy"
)

// shielding is the shield as it stands at this edge.
type shielding struct {
	// mu is held from a command's last screening until the ledger has it, so no two commands spend one margin.
	mu sync.Mutex
	// screen is nil while the shield is off.
	screen safety.Screen
	// inForce says that there is a screen, to those that must not wait for mu.
	inForce atomic.Bool
	// outlook is the screen's, with the orders to breakers that are pending here.
	outlook safety.Outlook
	switchyard
	// seq is that of the outlook's record, or 0 until a command has needed one.
	seq    uint64
	ledger safety.Ledger
	// dispatchedMW has the gateway's own setpoints for every zone, if it has sent any since the outlook.
	dispatchedMW []float64
	// earlierMW has the setpoints of the last outlook from an engine that knew the one before it.
	earlierMW []float64
}

// installShield puts a decision's outlook in force, or none if it has none.
func (e *Edge) installShield(in Installation) error {
	s := &e.shield
	s.mu.Lock()
	defer s.mu.Unlock()
	defer e.publishShield()
	s.dispatchedMW = nil
	e.observe(in.Shield, in.SurveyedAt)
	if s.turn = in.Turn; in.Shield == nil {
		s.screen = nil
		return nil
	}
	if err := e.rescreen(e.placed(*in.Shield)); err != nil {
		s.turn = nil
		return err
	}
	s.seq = 0
	return nil
}

// placed says in a cluster's outlook which zone judges. An engine that has just taken
// over does not know the earlier outlook, so the edge fills in its own.
func (e *Edge) placed(o safety.Outlook) safety.Outlook {
	s := &e.shield
	if o.ZoneOf == nil {
		return o
	}
	if o.Zone = e.Zone; o.EarlierMW != nil || s.earlierMW == nil {
		s.earlierMW = o.SetpointMW
	}
	if o.EarlierMW == nil {
		o.EarlierMW = s.earlierMW
	}
	return o
}

// publishShield has the log and the status say whether the shield is in force. The caller holds the shield's mu.
func (e *Edge) publishShield() {
	inForce := e.shield.screen != nil
	e.Journal.SetShielded(inForce)
	e.shield.inForce.Store(inForce)
}

// recordOutlook puts the outlook on record, unless it is there already. The caller holds the shield's mu.
func (e *Edge) recordOutlook() error {
	s := &e.shield
	if s.seq != 0 {
		return nil
	}
	seq, err := e.Journal.Record(journal.Shield{Outlook: s.given})
	if err == nil {
		s.seq = seq
	}
	return err
}

// updateLedger counts this edge's own generators as they stand, and the others as the outlook and the dispatch have them.
func (e *Edge) updateLedger(now time.Duration) {
	s := &e.shield
	l := &s.ledger
	l.SentMW, l.HeldMW = append(l.SentMW[:0], s.outlook.SetpointMW...), append(l.HeldMW[:0], s.outlook.SetpointMW...)
	l.AheadMW = 0
	for i, g := range e.generators {
		if sentMW, heldMW, known := g.standing(s.outlook.SetpointMW[i], now, e.timing.Lease()); known {
			l.SentMW[i], l.HeldMW[i] = sentMW, heldMW
			if _, apart := s.outlook.ApartMW[i]; !apart { // It follows nothing, and must not offset those that do.
				l.AheadMW += g.aheadMW(now)
			}
		} else if s.dispatchedMW != nil && !math.IsNaN(s.dispatchedMW[i]) {
			l.SentMW[i] = s.dispatchedMW[i]
		}
	}
}

// screened is the shield's answer to one command.
type screened struct {
	// judged is false if the shield had no say.
	judged             bool
	askedMW, allowedMW float64
	// heldMW is where the generator stands, and limit says what stopped the command, if anything did.
	heldMW, sentMW float64
	reason         policy.Reason
	limit          string
}

// screen judges a client's setpoint.
// The gateway's own have been judged together already, unless a breaker has been ordered since. The caller holds the shield's mu.
func (e *Edge) screen(o order, mw float64) screened {
	s, generator := &e.shield, o.output.Index
	if s.screen == nil || o.own && !s.unforeseen || o.output.Kind != site.Setpoint {
		return screened{}
	}
	if e.recordOutlook() != nil {
		return screened{reason: policy.AuditFailed}
	}
	e.updateLedger(e.Clock.Now())
	allowedMW, stopped := s.screen.Setpoint(s.ledger, generator, mw)
	answer := screened{
		judged: true, askedMW: mw, allowedMW: allowedMW,
		heldMW: s.ledger.HeldMW[generator], sentMW: s.ledger.SentMW[generator], reason: stopped.Reason,
	}
	if stopped.Reason != "" {
		answer.limit = s.screen.Explain(stopped)
	}
	return answer
}

// noteScreening puts the latest answer in a command's record and result. The caller has held the shield's mu since it was given.
func (e *Edge) noteScreening(c *journal.Command, answer screened) {
	s := &e.shield
	if c.Limit = answer.limit; answer.judged {
		c.Shield = new(journal.NewScreening(s.seq, s.outlook, s.ledger, answer.askedMW, answer.allowedMW))
	}
}

// shorten returns as much of a setpoint as the shield allows, in a value that the device can store. It
// reports false, with the denial in c, if nothing is left of the move, or if an excess is to be refused.
func (e *Edge) shorten(c *journal.Command, o order, d pep.Decision, mw float64) (float64, bool) {
	if o.breaker != nil {
		return mw, e.screenSwitch(c, o)
	}
	e.shield.mu.Lock()
	s := e.screen(o, mw)
	e.noteScreening(c, s)
	e.shield.mu.Unlock()
	if s.reason == "" {
		return mw, true
	}
	c.Verdict, c.Reason = pep.Denied, s.reason
	if s.limit == "" {
		return 0, false
	}
	if !o.own {
		e.countHit(o.client.Name, s.limit)
	}
	lowMW, highMW := max(min(s.heldMW, s.allowedMW), d.LowMW), min(max(s.heldMW, s.allowedMW), d.HighMW)
	if !(lowMW < highMW) || e.installed.Load().excess == pep.Reject {
		return 0, false
	}
	const leastMoveMW = 1e-3
	mw, ok := o.output.writer.Nearest(min(max(s.allowedMW, lowMW), highMW), lowMW, highMW)
	if ok = ok && min(math.Abs(mw-s.heldMW), math.Abs(mw-s.sentMW)) >= leastMoveMW; ok {
		c.Verdict = pep.Clamped
	}
	return mw, ok
}

// commit screens a write again as it is about to go, since others may have been
// taken while it waited, and enters it in the ledger. It returns why it must not go, if so.
func (e *Edge) commit(c *journal.Command, o order, w write, first *journal.Screening) (previous write, objection policy.Reason) {
	if o.breaker != nil {
		if objection = e.commitSwitch(c, o, first); objection != "" {
			return previous, objection
		}
		return o.output.sending(w), ""
	}
	e.shield.mu.Lock()
	defer e.shield.mu.Unlock()
	if s := e.screen(o, w.forwardedMW); s.reason != "" {
		e.noteScreening(c, s)
		return previous, s.reason
	}
	return o.output.sending(w), ""
}
