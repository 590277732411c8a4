package estimator

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sazt/sazt/internal/power/lanes"
)

// Exposure scores an Estimator against a Bank. The risk is the mean, over the
// attacks, of the share of c by which the estimate moves (1 at most) times the
// chance of passing the bad-data test, when each meter carries its part of the
// attack in proportion to its belief.
//
// Load solves the whole bank once; RiskWith and Move then cost a rank-one update.
// Each goroutine needs its own Exposure. It takes its memory on first use.
type Exposure struct {
	bank   *Bank
	est    *Estimator
	belief []float64
	// normMW2 scales a noncentrality from the bank's unit attacks to real ones.
	normMW2 float64
	// tiles has the rows below for each tile of the bank, and carried has each meter's part of one tile's attacks.
	tiles   [][]lanes.Row
	carried []lanes.Row
	probe   probe

	carry, project, forward, backward, weighCarried, squares, update lanes.Program
}

// The rows of a tile.
const (
	shiftNorm2Row    = lanes.Square
	inverseNorm2Row  = lanes.Scale
	noncentralityRow = lanes.Place
	// These three are the probed meter's residual in the estimate, the dot product of its direction with the shift, and its residual in the test.
	residualRow     = lanes.Along
	alignmentRow    = lanes.Slope
	testResidualRow = lanes.Away
	spareRow        = lanes.WeighedRows
	// From here is the move of each angle in the estimate, and after those the same in the test's fit.
	firstShiftRow = spareRow + 1
)

func (x *Exposure) firstTestRow() int { return firstShiftRow + x.est.model.states }

// probe is what a change to one meter's weight needs, whatever the new weight.
type probe struct {
	meter                    int // -1 for none
	direction, testDirection []float64
	directionNorm2           float64
	leverage, testLeverage   float64
}

// NewExposure returns an Exposure of e that is ready for Load or RiskAt.
func (b *Bank) NewExposure(e *Estimator) *Exposure {
	return &Exposure{bank: b, est: e, probe: probe{direction: make([]float64, e.model.states), testDirection: make([]float64, e.model.states)}}
}

// Load takes the Estimator as it is now configured, which must be Observable.
// Load again after configuring it anew, unless Move has told of the change.
func (x *Exposure) Load(belief []float64) {
	x.prepare(belief, x.est.sigmaMW, len(x.bank.tiles))
	for i, rows := range x.tiles {
		x.solve(rows, &x.bank.tiles[i])
	}
}

// RiskAt is Load and Risk with the attacks scaled to some other noise than the
// Estimator's. It needs the memory of one tile alone, and leaves nothing loaded.
func (x *Exposure) RiskAt(belief, sigmaMW []float64) float64 {
	x.prepare(belief, sigmaMW, 1)
	sum := 0.0
	for i := range x.bank.tiles {
		x.solve(x.tiles[0], &x.bank.tiles[i])
		sum += x.risk(x.tiles[:1], lanes.Change{}, x.est.quality.DOF)
	}
	return sum
}

// prepare writes the programs that solve runs.
func (x *Exposure) prepare(belief, sigmaMW []float64, tiles int) {
	e, test := x.est, x.firstTestRow()
	for len(x.tiles) < tiles {
		x.tiles = append(x.tiles, make([]lanes.Row, test+e.model.states))
	}
	if x.carried == nil {
		x.carried = make([]lanes.Row, e.model.meters)
	}
	norm := x.bank.normMW(sigmaMW)
	x.belief, x.probe.meter, x.normMW2 = append(x.belief[:0], belief...), -1, norm*norm
	for _, p := range []*lanes.Program{&x.carry, &x.project, &x.forward, &x.backward, &x.weighCarried, &x.squares} {
		p.Reset()
	}
	for meter, p := range belief {
		if p != 0 && e.weights[meter] > 0 {
			x.addCarried(&x.carry, meter)
			x.carry.Store(meter)
			x.weighCarried.Add(e.testPrecision[meter], meter)
		}
	}
	x.weighCarried.Store(spareRow)
	x.addSolve(test, e.testPrecision, e.testFactor())
	if e.partial {
		x.addSolve(firstShiftRow, e.precision, e.gain)
	}
	for s, d := range e.testFactor().diagonal {
		x.squares.Add(1/d, test+s)
		if !e.partial {
			x.backward.Add(1, test+s)
			x.backward.Store(firstShiftRow + s)
		}
	}
	x.squares.Store(noncentralityRow)
	// The residual sum is the attack's weighted square less the part that a fit explains.
	x.backward.Add(1, spareRow)
	x.backward.Add(-1, noncentralityRow)
	x.backward.Store(noncentralityRow)

	x.update.Reset()
	x.addShiftNorm(&x.update)
}

// addCarried adds a meter's part of the attacks to a program on the bank's directions.
func (x *Exposure) addCarried(p *lanes.Program, meter int) {
	for _, t := range x.bank.rows[meter] {
		p.Add(x.belief[meter]*t.Value, t.State)
	}
}

