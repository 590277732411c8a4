// Package probe reads the real devices of a configuration, with no gateway, and
// writes nothing to them. All reads each point once, and a Poller keeps reading.
package probe

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/sazt/sazt/internal/link"
	"github.com/sazt/sazt/internal/link/drivers"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/point"
)

// Target is what to probe.
type Target = link.Target

func isReal(d site.Device) bool { return d.Twin == nil }

// Quantity has a value under the name of its unit. All are nil if there is none.
type Quantity struct {
	ValueMW   *float64 `json:"value_mw"`
	ValueMvar *float64 `json:"value_mvar,omitempty"`
	ValuePU   *float64 `json:"value_pu,omitempty"`
	ValueHz   *float64 `json:"value_hz,omitempty"`
	Closed    *bool    `json:"closed,omitempty"`

	text string
}

func quantity(kind site.Kind, value float64) Quantity {
	q := Quantity{text: fmt.Sprintf("%.6g %s", value, kind.Unit())}
	switch {
	case kind.IsBinary():
		q.Closed, q.text = new(value == 1), site.BreakerState(value)
	case kind == site.Reactive:
		q.ValueMvar = &value
	case kind == site.Voltage:
		q.ValuePU = &value
	case kind == site.Frequency:
		q.ValueHz = &value
	default:
		q.ValueMW = &value
	}
	return q
}

// Text is the value with its unit, or a dash.
func (q Quantity) Text() string { return cmp.Or(q.text, "-") }

// Reading is what one point showed.
type Reading struct {
	Device string `json:"device"`
	Point  string `json:"point"`
	Source string `json:"source"`
	// Raw is the registers in hex, the bit, or the payload.
	Raw string `json:"raw"`
	Quantity
	// OtherOrders is what the same registers would mean in each other byte order.
	OtherOrders []Alternative `json:"other_orders,omitempty"`
	// Note says why a point that is not at fault has no value.
	Note  string `json:"note,omitempty"`
	Error string `json:"error,omitempty"`
}

// Alternative is a point's value in a byte order other than the configured one.
type Alternative struct {
	Order point.Order `json:"order"`
	Quantity
}

// All reads every point of the real devices.
func All(ctx context.Context, t Target) []Reading {
	devices := slices.Clone(t.Site.Devices)
	for i, d := range devices {
		devices[i].Taps = slices.SortedFunc(slices.Values(d.Taps), func(a, b site.Tap) int { return cmp.Compare(a.Name, b.Name) })
	}
	findings := map[string]link.Finding{}
	for _, driver := range drivers.All {
		own := slices.DeleteFunc(slices.Clone(devices), func(d site.Device) bool { return !isReal(d) || d.Protocol != driver.Name() })
		for i, d := range own {
			own[i].Taps = slices.DeleteFunc(d.Places(), func(tap site.Tap) bool { return tap.WriteOnly })
		}
		maps.Copy(findings, driver.Probe(ctx, t, own))
	}
	readings := []Reading{}
	for _, d := range devices {
		for _, tap := range d.Taps {
			if tap.WriteOnly {
				findings[tap.Name] = link.Finding{Note: "it is not read back, so the generator is anchored on its output"}
			}
			readings = append(readings, reading(d.Name, tap, link.FindingOf(tap, findings)))
		}
	}
	return readings
}

func reading(device string, tap site.Tap, found link.Finding) Reading {
	r := Reading{Device: device, Point: tap.Name, Source: found.Source, Raw: found.Raw, Note: found.Note}
	if tap.Kind == site.Setpoint || tap.Kind == site.Generation {
		r.Point = strings.TrimPrefix(tap.Name, device+".")
	}
	for _, other := range found.OtherOrders {
		r.OtherOrders = append(r.OtherOrders, Alternative{other.Order, quantity(tap.Kind, other.Value)})
	}
	switch {
	case found.Note != "":
	case found.Fault != nil:
		r.Error = found.Fault.Error()
	case math.IsNaN(found.Value) && tap.Kind.IsBinary():
		r.Error = "it is neither 0 nor 1; give the point a bit, or a scale and an offset that make it so"
	case math.IsNaN(found.Value):
		r.Error = "the device marks it as having no value"
	default:
		r.Quantity = quantity(tap.Kind, found.Value)
	}
	return r
}
