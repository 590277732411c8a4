package record

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/sazt/sazt/internal/audit"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/site/safety"
	"github.com/sazt/sazt/pep"
	"github.com/sazt/sazt/policy"
)

// Cut is what the shield did to the gateway's own dispatch, in an epoch in which it did not pass whole.
type Cut struct {
	Outlook safety.Outlook `json:"outlook"`
	// WantedMW and AllowedMW are by generator, and leave out those that were left alone.
	WantedMW  map[int]float64 `json:"wanted_mw"`
	AllowedMW map[int]float64 `json:"allowed_mw"`
	Reason    policy.Reason   `json:"reason"`
	Limit     string          `json:"limit"`
}

// NewCut takes setpoints that are NaN for a generator that is left alone.
func NewCut(o safety.Outlook, wantedMW, allowedMW []float64, reason policy.Reason, limit string) *Cut {
	c := &Cut{Outlook: o, WantedMW: map[int]float64{}, AllowedMW: map[int]float64{}, Reason: reason, Limit: limit}
	for i, mw := range wantedMW {
		if !math.IsNaN(mw) {
			c.WantedMW[i], c.AllowedMW[i] = mw, allowedMW[i]
		}
	}
	return c
}

func (r *replayer) cutAgain(logged *Cut) (*Cut, error) {
	screen, err := r.shield.Screen(logged.Outlook)
	if err != nil {
		return nil, err
	}
	wantedMW := slices.Repeat([]float64{math.NaN()}, len(logged.Outlook.SetpointMW))
	for i := range wantedMW {
		if mw, ordered := logged.WantedMW[i]; ordered {
			wantedMW[i] = mw
		}
	}
	allowedMW, stopped := screen.Dispatch(wantedMW)
	return NewCut(logged.Outlook, wantedMW, allowedMW, stopped.Reason, screen.Explain(stopped)), nil
}

// outlooksKept is how many outlooks back a command's may lie. It may have waited for its device while newer ones came.
const outlooksKept = 1024

func (r *replayer) keepOutlook(record audit.Record) error {
	var logged journal.Shield
	if err := json.Unmarshal(record.Line, &logged); err != nil {
		return err
	}
	r.shielded = true // No edge has an outlook otherwise.
	r.outlooks = append(r.outlooks[max(len(r.outlooks)+1-outlooksKept, 0):], loggedOutlook{record.Seq, logged.Outlook})
	return nil
}

type loggedOutlook struct {
	seq uint64
	safety.Outlook
}

// verdict is the part of a command's record that the shield decided.
type verdict struct {
	AllowedMW float64 `json:"allowed_mw"`
	Limit     string  `json:"limit"`
	// Obeyed says that nothing beyond what the shield allowed was forwarded.
	Obeyed bool `json:"obeyed"`
}

// sent reports whether a record is the one that lets a command go. That is its forwarding
// record, whatever its verdict, or else an outcome that tells of a write and has no such record.
func sent(c *journal.Command) bool {
	wrote := c.ForwardedMW != nil || c.State != "" && c.Verdict != pep.Denied && c.Reason != policy.Unchanged
	return c.Phase == journal.Forwarding || c.ForwardingSeq == 0 && wrote
}

// misconduct returns what no sound edge would have logged of a command, whatever the physics say.
func (r *replayer) misconduct(c *journal.Command) *Difference {
	switch {
	case c.Forced && !c.RightlyForced():
		return &Difference{Field: "forced", Logged: "true", Replayed: "false"}
	case c.Phase == journal.Forwarding && c.Verdict != pep.Allowed && c.Verdict != pep.Clamped:
		return &Difference{Field: "phase", Logged: string(journal.Forwarding), Replayed: string(journal.Outcome)}
	case c.Shield != nil && c.Shield.OutlookSeq == 0:
		return &Difference{Field: "shield.outlook_seq", Logged: "0", Replayed: "required"}
	case c.Shield == nil && r.shielded && sent(c) && c.NeedsVerdict():
		return &Difference{Field: "shield", Replayed: "required"}
	}
	return nil
}

// command checks a command's record, and counts it in result.
func (r *replayer) command(line []byte, result *Replay) (*Difference, error) {
	var c journal.Command
	if err := json.Unmarshal(line, &c); err != nil {
		return nil, err
	}
	if difference := r.misconduct(&c); difference != nil {
		result.Verdicts++
		return difference, nil
	}
	if c.Shield == nil && sent(&c) && c.NeedsVerdict() {
		result.Unshielded++
	}
	difference, judged, err := r.judge(&c)
	if judged {
		result.Verdicts++
	}
	return difference, err
}

// judge gives a command to the shield again. It reports false if the shield had no
// say in it, or if its outlook was in a file that the size cap has dropped.
func (r *replayer) judge(c *journal.Command) (_ *Difference, judged bool, _ error) {
	if c.Shield == nil || c.Shield.OutlookSeq < r.firstSeq {
		return nil, false, nil
	}
	at := slices.IndexFunc(r.outlooks, func(o loggedOutlook) bool { return o.seq == c.Shield.OutlookSeq })
	if at < 0 || r.engine == nil {
		return nil, false, fmt.Errorf("the shield's outlook in record %d, or the settings before it, are missing", c.Shield.OutlookSeq)
	}
	o := r.outlooks[at].Outlook
	o.Pending, o.Ordered = c.Shield.Pending, c.Shield.Ordered
	screen, err := r.shield.Screen(o)
	if err != nil {
		return nil, false, err
	}
	if c.State != "" {
		difference, err := r.judgeSwitch(c, screen, c.Shield.Ledger(o))
		return difference, true, err
	}
	generator, known := r.engine.Grid().GeneratorIndex(c.Unit)
	if !known {
		return nil, false, errors.New("the shield's verdict is on a generator that the grid lacks")
	}
	ledger := c.Shield.Ledger(o)
	allowedMW, stopped := screen.Setpoint(ledger, generator, c.Shield.AskedMW)
	again := verdict{AllowedMW: allowedMW, Obeyed: c.Phase != journal.Forwarding} // A forwarding record must say what went.
	if stopped.Reason != "" {
		again.Limit = screen.Explain(stopped)
	}
	if mw, heldMW := c.ForwardedMW, ledger.HeldMW[generator]; mw != nil {
		again.Obeyed = min(heldMW, c.Shield.AllowedMW) <= *mw && *mw <= max(heldMW, c.Shield.AllowedMW)
	}
	want, errWant := json.Marshal(verdict{c.Shield.AllowedMW, c.Limit, true})
	got, errGot := json.Marshal(again)
	return r.compare(".shield", want, got), true, errors.Join(errWant, errGot)
}
