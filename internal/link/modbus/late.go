package modbus

import (
	"fmt"
	"time"

	"github.com/sazt/sazt/internal/site/point"
)

// An RTU reply does not say which request it answers, and nor does one with a careless
// transaction id. It has only its unit and its function code. So once a request has gone
// unanswered, that unit's next reply with that function may be the late one, and the function is
// not used until the unit has answered another: a fence. Units answer in order, so no older reply can follow that.

// lateTimeouts is how long after its timeout, in further timeouts, a reply is still watched for
// when there is no other function left for a fence.
const lateTimeouts = 4

// ledger has, by unit and function code, when a reply that may yet come was last given up on.
type ledger map[uint8]map[uint8]time.Time

func (l ledger) add(unit, function uint8, at time.Time) {
	if l[unit] == nil {
		l[unit] = map[uint8]time.Time{}
	}
	l[unit][function] = at
}

func (l ledger) clear(unit uint8) {
	if l != nil {
		delete(l, unit)
	}
}

func (l ledger) has(unit, function uint8) bool { return !l[unit][function].IsZero() }

// sender is the unit that a reply to this one is known to come from. All are alike if replies carry any id.
func (c *connection) sender(unit uint8) uint8 {
	if c.options.AnyUnitID {
		return 0
	}
	return unit
}

// fenceFor returns the read that must be answered, if only with an exception, before a request
// with this function goes to a unit. It is the zero block if none is needed.
func (c *connection) fenceFor(unit, function uint8, address uint16) (block, error) {
	if !c.owed.has(c.sender(unit), function) {
		return block{}, nil
	}
	owed, fence := c.owed[c.sender(unit)], block{table: point.Holding, start: address, count: 1}
	for _, table := range []point.Table{point.Input, point.Coil, point.Discrete} {
		if owed[readFunction(table)].Before(owed[fence.function()]) {
			fence.table = table
		}
	}
	switch {
	case time.Since(owed[fence.function()]) < lateTimeouts*c.timeout:
		return block{}, c.hint(fmt.Errorf("%w, and so did the three before it", errTimedOut))
	case fence.function() == function: // Perhaps the unit ignores every function but this.
		return block{}, nil
	}
	return fence, nil
}
