package config

import (
	"time"

	"github.com/sazt/sazt/internal/site"
)

// The bounds of a device's stale_after and of a point's rewrite_every.
const (
	maxStaleAfter                    = time.Hour
	minRewriteEvery, maxRewriteEvery = 200 * time.Millisecond, time.Hour
)

// IsWriteOnly reports whether a point has `read_back: false`.
func IsWriteOnly(p Point) bool { return p.ReadBack != nil && !*p.ReadBack }

// unreadSetpoint is a write-only setpoint, with the name of the point that it is anchored on.
type unreadSetpoint struct {
	Place
	output string
}

func (c *deviceCheck) staleAfter(path string, d Device) (time.Duration, error) {
	if least := 3 * c.Resolved().Poll; d.StaleAfter != 0 && (d.StaleAfter < least || d.StaleAfter > maxStaleAfter) {
		return 0, c.source.Errorf(path+".stale_after", "%s is out of range; use %s to 1h, and about one and a half times the wait between the device's reports", d.StaleAfter, least)
	}
	return d.StaleAfter, nil
}

// manners checks how a setpoint is confirmed and kept, which is the same in every protocol.
func (c *deviceCheck) manners(p Place, n site.Name) (writeOnly bool, rewriteEvery time.Duration, err error) {
	switch d := c.Devices[p.Device]; {
	case n.Kind != site.Setpoint && IsWriteOnly(p.Point):
		err = p.Errorf("read_back", "only a generator's setpoint is read back; remove this")
	case p.RewriteEvery == 0:
	case n.Kind != site.Setpoint:
		err = p.Errorf("rewrite_every", "only a generator's setpoint is written again; remove this")
	case p.RewriteEvery < minRewriteEvery || p.RewriteEvery > maxRewriteEvery:
		err = p.Errorf("rewrite_every", "%s is out of range; use %s to 1h, and about a third of the time after which the device forgets its setpoint", p.RewriteEvery, minRewriteEvery)
	case d.MinWriteInterval != 0 || d.SkipUnchanged:
		err = p.Errorf("rewrite_every", "the device has min_write_interval or skip_unchanged, which spare it the very writes that this asks for; remove one or the other")
	}
	if err == nil && IsWriteOnly(p.Point) {
		c.unread = append(c.unread, unreadSetpoint{p, fullName(n.Subject, OutputPoint)})
	}
	return IsWriteOnly(p.Point), p.RewriteEvery, err
}

// anchors comes after every device, since a generator's two points may be in different ones.
func (c *deviceCheck) anchors() error {
	for _, p := range c.unread {
		if c.holders[p.output] == "" {
			return p.Errorf("read_back", "a setpoint that is not read back is anchored on the generator's output; add the point %s", p.output)
		}
	}
	return nil
}
