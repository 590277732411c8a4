package modbus

import (
	"errors"
	"time"

	"github.com/simonvetter/modbus"
)

const (
	// minTrustIdle keeps a device's restart from putting a read before every write.
	minTrustIdle = 100 * time.Millisecond
	// realTrustIdle is for a real device, which may hang up well within its timeout.
	// It is above the default poll interval, so that a write seldom waits for a read.
	realTrustIdle = 250 * time.Millisecond
	// memory is how long a device's hanging up, or its being busy, is held against it.
	memory = time.Minute
)

// hangUps is what has been seen of a device's way with its connections.
type hangUps struct {
	// kept says that it has answered twice on one connection since it last hung up.
	kept             bool
	latest, previous time.Time
}

// hungUp reports whether err is the end of the connection itself, and neither silence nor a reply.
func hungUp(err error) bool {
	_, libraryFault := errors.AsType[modbus.Error](err)
	return err != nil && !libraryFault && !isException(err)
}

// lost drops a connection that had been working. idle is how long it had been unused, or 0 if that tells nothing.
func (c *connection) lost(idle time.Duration) {
	if c.abort(); c.options.Serial {
		return
	}
	c.hangUps = hangUps{latest: time.Now(), previous: c.hangUps.latest}
	if idle > 0 {
		c.trustIdle = min(c.trustIdle, max(idle/4, minTrustIdle))
	}
}

// fickle reports whether a real device has hung up twice of late. Each write to it gets a connection of its own.
func (c *connection) fickle() bool {
	return c.real && !c.hangUps.previous.IsZero() && time.Since(c.hangUps.previous) < memory
}

// doubtful reports whether the device may have hung up unnoticed, or be about to.
func (c *connection) doubtful() bool {
	return c.client == nil || c.client.spoilt || time.Since(c.usedAt) > c.trustIdle || c.real && (!c.hangUps.kept || c.client.readable())
}
