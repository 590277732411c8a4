package grid_test

import (
	"math"
	"strings"
	"testing"

	"github.com/sazt/sazt/grid"
)

func twoBuses() grid.Case {
	return grid.Case{
		Buses:      []grid.Bus{{Number: 1}, {Number: 2, LoadMW: 50}},
		Branches:   []grid.Branch{{From: 1, To: 2, XPU: 0.1}},
		Generators: []grid.Generator{{Bus: 1, MaxMW: 100}},
	}
}

func TestNewNamesTheMistake(t *testing.T) {
	for want, spoil := range map[string]func(*grid.Case){
		"no generator": func(c *grid.Case) { *c = grid.Case{} },
		"bus 9":        func(c *grid.Case) { c.Branches[0].To = 9 },
		"reactance":    func(c *grid.Case) { c.Branches[0].XPU = 0 },
		"NaN":          func(c *grid.Case) { c.Buses[1].LoadMW = math.NaN() },
		"minimum":      func(c *grid.Case) { c.Generators[0].MinMW = 150 },
		"500":          func(c *grid.Case) { c.Buses[1].LoadMW = 500 },
	} {
		c := twoBuses()
		spoil(&c)
		if g, err := grid.New(c); g != nil || err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error that names %s", err, want)
		}
	}
}

func TestNewSharesNoListWithItsCaller(t *testing.T) {
	c := twoBuses()
	g, err := grid.New(c)
	if err != nil {
		t.Fatal(err)
	}
	c.Buses[1].LoadMW = 60
	if c.Generators[0].ID != "" || c.Branches[0].Tap != 0 || g.Source.Buses[1].LoadMW != 50 {
		t.Errorf("the case is %+v, and the grid's is %+v", c, g.Source)
	}
}

func TestGridsHaveTheirPTDF(t *testing.T) {
	made, err := grid.New(twoBuses())
	if err != nil {
		t.Fatal(err)
	}
	loaded, err := grid.Load("illinois200")
	if err != nil {
		t.Fatal(err)
	}
	if got := made.PTDF.At(0, 1); math.Abs(got+1) > 1e-12 || loaded.PTDF == nil || grid.IEEE30().PTDF == nil {
		t.Errorf("a MW from the far bus moves the flow by %g, want -1; or a built-in grid has no PTDF", got)
	}
}
