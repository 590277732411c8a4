package modbus

import (
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/simonvetter/modbus"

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
				first := blockOf(p)
				if p.WriteOnly && len(u.blocks) > 0 { // Any read shows that the connection lives.
					first = u.blocks[0]
				}
				writers[p.Index] = &writer{m, u, p, first}
			}
		}
	}
	return writers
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
	m, start := w.owner, time.Now()
	if !m.turn.TakeForWrite(2 * m.conn.timeout) {
		return link.Receipt{Failure: policy.Busy, Queue: time.Since(start)}
	}
	defer m.turn.Release()
	// A write into a dead connection could not be repeated, so a read goes first.
	// One bit of a register needs that read too, so that the others keep their values.
	var held []uint16
	if oneBit := w.point.Format.Bit != nil; oneBit || m.conn.doubtful() {
		var err error
		switch held, err = m.readBlock(w.unit, w.readBack); {
		case err != nil && !refused(err):
			return link.Receipt{Failure: policy.Unreachable, Cause: err, Queue: time.Since(start)}
		case err != nil && oneBit:
			return link.Receipt{Failure: policy.DeviceRefused, Cause: fmt.Errorf("%w; a bit can be set only in a register that can be read", err), Queue: time.Since(start)}
		}
	}
	m.conn.pause()
	r := link.Receipt{Queue: time.Since(start)}
	if !permit() {
		r.Failure = policy.RulesChanged
		return r
	}
	r.Device, r.Cause = m.conn.exchange(w.unit.UnitID, func(client *modbus.ModbusClient) error { return w.send(client, mw, held) })
	var socketFault *net.OpError
	switch {
	case r.Cause == nil:
		if w.point.Use == Output {
			m.sink.Holds(w.point.Index, mw, false)
		}
	case errors.Is(r.Cause, illegalFunction):
		r.Failure, r.Cause = policy.DeviceRefused, fmt.Errorf("%w; set the point's function to the one that the device takes", r.Cause)
	case refused(r.Cause):
		r.Failure = policy.DeviceRefused
	case errors.As(r.Cause, &socketFault) && socketFault.Op == "write":
		r.Failure = policy.Unreachable // The system did not take the frame, so the device cannot have it.
	default:
		r.Failure = policy.NoReply
	}
	m.sink.Heard(w.unit.ID, r.Device, r.Cause)
	if w.unit.Verify || r.Failure == policy.NoReply {
		m.PollNow()
	}
	return r
}

// send makes the one request. held is needed only for a bit of a register.
func (w *writer) send(client *modbus.ModbusClient, value float64, held []uint16) error {
	p := w.point
	words := p.Format.Encode(value)
	if p.Format.Bit != nil {
		words = p.Format.WithBit(held, value)
	}
	switch {
	case p.Table == point.Coil:
		return client.WriteCoil(p.Address, words[0] == 1)
	case p.SingleWrite:
		return client.WriteRegister(p.Address, words[0])
	}
	return client.WriteRegisters(p.Address, words)
}