// addSolve has the programs fit the carried attacks, into the rows from first.
func (x *Exposure) addSolve(first int, precision []float64, gain *cholesky) {
	m := x.est.model
	for _, s := range gain.Order {
		for _, p := range gain.inRows[s] {
			if p.list < m.meters && precision[p.list]*x.belief[p.list] != 0 {
				x.project.Add(precision[p.list]*m.rows[p.list][p.at].Value, p.list)
			}
		}
		if x.project.Store(first + s); len(gain.inLater[s]) == 0 {
			continue
		}
		x.forward.Add(1, first+s)
		for _, p := range gain.inLater[s] {
			if l := gain.lower[p.list][p.at]; l != 0 {
				x.forward.Add(-l, first+p.list)
			}
		}
		x.forward.Store(first + s)
	}
	for _, s := range slices.Backward(gain.Order) {
		x.backward.Add(1/gain.diagonal[s], first+s)
		for i, t := range slices.Backward(gain.Later[s]) {
			if l := gain.lower[s][i]; l != 0 {
				x.backward.Add(-l, first+t)
			}
		}
		x.backward.Store(first + s)
	}
}

func (x *Exposure) addShiftNorm(p *lanes.Program) {
	for s := range x.est.model.states {
		p.Add(1, firstShiftRow+s)
	}
	p.Store(shiftNorm2Row)
}

func (x *Exposure) solve(rows []lanes.Row, attacks *bankTile) {
	clear(rows[:spareRow])
	rows[inverseNorm2Row] = attacks.inverseNorm2
	x.carry.Run(x.carried, attacks.direction)
	x.weighCarried.RunSquares(rows, x.carried)
	x.project.Run(rows, x.carried)
	x.forward.Run(rows, rows)
	x.squares.RunSquares(rows, rows)
	x.backward.Run(rows, rows)
	x.update.RunSquares(rows, rows)
}

// Risk returns the risk as loaded.
func (x *Exposure) Risk() float64 { return x.risk(x.tiles, lanes.Change{}, x.est.quality.DOF) }

func (x *Exposure) risk(tiles [][]lanes.Row, c lanes.Change, dof int) float64 {
	table, sum := x.est.model.tests[dof]().table(), 0.0
	for _, rows := range tiles {
		sum += lanes.Weigh((*[lanes.WeighedRows]lanes.Row)(rows), c, table.pieces, x.normMW2*table.piecesPerUnit)
	}
	return sum / float64(x.bank.size)
}

// RiskWith returns the risk if one meter had another weight, which must leave
// the Estimator Observable. Calls for the same meter are cheaper in a row.
func (x *Exposure) RiskWith(meter int, weight float64) float64 {
	e := x.est
	if weight == e.weights[meter] || e.model.ignored[meter] {
		return x.Risk()
	}
	return x.risk(x.tiles, x.change(meter, weight), max(e.quality.DOF+admission(weight)-admission(e.weights[meter]), 0))
}

// Move loads what RiskWith scores. Configure the Estimator to that weight next.
func (x *Exposure) Move(meter int, weight float64) {
	e := x.est
	if weight == e.weights[meter] || e.model.ignored[meter] {
		return
	}
	c := x.change(meter, weight)
	x.update.Reset()
	shift := func(first, residual int, gain float64, direction []float64) {
		for s := 0; s < len(direction) && gain != 0; s++ {
			x.update.Add(1, first+s)
			x.update.Add(gain*direction[s], residual)
			x.update.Store(first + s)
		}
	}
	shift(firstShiftRow, residualRow, c.Gain, x.probe.direction)
	shift(x.firstTestRow(), testResidualRow, c.AwayGain, x.probe.testDirection)
	x.update.Add(1, noncentralityRow)
	x.update.Add(1, spareRow)
	x.update.Store(noncentralityRow)
	x.forward.Reset()
	x.forward.Add(c.AwayGain, testResidualRow)
	x.forward.Store(spareRow)
	x.squares.Reset()
	x.addShiftNorm(&x.squares)
	for _, rows := range x.tiles {
		x.forward.RunSquares(rows, rows)
		x.update.Run(rows, rows)
		x.squares.RunSquares(rows, rows)
	}
	x.probe.meter = -1
}

func (x *Exposure) change(meter int, weight float64) lanes.Change {
	e, p := x.est, &x.probe
	if p.meter != meter {
		x.aim(meter)
	}
	return lanes.Change{
		Gain: e.updateGain(meter, weight-e.weights[meter], p.leverage), Bend: p.directionNorm2,
		AwayGain: e.updateGain(meter, float64(admission(weight)-admission(e.weights[meter])), p.testLeverage),
	}
}

func (x *Exposure) aim(meter int) {
	e, p := x.est, &x.probe
	row := e.model.rows[meter]
	p.meter, p.leverage = meter, e.influence(p.direction, meter)
	p.directionNorm2 = floats.Dot(p.direction, p.direction)
	scatter(p.testDirection, row)
	e.testFactor().solve(p.testDirection)
	p.testLeverage = row.Dot(p.testDirection)

	x.carry.Reset()
	x.addCarried(&x.carry, meter)
	x.carry.Store(spareRow)
	x.update.Reset()
	for s, v := range p.direction {
		x.update.Add(v, firstShiftRow+s)
	}
	x.update.Store(alignmentRow)
	for _, fit := range [...]struct{ first, residual int }{{firstShiftRow, residualRow}, {x.firstTestRow(), testResidualRow}} {
		x.update.Add(1, spareRow)
		for _, t := range row {
			x.update.Add(-t.Value, fit.first+t.State)
		}
		x.update.Store(fit.residual)
	}
	for i, rows := range x.tiles {
		x.carry.Run(rows, x.bank.tiles[i].direction)
		x.update.Run(rows, rows)
	}
}
