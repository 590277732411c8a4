package record

import (
	"encoding/json"
	"errors"
	"strings"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/safety"
	"github.com/sazt/sazt/pep"
)

// switchVerdict is the part of a breaker command's record that the shield decided.
type switchVerdict struct {
	Limit string `json:"limit"`
	// Obeyed says that an order which breaks a limit was denied, or else forced.
	Obeyed bool `json:"obeyed"`
}

// judgeSwitch gives an order to a breaker to the shield again.
func (r *replayer) judgeSwitch(c *journal.Command, screen safety.Screen, ledger safety.Ledger) (*Difference, error) {
	branch, known := r.engine.Grid().BranchIndex(strings.TrimPrefix(c.Unit, site.BreakerPrefix))
	closed, isState := site.ParseBreakerState(c.State)
	if !known || !isState {
		return nil, errors.New("the shield's verdict is on a breaker that the grid lacks, or on no state of one")
	}
	broken := screen.Switch(ledger, safety.Switch{Branch: branch, Closed: closed})
	want, errWant := json.Marshal(switchVerdict{c.Limit, true})
	got, errGot := json.Marshal(switchVerdict{screen.ExplainSwitch(broken), broken == nil || c.RightlyForced() || !sent(c) && c.Verdict == pep.Denied})
	return r.compare(".shield", want, got), errors.Join(errWant, errGot)
}
