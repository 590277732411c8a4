package telecontrol

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/point"
)

// checker implements config.Checker, and remembers which point of the present device has each address.
type checker struct {
	Driver
	config         *config.Config
	read, commands map[Key]string
}

// NewChecker implements link.Driver.
func (d Driver) NewChecker(c *config.Config, _ func(error)) config.Checker {
	return &checker{Driver: d, config: c}
}

func (c *checker) Device(name string, d config.Device) (held site.Device, err error) {
	c.read, c.commands = map[Key]string{}, map[Key]string{}
	path := "devices." + name + "." + string(c.Protocol)
	r, err := c.Section(c.config, path, d, &held)
	switch staleAfter := cmp.Or(d.StaleAfter, c.config.Resolved().StaleAfter); {
	case err != nil:
		return held, err
	case r.Timeout < 0 || r.Timeout > time.Minute:
		return held, c.config.Errorf(path+".timeout", "%s is out of range; use at most 1m", r.Timeout)
	case r.InterrogateEvery < 0 || r.InterrogateEvery > time.Hour:
		return held, c.config.Errorf(path+".interrogate_every", "%s is out of range; use at most 1h", r.InterrogateEvery)
	case r.PollEvery < 0 || r.PollEvery > staleAfter/2:
		return held, c.config.Errorf(path+".poll_every", "the device would pass for silent between polls; use at most %s, or raise stale_after", staleAfter/2)
	case !(r.Deadband >= 0 && r.Deadband <= 1):
		return held, c.config.Errorf(path+".deadband", "%g is out of range; give a share of the value up to 1, such as 0.05", r.Deadband)
	}
	held.Timeout = r.Timeout
	held.Remote = site.Remote{Address: r.Address, InterrogateEvery: r.InterrogateEvery, ProveEvery: r.PollEvery, DeadbandShare: r.Deadband}
	if r.TLS != nil {
		if held.Remote.TLS, err = r.TLS.Load(); err != nil {
			return held, c.config.Errorf(path+".tls", "%v", err)
		}
	}
	return held, config.CheckAddress(c.config, path+".address", r.Address)
}

// sharedKeys are those of a point that mean the same in every protocol, or in both of these.
var sharedKeys = []string{"type", "scale", "offset", "invalid", "invert", "select", "read_back", "rewrite_every"}

func (c *checker) Point(p config.Place, kind site.Kind) (site.Tap, error) {
	stateKey := "state_" + c.AddressKey
	for field, value := range reflect.ValueOf(p.Point).Fields() {
		if key := field.Tag.Get("yaml"); key != "" && !value.IsZero() && key != c.AddressKey && key != stateKey && !slices.Contains(sharedKeys, key) {
			return site.Tap{}, p.Errorf(key, "a point on %s has no such key; use %s, %s", c.Protocol, c.AddressKey, strings.Join(sharedKeys, ", "))
		}
	}
	types, writeOnly := c.NumberTypes, p.ReadBack != nil && !*p.ReadBack
	if kind.IsBinary() {
		types = c.BreakerTypes
	}
	address, o := cmp.Or(p.IOA, widen(p.Index)), site.Object{Type: cmp.Or(p.Type, types[0]), State: cmp.Or(p.StateIOA, widen(p.StateIndex)), Select: p.Select}
	if o.Type == point.Normalized {
		o.Type = point.Normalised
	}
	switch {
	case address == nil:
		return site.Tap{}, p.Errorf("", "the %s is missing; add it", c.AddressKey)
	case *address > c.MaxAddress:
		return site.Tap{}, p.Errorf(c.AddressKey, "%d is out of range; the highest is %d", *address, c.MaxAddress)
	case o.State != nil && *o.State > c.MaxAddress:
		return site.Tap{}, p.Errorf(stateKey, "%d is out of range; the highest is %d", *o.State, c.MaxAddress)
	case !slices.Contains(types, o.Type):
		return site.Tap{}, p.Errorf("type", "%s does not suit this point on %s; use one of %s", p.Type, c.Protocol, strings.Trim(fmt.Sprint(types), "[]"))
	case o.State != nil && kind != site.Setpoint:
		return site.Tap{}, p.Errorf(stateKey, "only a setpoint is read back; remove this")
	case o.State != nil && writeOnly:
		return site.Tap{}, p.Errorf(stateKey, "the setpoint has `read_back: false`; remove one of the two")
	case o.Select && !kind.IsOutput():
		return site.Tap{}, p.Errorf("select", "only a setpoint or a breaker's command is selected; remove this")
	case kind.IsBinary() && (p.Scale != nil || p.Offset != 0 || p.Invalid != nil):
		return site.Tap{}, p.Errorf("", "a breaker is on or off, so give only its %s, and perhaps a type or invert", c.AddressKey)
	}
	o.Address = *address
	tap := site.Tap{Kind: kind, Object: o, WriteOnly: writeOnly}
	return tap, c.claim(p, tap)
}

func widen(index *uint16) *uint32 {
	if index == nil {
		return nil
	}
	return new(uint32(*index))
}

// claim lets a command share its address with a value that is read.
func (c *checker) claim(p config.Place, tap site.Tap) error {
	take := func(taken map[Key]string, key Key) error {
		if other := taken[key]; other != "" {
			return p.Errorf(c.AddressKey, "%d belongs to %s too; move one of them", key.Address, other)
		}
		taken[key] = p.String()
		return nil
	}
	if tap.Kind.IsOutput() {
		if err := take(c.commands, Key{string(tap.Kind), tap.Object.Address}); err != nil || tap.Kind == site.Switching || tap.WriteOnly {
			return err
		}
	}
	return take(c.read, c.Source(tap))
}
