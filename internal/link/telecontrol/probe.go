package telecontrol

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync"

	"github.com/sazt/sazt/internal/link"
	"github.com/sazt/sazt/internal/site"
)

// Probe implements link.Driver, with one interrogation of each device.
func (d Driver) Probe(ctx context.Context, t link.Target, devices []site.Device) map[string]link.Finding {
	findings := map[string]link.Finding{}
	for _, device := range devices {
		heard := &notes{latest: map[Key]Update{}}
		err := d.interrogateOnce(ctx, d.withDefaults(device, t.Config.Resolved()), heard)
		for _, tap := range device.Taps {
			found := link.Finding{Source: d.describe(tap), Fault: err}
			switch {
			case err != nil:
			case tap.Kind == site.Switching:
				found.Note = "a command cannot be read, and a probe sends none"
			case tap.WriteOnly:
				found.Note = "it is not read back"
			default:
				heard.fill(&found, tap, d.Source(tap))
			}
			findings[tap.Name] = found
		}
	}
	return findings
}

func (d Driver) interrogateOnce(ctx context.Context, device site.Device, l Listener) error {
	conversation, err := d.dial(ctx, device, l)
	if err != nil {
		return err
	}
	defer conversation.Close()
	patience := interrogationTimeouts * device.Timeout
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	if err = conversation.Interrogate(ctx); errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("the interrogation was not answered within %s; check the addresses in the device's %s section: %w", patience, d.Protocol, err)
	}
	return err
}

// describe says where a tap is read, or where a breaker's command goes.
func (d Driver) describe(tap site.Tap) string {
	key := Key{Address: tap.Object.Address}
	if tap.Kind != site.Switching {
		key = d.Source(tap)
	}
	return fmt.Sprintf("%s %d, %s", cmp.Or(key.Space, d.AddressKey), key.Address, tap.Object.Type)
}

// maxNoted bounds the values that a probe remembers of one device.
const maxNoted = 1 << 17

// notes is a probe's Listener.
type notes struct {
	mu     sync.Mutex
	latest map[Key]Update
	fault  error
}

func (n *notes) Updates(updates []Update) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, u := range updates {
		if len(n.latest) < maxNoted {
			n.latest[u.Key] = u
		}
	}
}

func (*notes) Resync() {}

func (n *notes) Unwanted(fault error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.fault = fault
}

func (n *notes) fill(found *link.Finding, tap site.Tap, key Key) {
	u, heard := n.latest[key]
	if !heard {
		found.Fault = fmt.Errorf("the device's answer to an interrogation has nothing at this address%s", n.nearest(key))
		if n.fault != nil {
			found.Fault = fmt.Errorf("%w; also, %w", found.Fault, n.fault)
		}
		return
	}
	if found.Raw, found.Value = strconv.FormatFloat(u.Raw, 'g', 8, 64), valueOf(tap, u); u.Bad != "" {
		found.Fault = fmt.Errorf("the device marks it as %s", u.Bad)
	}
}

// nearest helps with an address that is off by one, or in another block.
func (n *notes) nearest(key Key) string {
	distance := func(address uint32) uint32 { return max(address, key.Address) - min(address, key.Address) }
	var best *uint32
	for other := range n.latest {
		if other.Space == key.Space && (best == nil || cmp.Or(cmp.Compare(distance(other.Address), distance(*best)), cmp.Compare(other.Address, *best)) < 0) {
			best = &other.Address
		}
	}
	if best == nil {
		return ""
	}
	return fmt.Sprintf("; the nearest that it has is %d", *best)
}
