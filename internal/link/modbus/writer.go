package modbus

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"time"

	"github.com/sazt/sazt/internal/link"
	"github.com/sazt/sazt/internal/site/point"
	"github.com/sazt/sazt/policy"
)

// Writers returns a Writer for each output, by its number.
func (m *Link) Writers() map[int]link.Writer {
	writers := map[int]link.Writer{}
	for _, u := range m.units {
		for _, p := range u.Points {
			if p.Use == Output || p.Use == Command {
				writers[p.Index] = &writer{m, u, p, blockOf(u.readBefore(p))}
			}
		}
	}
	return writers
}

// readBefore returns what is read to see that the unit is there for a write to p.
func (u *unit) readBefore(p Point) Point {
	if !p.WriteOnly {
		return p
	}
	if i := slices.IndexFunc(u.Points, Point.polled); i >= 0 {
		return u.Points[i]
	}
	p.Use = Unused // Any answer will do, and its value is not believed.
	return p
}

type writer struct {
	owner    *Link
	unit     *unit
	point    Point
	readBack block
}

func (w *writer) Nearest(mw, lowMW, highMW float64) (float64, bool) {
	return w.point.Format.Nearest(mw, lowMW, highMW)
}

func (w *writer) Write(mw float64, permit func() bool) link.Receipt {
	m, p, start := w.owner, w.point, time.Now()
	if !m.turn.TakeForWrite(2 * m.conn.timeout) {
		return link.Receipt{Failure: policy.Busy, Queue: time.Since(start)}
	}
	defer m.turn.Release()
	m.conn.setPatience(m.conn.timeout)
	words, r := w.encode(mw)
	if r.Failure == "" {
		if r.Cause = w.prepare(writeFunction(p.Table, p.SingleWrite)); r.Cause != nil {
			r.Failure = policy.Unreachable
		} else if !permit() {
			r.Failure = policy.RulesChanged
		}
	}
	if r.Queue = time.Since(start); r.Failure != "" {
		return r
	}
	if w.send(&r, p.Table, p.Address, p.SingleWrite, words); r.Failure == "" {
		if p.Use == Output {
			m.sink.Holds(p.Index, mw, false)
		}
		if p.ThenWrite != nil {
			w.followUp(&r)
		}
	}
	m.sink.Heard(w.unit.ID, r.Device, r.Cause)
	if w.unit.Verify || r.Failure == policy.NoReply {
		m.PollNow()
	}
	return r
}

// encode returns the registers to write. For one bit of a register it reads that, so that the others keep their values.
func (w *writer) encode(value float64) ([]uint16, link.Receipt) {
	if w.point.Format.Bit == nil {
		return w.point.Format.Encode(value), link.Receipt{}
	}
	switch held, err := w.read(); {
	case err == nil:
		return w.point.Format.WithBit(held, value), link.Receipt{}
	case refused(err):
		return nil, link.Receipt{Failure: policy.DeviceRefused, Cause: fmt.Errorf("%w; a bit can be set only in a register that can be read", err), Exception: codeOf(err)}
	default:
		return nil, link.Receipt{Failure: policy.Unreachable, Cause: err}
	}
}

func (w *writer) read() ([]uint16, error) {
	words, took, err := w.unit.read(w.readBack)
	return words, w.owner.report(w.unit, w.readBack, words, took, err)
}

// prepare leaves the connection open and in step. A write into a dead connection could not be repeated,
// so in doubt a read goes first. But a device that keeps hanging up may do so after that very read, and gets a new connection.
func (w *writer) prepare(function uint8) error {
	c := &w.owner.conn
	// Two reads show whether a device keeps a connection, and a third whether it has merely restarted.
	for range 3 {
		inStep := !c.firstOwed && !c.owed.has(c.sender(w.unit.UnitID), function)
		if inStep && (c.fickle() || !c.doubtful()) {
			break
		}
		if _, err := w.read(); err != nil && !refused(err) {
			return err
		}
		if !c.real || c.hangUps.kept {
			break
		}
	}
	c.pause(w.unit.gapWithin(2 * memory)) // That is longer than reads remember it, so that a read finds out first.
	if c.fickle() {
		c.close()
	} else if c.owed == nil && c.client != nil {
		return nil
	}
	return c.open()
}

func writeFunction(table point.Table, single bool) uint8 {
	switch {
	case table == point.Coil:
		return 5
	case single:
		return 6
	}
	return 16
}

// send makes one request, and adds its outcome to r.
func (w *writer) send(r *link.Receipt, table point.Table, address uint16, single bool, words []uint16) {
	took, err := w.owner.conn.exchange(w.unit.UnitID, writeFunction(table, single), func(client client) error {
		switch {
		case table == point.Coil:
			return client.WriteCoil(address, words[0] == 1)
		case single:
			return client.WriteRegister(address, words[0])
		}
		return client.WriteRegisters(address, words)
	})
	if r.Device += took; err == nil {
		return
	}
	r.Cause, r.Exception = err, codeOf(err)
	var socketFault *net.OpError
	switch {
	case errors.Is(err, illegalFunction):
		r.Failure, r.Cause = policy.DeviceRefused, fmt.Errorf("%w; set the point's function to the one that the device takes", err)
	case errors.Is(err, busy):
		r.Failure, w.unit.busyGap, w.unit.busyAt = policy.DeviceRefused, min(longerGap(w.unit.busyGap), lastBusyGap), time.Now()
	case refused(err):
		r.Failure = policy.DeviceRefused
	case errors.As(err, &socketFault) && socketFault.Op == "write":
		r.Failure = policy.Unreachable // The system did not take the frame, so the device cannot have it.
	default:
		r.Failure = policy.NoReply
	}
}

// followUp makes the second write, which like the first is sent at most once.
func (w *writer) followUp(r *link.Receipt) {
	then := w.point.ThenWrite
	if r.Cause = w.prepare(writeFunction(then.Table, then.SingleWrite)); r.Cause == nil {
		w.send(r, then.Table, then.Address, then.SingleWrite, []uint16{then.Value})
	}
	if r.Cause == nil {
		return
	}
	if r.Failure != policy.DeviceRefused { // The value itself has arrived, so the command does not count as unsent.
		r.Failure = policy.NoReply
	}
	r.Cause = fmt.Errorf("the device holds the value but may not act on it, since then_write to %s %d failed: %w", then.Table, then.Address, r.Cause)
}
