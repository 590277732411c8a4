package modbus

import (
	"crypto/tls"
	"net"
	"slices"
	"time"

	"github.com/sazt/sazt/internal/link"
	"github.com/sazt/sazt/internal/site"
)

// Options describe an address or a serial port, and every unit behind it.
type Options struct {
	site.ModbusLine
	TLS  *tls.Config
	Poll time.Duration
	// ConnectPause and RequestPause are for devices that ignore a request which
	// comes too soon after connecting, or after the last one.
	ConnectPause, RequestPause time.Duration
	// AnyUnitID and AnyTransactionID take a reply whatever id it carries.
	AnyUnitID, AnyTransactionID bool
	Devices                     []Device
	// Tap, if set, wraps each connection for a capture. The library keeps its own to itself, so RTU is not tapped.
	Tap func(net.Conn) net.Conn
}

// A silent unit is tried ever less often.
const (
	// maxBackoff is the longest pause before a silent unit is tried again, if it has its connection to itself.
	maxBackoff = time.Second
	// maxSharedBackoff is the longest such pause, in timeouts, for a unit that shares its connection. Each try holds up the other units
	// for one timeout.
	maxSharedBackoff = 20
)

// Link polls and writes to the units behind one address, over one connection.
type Link struct {
	sink  link.Sink
	turn  *link.Turn
	conn  connection
	units []*unit
	loop  *link.Loop
	// nextTryAt keeps the tries of silent units from taking more than half of the line's time.
	nextTryAt time.Time
}

// Start begins polling.
func Start(o Options, sink link.Sink) *Link {
	loop := link.NewLoop()
	m := newLink(o, loop.Done())
	m.sink, m.loop = sink, loop
	m.loop.Start(o.Poll, m.pollAll)
	return m
}

func newLink(o Options, stop <-chan struct{}) *Link {
	m := &Link{turn: link.NewTurn()}
	var timeout time.Duration
	for _, d := range o.Devices {
		timeout = max(timeout, d.Timeout)
	}
	m.conn = newConnection(o, timeout, stop)
	if m.conn.real = slices.ContainsFunc(o.Devices, func(d Device) bool { return d.Verify }); m.conn.real {
		m.conn.trustIdle = min(timeout, realTrustIdle)
	}
	for _, d := range o.Devices {
		u := &unit{Device: d, conn: &m.conn}
		u.plan()
		m.units = append(m.units, u)
	}
	return m
}

// PollNow asks for a poll ahead of its time.
func (m *Link) PollNow() { m.loop.PollNow() }

// Close stops polling, and hangs up. It waits for a read that has been sent, but
// for no dial. No write may be in progress or follow.
func (m *Link) Close() {
	m.loop.Stop()
	m.conn.close()
}

// pollAll reads the units that answer, and then tries those that did not. Between two readings of a
// healthy unit, the silent ones cost one timeout, and one roll call as they fall silent.
func (m *Link) pollAll() {
	for i, u := range m.units {
		if !u.answering {
			continue
		}
		if m.poll(u, m.conn.timeout); !u.answering {
			m.rollCall(slices.Concat(m.units[i+1:], m.units[:i]))
			break
		}
	}
	for _, u := range slices.SortedStableFunc(slices.Values(m.units), func(a, b *unit) int { return a.retryAt.Compare(b.retryAt) }) {
		start, othersWait := time.Now(), slices.ContainsFunc(m.units, func(u *unit) bool { return u.answering })
		if u.answering || start.Before(u.retryAt) || othersWait && !u.retryAt.IsZero() && start.Before(m.nextTryAt) {
			continue
		}
		untried := u.retryAt.IsZero()
		if m.poll(u, m.conn.timeout); u.answering {
			continue
		}
		if m.nextTryAt = time.Now().Add(time.Since(start)); othersWait {
			if untried {
				m.rollCall(slices.Clone(m.units))
			}
			return
		}
	}
}

// rollCall follows a unit's falling silent, since units often die together. It asks all the others, even those
// just read, and waits four times their slowest recent answer, or a tenth of the timeout if that is more.
func (m *Link) rollCall(others []*unit) {
	others = slices.DeleteFunc(others, func(u *unit) bool { return !u.answering })
	patience := m.conn.timeout / 10
	for _, u := range others {
		patience = max(patience, 4*u.slowest)
	}
	// If none answers, the fault may be this machine's own delay, and a second call keeps nobody waiting.
	for _, patience := range []time.Duration{patience, 2 * patience} {
		for _, u := range others {
			m.poll(u, min(patience, m.conn.timeout))
		}
		if patience >= m.conn.timeout || slices.ContainsFunc(others, func(u *unit) bool { return u.answering }) {
			break
		}
	}
	m.nextTryAt = time.Now().Add(m.conn.timeout)
}

// poll reads a unit's blocks, and notes whether it is answering, if only with exceptions.
func (m *Link) poll(u *unit, patience time.Duration) {
	if !u.splitAt.IsZero() && time.Since(u.splitAt) > rejoinAfter {
		u.plan()
	}
	for i := 0; i < len(u.blocks); i++ {
		select {
		case <-m.loop.Done():
			return
		default:
		}
		m.turn.TakeForPoll()
		m.conn.setPatience(patience)
		words, took, err := u.readSplitting(i)
		// A unit that only misses a roll call is not blamed before it has had its full time.
		if patience == m.conn.timeout || err == nil || refused(err) {
			_ = m.report(u, u.blocks[i], words, took, err)
		}
		m.turn.Release()
		if err != nil && !refused(err) {
			m.backOff(u, i)
			return
		}
		u.slowest = max(u.slowest-u.slowest/8, took)
	}
	u.answering, u.backoff = true, 0
}

// backOff follows silence at a unit's i-th block.
func (m *Link) backOff(u *unit, i int) {
	limit := maxBackoff
	if len(m.units) > 1 {
		limit = maxSharedBackoff * m.conn.timeout
	}
	if u.Verify { // A real device may ignore one block and answer the rest, so that block goes last.
		u.blocks = append(slices.Concat(u.blocks[:i], u.blocks[i+1:]), u.blocks[i])
		if i > 0 {
			u.backoff = 0
		}
	}
	u.answering, u.retryAt = false, time.Now().Add(u.backoff)
	u.backoff = min(max(2*u.backoff, m.conn.timeout/2), limit)
}
