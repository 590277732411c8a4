package gateway

import (
	"fmt"
	"time"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/timing"
)

// weighDelays returns the delays that the epoch plans on, and the generators
// that are beyond the deadline. Both go into its evidence, and so on record.
func (g *Gateway) weighDelays(recent []timing.Recent) (nodes []engine.DelayNodes, late []engine.LateGenerator) {
	nodes = g.delays.Nodes(len(recent))
	for i, r := range recent {
		if g.delays.Name == timing.Live && r.Full() {
			if nodes == nil {
				nodes = make([]engine.DelayNodes, len(recent))
			}
			// The pep takes no longer over a guarded command than over any other.
			measured := [3]float64{seconds(r.Low), seconds(r.Median), seconds(r.High)}
			nodes[i] = engine.DelayNodes{FullS: measured, GuardedS: measured}
		}
		name := g.grid.Generators[i].ID
		if r.High > g.config.Deadline {
			late = append(late, engine.LateGenerator{Generator: i, P99S: seconds(r.High), DeadlineS: g.config.Deadline.Seconds()})
			g.journal.Restate(journal.DeadlineAlarm+name, fmt.Sprintf("%s answers in %s at p99, beyond the deadline of %s", name, r.High.Round(time.Millisecond), g.config.Deadline), 0)
		} else {
			g.journal.Clear(journal.DeadlineAlarm+name, name+" answers within the deadline again")
		}
	}
	return nodes, late
}

// seconds keeps microseconds, and so keeps records short.
func seconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1e6 }
