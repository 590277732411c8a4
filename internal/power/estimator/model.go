package estimator

import (
	"math"
	"slices"
	"sync"

	"github.com/sazt/sazt/internal/power/grid"
)

// Model is what every Estimator of one grid has in common. It is safe to share.
type Model struct {
	states int
	// rows gives each meter's reading in MW. The rows after the meters' are always
	// admitted: first one for each angle that the topology fixes at 0, and then,
	// from firstDeclared, one for each declared pseudo-measurement.
	rows                  []grid.Row
	meters, firstDeclared int
	// offsetMW is what phase shifters add to each row, and fixedSigmaMW the noise of those after the meters'.
	offsetMW, fixedSigmaMW []float64
	// declaredBuses has the bus of each declared pseudo-measurement.
	// declaredAt has the reverse.
	declaredBuses []int
	declaredAt    map[int][]int
	// ignored marks the meters of which this model says nothing, whatever their
	// weight: those that read no MW, and those that are cut off.
	ignored []bool
	pattern *pattern
	// ties and sums sort the rows for an observer.
	ties []tie
	sums []int
	// tests is indexed by degrees of freedom; each is worked out on first use.
	tests []func() *chiSquareTest
}

// NewModel prepares for estimation on g, with a bad-data test that rejects an
// honest sample with the chance significance.
func NewModel(g *grid.Grid, significance float64) *Model {
	m := &Model{states: g.States, meters: len(g.Meters), declaredAt: map[int][]int{}}
	for i, meter := range g.Meters {
		m.addRow(g.MeterRows[i], g.BaseMVA, g.MeterOffsetMW[i])
		m.ignored = append(m.ignored, !meter.Kind.Active() || !g.Live(g.MeterBus[i]))
	}
	const fixedMWPerRad = 1e6 // so stiff that a fixed angle adds nothing to the trace
	for _, bus := range append(g.CutOff(), g.Slack) {
		if s, ok := g.StateOf(bus); ok {
			m.addRow(grid.Row{{State: s, Value: 1}}, fixedMWPerRad, 0)
			m.fixedSigmaMW = append(m.fixedSigmaMW, 1)
		}
	}
	m.firstDeclared = len(m.rows)
	offsetMW := g.InjectionsMW(make([]float64, g.States))
	for _, number := range g.PseudoBuses {
		if bus, _ := g.BusIndex(number); g.Live(bus) {
			m.addRow(g.BusRows[bus], g.BaseMVA, offsetMW[bus])
			m.declaredAt[bus] = append(m.declaredAt[bus], len(m.declaredBuses))
			m.fixedSigmaMW, m.declaredBuses = append(m.fixedSigmaMW, declaredSigmaMW(g, g.Buses[bus].LoadMW)), append(m.declaredBuses, bus)
		}
	}
	m.pattern = newPattern(m.states, m.rows)
	m.sortRows()
	for dof := range m.meters + 1 {
		m.tests = append(m.tests, sync.OnceValue(func() *chiSquareTest { return newChiSquareTest(dof, significance) }))
	}
	return m
}

func (m *Model) addRow(perUnit grid.Row, scale, offsetMW float64) {
	row := slices.DeleteFunc(slices.Clone(perUnit), func(t grid.Term) bool { return t.Value == 0 })
	for i := range row {
		row[i].Value *= scale
	}
	m.rows, m.offsetMW = append(m.rows, row), append(m.offsetMW, offsetMW)
}

// declaredSigmaMW is how far a declared pseudo-measurement may be off at a bus with this load.
func declaredSigmaMW(g *grid.Grid, loadMW float64) float64 {
	return 0.3 * (math.Abs(loadMW) + meanLoadMW(g)/3)
}

func meanLoadMW(g *grid.Grid) float64 { return math.Abs(g.TotalLoadMW) / float64(len(g.Buses)) }
