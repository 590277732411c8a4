package modbus

import (
	"crypto/tls"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/sazt/sazt/internal/link"
)

// Options describe an address, and every unit behind it.
type Options struct {
	Address string
	TLS     *tls.Config
	Poll    time.Duration
	// ConnectPause and RequestPause are for devices that ignore a request which
	// comes too soon after connecting, or after the last one.
	ConnectPause, RequestPause time.Duration
	Devices                    []Device
}

// A silent unit is tried ever less often.
const (
	// maxBackoff is the longest pause for a unit that has the connection to itself.
	maxBackoff = time.Second
	// maxSharedBackoff is the longest pause, in timeouts, for a unit that shares
	// its connection. Each try holds up the other units for one timeout.
	maxSharedBackoff = 20
)

// Link polls and writes to the units behind one address, over one connection.
type Link struct {
	sink  link.Sink
	turn  *link.Turn
	conn  connection
	units []*unit
	loop  *link.Loop
}

type unit struct {
	Device
	blocks  []block
	backoff time.Duration
	retryAt time.Time
}

// Start begins polling.
func Start(o Options, sink link.Sink) *Link {
	m := &Link{sink: sink, turn: link.NewTurn(), loop: link.NewLoop()}
	var timeout time.Duration
	for _, d := range o.Devices {
		polled := slices.DeleteFunc(slices.Clone(d.Points), func(p Point) bool { return p.Use == Command || p.WriteOnly })
		m.units = append(m.units, &unit{Device: d, blocks: planReads(polled)})
		timeout = max(timeout, d.Timeout)
	}
	m.conn = newConnection(o, timeout, m.loop.Done())
	m.conn.trustIdle = timeout
	if slices.ContainsFunc(o.Devices, func(d Device) bool { return d.Verify }) {
		m.conn.trustIdle = min(m.conn.trustIdle, realTrustIdle)
	}
	m.loop.Start(o.Poll, m.pollAll)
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

func (m *Link) pollAll() {
	for _, u := range m.units {
		if time.Now().Before(u.retryAt) {
			continue
		}
		if m.poll(u) {
			u.backoff = 0
			continue
		}
		limit := maxBackoff
		if len(m.units) > 1 {
			limit = maxSharedBackoff * m.conn.timeout
		}
		u.retryAt = time.Now().Add(u.backoff)
		u.backoff = min(max(2*u.backoff, m.conn.timeout/2), limit)
	}
}

// poll reports whether the unit is answering, if only with exceptions.
func (m *Link) poll(u *unit) bool {
	for _, b := range u.blocks {
		select {
		case <-m.loop.Done():
			return true
		default:
		}
		m.turn.TakeForPoll()
		_, err := m.readBlock(u, b)
		m.turn.Release()
		if err != nil && !refused(err) {
			return false
		}
	}
	return true
}

func (m *Link) readBlock(u *unit, b block) ([]uint16, error) {
	words, took, err := m.conn.read(u.UnitID, b)
	switch {
	case err == nil:
		b.deliver(words, m.sink)
	case errors.Is(err, errStopped): // That is no fault of the device.
		return nil, err
	default:
		err = fmt.Errorf("reading %s: %w", b, err)
	}
	m.sink.Heard(u.ID, took, err)
	return words, err
}
