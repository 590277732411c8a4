package link

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/sazt/sazt/internal/site"
)

// sum is a point that its device gives in several parts.
type sum struct {
	site.Tap
	staleAfter time.Duration
	// values and heardAt have the latest of each part.
	values  []float64
	heardAt []time.Time
}

// part is a place in a sum.
type part struct {
	*sum
	place int
}

// adder is a Sink that turns the readings of parts into those of their sums.
type adder struct {
	Sink
	// firstPart is the channel of parts[0]. The parts' channels follow the site's own.
	firstPart int
	parts     []part
	mu        sync.Mutex
}

// inParts gives each part of a sum a tap and a channel of its own, so that no driver has to know of sums.
func (o FieldOptions) inParts() FieldOptions {
	parted, a := *o.Site, &adder{Sink: o.Sink, firstPart: len(o.Site.Points)}
	parted.Devices, parted.Points = slices.Clone(parted.Devices), slices.Clone(parted.Points)
	for id, d := range o.Site.Devices {
		parted.Devices[id].Taps = nil
		for _, tap := range d.Taps {
			if tap.Parts == nil {
				parted.Devices[id].Taps = append(parted.Devices[id].Taps, tap)
				continue
			}
			s := &sum{tap, cmp.Or(d.StaleAfter, o.Config.Resolved().StaleAfter), make([]float64, len(tap.Parts)), make([]time.Time, len(tap.Parts))}
			for i, p := range tap.Parts {
				p.Index, a.parts = len(parted.Points), append(a.parts, part{s, i})
				parted.Points, parted.Devices[id].Taps = append(parted.Points, parted.Points[tap.Index]), append(parted.Devices[id].Taps, p)
			}
		}
	}
	if a.parts != nil {
		o.Site, o.Sink = &parted, a
	}
	return o
}

// Readings passes on a sum whenever one of its parts arrives. Parts that arrive together make one total.
func (a *adder) Readings(channels []int, values []float64, scan uint32) {
	a.mu.Lock()
	defer a.mu.Unlock()
	var (
		wholes  []int
		totals  []float64
		touched []*sum
	)
	now := time.Now()
	for i, channel := range channels {
		if channel < a.firstPart {
			wholes, totals = append(wholes, channel), append(totals, values[i])
			continue
		}
		p := a.parts[channel-a.firstPart]
		if p.values[p.place], p.heardAt[p.place] = values[i], now; !slices.Contains(touched, p.sum) {
			touched = append(touched, p.sum)
		}
	}
	for _, s := range touched {
		total := math.NaN()
		if !slices.ContainsFunc(s.heardAt, func(at time.Time) bool { return now.Sub(at) > s.staleAfter }) {
			total = totalOf(s.Tap, s.values)
		}
		wholes, totals = append(wholes, s.Index), append(totals, total)
	}
	a.Sink.Readings(wholes, totals, scan)
}

// totalOf is NaN if any part is.
func totalOf(whole site.Tap, parts []float64) (total float64) {
	for _, value := range parts {
		total += value
	}
	return whole.Format.FromRaw(total)
}

// FindingOf picks a tap's finding, or makes a sum's from those of its parts.
func FindingOf(tap site.Tap, findings map[string]Finding) Finding {
	if tap.Parts == nil {
		return findings[tap.Name]
	}
	var (
		whole         Finding
		sources, raws []string
		values        []float64
	)
	for _, p := range tap.Parts {
		found := findings[p.Name]
		if p.Format.Scale < 0 {
			found.Source = "-(" + found.Source + ")"
		}
		sources, raws, values = append(sources, found.Source), append(raws, cmp.Or(found.Raw, "?")), append(values, found.Value)
		whole.Fault = cmp.Or(whole.Fault, found.Fault)
	}
	whole.Source, whole.Raw, whole.Value = strings.Join(sources, " + "), strings.Join(raws, " + "), totalOf(tap, values)
	return whole
}
