package edge

import (
	"errors"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/sazt/sazt/internal/field"
	"github.com/sazt/sazt/internal/identity"
	"github.com/sazt/sazt/internal/journal"
	"github.com/sazt/sazt/internal/link"
	"github.com/sazt/sazt/internal/mqttc"
	"github.com/sazt/sazt/policy"
)

// alertBox merges the reports of one epoch, so it never holds more than a flag a meter.
type alertBox struct {
	mu      sync.Mutex
	sources map[string]struct{}
	flagged map[int]struct{}
}

func (b *alertBox) add(source string, meters []int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.sources == nil {
		b.sources, b.flagged = map[string]struct{}{}, map[int]struct{}{}
	}
	b.sources[source] = struct{}{}
	for _, meter := range meters {
		b.flagged[meter] = struct{}{}
	}
}

func (b *alertBox) waiting() bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.sources != nil
}

func (b *alertBox) take() (sources []string, flagged []int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	sources, flagged = slices.Sorted(maps.Keys(b.sources)), slices.Sorted(maps.Keys(b.flagged))
	b.sources, b.flagged = nil, nil
	return sources, flagged
}

func parseAlerts(m mqttc.Message) ([]string, error) {
	report, err := link.Decode[field.Alerts](m)
	if err == nil && report.Units == nil {
		err = errors.New(`a report needs "units", a list that may be empty`)
	}
	return report.Units, err
}

// onAlerts takes a detector's report. A generator's name stands for the meters
// at its station. An unknown name is refused, and the known ones still count.
func (e *Edge) onAlerts(from journal.Client, reach identity.Identity, m mqttc.Message) {
	units, err := parseAlerts(m)
	if err != nil {
		e.Journal.Refuse(journal.Refusal{Client: from, Reason: reasonFor(err), Detail: "alerts: " + err.Error()})
		return
	}
	var (
		meters          []int
		unknown, barred []string
	)
	for _, unit := range units {
		if !reach.MayTouch(unit) {
			barred = append(barred, unit)
		} else if i, ok := e.Grid.MeterIndex(unit); ok {
			meters = append(meters, i)
		} else if i, ok := e.Grid.GeneratorIndex(unit); ok {
			meters = append(meters, e.Grid.GeneratorMeters[i]...)
		} else {
			unknown = append(unknown, unit)
		}
	}
	if unknown != nil {
		e.Journal.Refuse(journal.Refusal{Client: from, Unit: unknown[0], Reason: policy.UnknownUnit, Detail: "alerts name " + strings.Join(unknown, ", ")})
	}
	if barred != nil {
		e.Journal.Refuse(journal.Refusal{Client: from, Unit: barred[0], Reason: policy.NoAuthority, Detail: "alerts name " + strings.Join(barred, ", ")})
	}
	// The silence of a detector that watches only some units vouches for none.
	if meters != nil || len(units) == 0 && reach.Units == nil {
		e.alerts.add(from.Name, meters)
	}
}

func reasonFor(messageFault error) policy.Reason {
	switch {
	case errors.Is(messageFault, link.ErrRetained):
		return policy.Retained
	case errors.Is(messageFault, link.ErrTooLarge):
		return policy.TooLarge
	}
	return policy.Malformed
}
