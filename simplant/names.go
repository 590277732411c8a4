package simplant

import (
	"fmt"
	"math"

	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/text/strictyaml"
)

// Grid returns the grid that the plant runs on. Its MeterIndex, GeneratorIndex,
// BranchIndex and BusIndex find a name's place in a [Truth] or a [Frame].
func (p *Plant) Grid() *grid.Grid {
	p.exporting.Do(func() { p.exported = grid.WithPTDF(p.options.Grid) })
	return p.exported
}

// CompromiseUnits is [Plant.Compromise] by name. A generator stands for the
// meters at its station. After an error nothing has changed.
func (p *Plant) CompromiseUnits(units ...string) error {
	meters, err := field.Meters(p.options.Grid, units)
	if err == nil {
		p.Compromise(meters)
	}
	return err
}

// AccuseUnits is [Plant.Accuse] by name. A generator stands for the meters at its station.
func (p *Plant) AccuseUnits(units ...string) (undo func(), err error) {
	meters, err := field.Meters(p.options.Grid, units)
	if err != nil {
		return nil, err
	}
	return p.Accuse(meters), nil
}

// FalsifyMeter is [Plant.Falsify] for one meter, by name. The offset is in the meter's own unit.
func (p *Plant) FalsifyMeter(meter string, offset float64) (undo func(), err error) {
	g := p.options.Grid
	i, ok := g.MeterIndex(meter)
	if !ok {
		return nil, fmt.Errorf("there is no meter %q; %s", meter, strictyaml.Suggest(meter, g.Units()[:len(g.Meters)]))
	}
	if math.IsNaN(offset) || math.IsInf(offset, 0) {
		return nil, fmt.Errorf("%s: the offset is %g; give a finite one", meter, offset)
	}
	offsets := make([]float64, len(g.Meters))
	offsets[i] = offset
	return p.Falsify(offsets), nil
}
