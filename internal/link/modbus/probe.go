package modbus

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"strings"

	"github.com/sazt/sazt/internal/link"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/point"
)

// Probe implements link.Driver. It reads as the gateway does: over one connection for each
// address, in the same blocks, and with the same tries and splits.
func (Driver) Probe(ctx context.Context, t link.Target, devices []site.Device) map[string]link.Finding {
	findings, servers := map[string]link.Finding{}, map[string]Options{}
	for id, d := range devices {
		unit := realUnit(id, d, t.Config.Resolved().DeviceTimeout)
		for i := range unit.Points {
			unit.Points[i].Index = i // That is its tap's place.
		}
		addUnit(servers, d.Modbus, unit)
	}
	for _, server := range servers {
		m := newLink(server, ctx.Done())
		for _, u := range m.units {
			probeUnit(ctx, u, devices[u.ID].Taps, findings)
		}
		m.conn.close()
	}
	return findings
}

// probeUnit also reads each breaker's command, by itself. It gives up on a unit that fails to answer several times in a row.
func probeUnit(ctx context.Context, u *unit, taps []site.Tap, findings map[string]link.Finding) {
	const maxSilences = 3
	for _, p := range u.Points {
		if p.Use == Command {
			u.blocks = append(u.blocks, blockOf(p))
		}
	}
	var (
		silences int
		words    []uint16
		err      error
	)
	for i := 0; i < len(u.blocks); i++ {
		if silences == maxSilences || ctx.Err() != nil {
			err = cmp.Or(ctx.Err(), err)
		} else if words, _, err = u.readSplitting(i); err == nil || refused(err) {
			silences = 0
		} else {
			silences++
		}
		for _, p := range u.blocks[i].points {
			switch tap := taps[p.Index]; {
			case p.Use == Command && refused(err):
				findings[tap.Name] = link.Finding{Source: describe(tap), Note: "the device does not let this command be read, which the gateway needs only for a bit of a register"}
			case err != nil:
				findings[tap.Name] = link.Finding{Source: describe(tap), Fault: err}
			default:
				findings[tap.Name] = decode(describe(tap), p, words, u.blocks[i].start)
			}
		}
	}
}

func describe(tap site.Tap) string {
	source := fmt.Sprintf("%s %d", tap.Table, tap.Address)
	if !tap.Table.HasBits() {
		source += fmt.Sprintf(", %s %s", tap.Format.Type, tap.Format.Order)
	}
	if tap.ScaleAddress != nil {
		source += fmt.Sprintf(", power of ten at %d", *tap.ScaleAddress)
	}
	if tap.Format.Bit != nil {
		source += fmt.Sprintf(", bit %d", *tap.Format.Bit)
	}
	if tap.Format.Invert {
		source += ", inverted"
	}
	return source
}

// decode finds p among registers that begin at start.
func decode(source string, p Point, words []uint16, start uint16) link.Finding {
	own := words[p.Address-start:][:p.Format.Registers()]
	found := link.Finding{Source: source, Raw: strings.Trim(fmt.Sprintf("%04X", own), "[]"), Value: p.decode(words, start)}
	if p.Table.HasBits() {
		found.Raw = fmt.Sprint(own[0])
	} else if p.ScaleAddress != nil {
		found.Raw += fmt.Sprintf(", %04X", words[*p.ScaleAddress-start])
	}
	orders := []point.Order{point.ABCD, point.BADC, point.CDAB, point.DCBA}
	for _, p.Format.Order = range orders[:min(2*len(own), len(orders))] {
		if other := p.decode(words, start); other != found.Value && !math.IsNaN(other) && !p.Format.Binary {
			found.OtherOrders = append(found.OtherOrders, link.Reordered{Order: p.Format.Order, Value: other})
		}
	}
	return found
}
