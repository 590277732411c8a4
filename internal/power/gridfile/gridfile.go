package gridfile

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"slices"
	"strings"

	"github.com/sazt/sazt/internal/power/estimator"
	"github.com/sazt/sazt/internal/power/flow"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/power/matpower"
	"github.com/sazt/sazt/internal/text/textfile"
)

const maxFileBytes = 16 << 20

// File is a checked case, with every row, in service or not.
type File struct {
	grid.Case
	// Notes says what was taken in place of something that sazt does not model.
	Notes []string
	// Credit is that of a built-in grid.
	Credit string
}

// Load reads a file, or the built-in grid of that name. It builds no matrix,
// so a caller can refuse a large grid at once.
func Load(path string) (File, error) {
	if b, ok := FindBuiltIn(path, path); ok {
		f, err := b.load()
		f.Credit = b.Credit
		return f, err
	}
	text, err := textfile.ReadWithRemarks(path, maxFileBytes)
	if errors.Is(err, fs.ErrNotExist) {
		return File{}, fmt.Errorf("%w; give a file, or a built-in grid: %s", err, strings.Join(builtInNames(), " or "))
	}
	if err == nil && isJSON(text) { // Of a MATPOWER case only the numbers and a checked name are used.
		err = textfile.CheckAll(path, text)
	}
	if err != nil {
		return File{}, cmp.Or(foreign(path, text), err)
	}
	f, err := parse(text)
	if err != nil {
		return f, cmp.Or(foreign(path, text), fmt.Errorf("%s: %w", path, err))
	}
	return f, nil
}

// Read is Load for the case alone.
func Read(path string) (grid.Case, error) {
	f, err := Load(path)
	return f.Case, err
}

func isJSON(text []byte) bool { return bytes.HasPrefix(bytes.TrimSpace(text), []byte("{")) }

// Parse is Read for text that textfile has decoded. The text tells its format.
func Parse(text []byte) (grid.Case, error) {
	f, err := parse(text)
	return f.Case, err
}

func parse(text []byte) (File, error) {
	var (
		read matpower.File
		err  error
	)
	if isJSON(text) {
		read.Case, read.Lines, err = decode(text)
	} else {
		read, err = matpower.Read(string(text))
	}
	if err != nil {
		return File{}, err
	}
	c, lines, notes := read.Case, read.Lines, slices.Concat(read.Notes, fillReactances(read.Branches))
	if c.Meters == nil {
		c.Meters = c.DeriveMeters()
	}
	if err = c.Check(); err == nil && c.PeerLinks == nil {
		c.PeerLinks = c.DerivePeerLinks()
	}
	if row, ok := errors.AsType[*grid.RowError](err); ok && row.Index < len(lines[row.Table]) {
		err = fmt.Errorf("line %d: %w", lines[row.Table][row.Index], err)
	}
	return File{Case: c, Notes: notes}, err
}

// couplerPU is small beside any line's reactance, and leaves the equations well enough conditioned to solve.
const couplerPU = 1e-6

// fillReactances gives one to each branch in service that has next to none, such as a bus coupler.
func fillReactances(branches []grid.Branch) (notes []string) {
	var filled []grid.Branch
	for i, b := range branches {
		if !b.OutOfService && math.Abs(b.XPU) < grid.MinReactancePU {
			branches[i].XPU, filled = couplerPU, append(filled, b)
		}
	}
	if filled == nil {
		return nil
	}
	return []string{fmt.Sprintf("a reactance of zero, or nearly, is %g pu on %d of the branches, the first being %d-%d", couplerPU, len(filled), filled[0].From, filled[0].To)}
}

// Build makes the grid of a case, and refuses one that its meters and pseudo-measurements cannot observe.
func Build(c grid.Case) (*grid.Grid, error) {
	g, err := grid.New(c)
	if err != nil {
		return nil, err
	}
	metered := 0
	for _, m := range g.Meters {
		if m.Kind == grid.Flow {
			metered++
		}
		if !m.Kind.Active() && !g.AC {
			return nil, fmt.Errorf("%s is a %s meter, which needs AC data; give a generator its voltage_pu, or leave the meter out", m.ID, m.Kind)
		}
	}
	if metered == len(g.Branches) { // The branches join every bus, so their flows fix every angle.
		return g, nil
	}
	if err := checkObservable(g); err != nil {
		return nil, err
	}
	return g, nil
}

// checkObservable counts a pseudo-measurement as an injection meter.
func checkObservable(g *grid.Grid) error {
	const unusedSignificance = 0.05
	c := g.Source
	c.Meters, c.PeerLinks, c.PseudoBuses = slices.Clone(c.Meters), nil, nil
	for _, m := range g.PossibleMeters()[len(g.Meters):] {
		if m.Kind == grid.Injection && slices.Contains(g.PseudoBuses, m.Bus) {
			c.Meters = append(c.Meters, m)
		}
	}
	seen, err := grid.New(c)
	if err != nil {
		return err
	}
	if blind, _ := estimator.NewModel(seen, unusedSignificance).BlindSpot(slices.Repeat([]float64{1}, len(seen.Meters))); len(blind) > 0 {
		return fmt.Errorf("the grid is unobservable: the endpoints do not fix the angle of bus %d; add one there, or leave out endpoints and peer_links to have them derived",
			g.Buses[g.StateBus(blind[0])].Number)
	}
	return nil
}

// FlowsMW returns a flow for each branch row of c, whose grid is g: 0 if it is out
// of service, and else that at the case's own outputs, with the reference bus taking the mismatch.
func FlowsMW(c grid.Case, g *grid.Grid) []float64 {
	flowsMW := make([]float64, len(c.Branches))
	for branch, mw := range g.FlowsMW(g.AnglesRad(g.WrittenOutputsMW(), g.BaseLoadMW)) {
		flowsMW[g.BranchSourceRow[branch]] = mw
	}
	return flowsMW
}

// SolveAC solves the case as it is written, and returns the flow into each
// branch row's from-end too, which is 0 for a row that is out of service.
func SolveAC(g *grid.Grid) (solution *flow.Solution, flowsMW []float64, err error) {
	if !g.AC {
		return nil, nil, errors.New("the grid has no AC data; give at least one generator in service its voltage_pu")
	}
	if solution, err = flow.NewNetwork(g).NewSolver().Solve(flow.Written(g)); err != nil {
		return nil, nil, err
	}
	flowsMW = make([]float64, len(g.Source.Branches))
	for branch, mva := range solution.FromMVA {
		flowsMW[g.BranchSourceRow[branch]] = real(mva)
	}
	return solution, flowsMW, nil
}
