package gridfile

import (
	"encoding/csv"
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/sazt/sazt/internal/power/grid"
)

func must[T grid.Case | *grid.Grid | []byte | [][]string | float64](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func awkwardText() string { return string(must(os.ReadFile("testdata/awkward.m"))) }

func awkward() (grid.Case, *grid.Grid) {
	c := must(Parse([]byte(awkwardText())))
	return c, must(Build(c))
}

func near(t *testing.T, what string, got, want []float64) {
	t.Helper()
	if len(got) != len(want) || floats.Distance(got, want, math.Inf(1)) > 1e-6 || floats.HasNaN(got) {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

// The triangle alone carries 10, 40 and 50 MW, and the shifter's 0.03 rad drives 10 MW round it.
func TestFlowsCountShiftersShuntsTapsAndStatus(t *testing.T) {
	c, g := awkward()
	near(t, "flows", FlowsMW(c, g), []float64{20, 50, 40, 0, 20, 10, 0})
	near(t, "readings", g.ReadingsMW(g.AnglesRad(g.WrittenOutputsMW(), g.BaseLoadMW)), []float64{20, 50, 40, 20, 10, 60, 30, -60, -30})
	near(t, "twice the customers' load", g.LoadPatternMW(170), []float64{0, 0, 110, 60})
	near(t, "costs", []float64{c.Generators[0].Cost, c.Generators[1].Cost, c.Generators[2].Cost, c.Generators[4].Cost}, []float64{12, 30, 20.2, 0})
	want := "flow-1-2 flow-2-101 flow-1-101 flow-101-300_2 flow-101-300_3 inj-1 inj-2 inj-101 inj-300 gen-1 gen-2 gen-2_2 gen-101"
	if got := strings.Join(g.Units(), " "); got != want {
		t.Errorf("units: %s", got)
	}
	if fixed := g.Generators[2]; fixed.MinMW != float64(float32(10.1)) || fixed.MaxMW != fixed.MinMW {
		t.Errorf("no float32 lies within %+v", fixed)
	}
}

func TestFlowsMatchMATPOWER(t *testing.T) {
	dir := os.Getenv("SAZT_GRIDS")
	if dir == "" {
		t.Skip("SAZT_GRIDS names no folder of cases")
	}
	for _, name := range []string{"case9", "case14", "case_ieee30", "case24_ieee_rts", "case118", "case300", "case1354pegase"} {
		c := must(Read(filepath.Join(dir, name+".m")))
		var want []float64
		table := string(must(os.ReadFile(filepath.Join(dir, name+".flows.csv"))))
		for _, r := range must(csv.NewReader(strings.NewReader(table)).ReadAll())[1:] {
			want = append(want, must(strconv.ParseFloat(r[2], 64)))
		}
		near(t, name, FlowsMW(c, must(Build(c))), want)
		roundTrip(t, c)
	}
}

func TestACFlowsMatchMATPOWER(t *testing.T) {
	dir := os.Getenv("SAZT_GRIDS")
	if dir == "" {
		t.Skip("SAZT_GRIDS names no folder of cases")
	}
	for _, name := range []string{"case9", "case14", "case_ieee30", "case24_ieee_rts", "case118", "case300", "case1354pegase"} {
		var answer struct {
			Branches []struct {
				FromMW float64 `json:"p_from_mw"`
			}
		}
		if err := json.Unmarshal(must(os.ReadFile(filepath.Join(dir, name+".ac.json"))), &answer); err != nil {
			t.Fatal(err)
		}
		var want []float64
		for _, b := range answer.Branches {
			want = append(want, b.FromMW)
		}
		_, got, err := SolveAC(must(Build(must(Read(filepath.Join(dir, name+".m"))))))
		if err != nil {
			t.Fatal(err)
		}
		near(t, name, got, want)
	}
}

// The sample is what version 1 of sazt exported for awkward.m.
func TestTheReleasedJSONFormStillOpens(t *testing.T) {
	text := must(os.ReadFile("testdata/released-1.json"))
	c := must(Parse(text))
	g := must(Build(c))
	near(t, "flows", FlowsMW(c, g), []float64{20, 50, 40, 0, 20, 10, 0})
	if g.AC || string(must(Export(c))) != string(text) {
		t.Errorf("AC is %t, and the export is\n%s", g.AC, must(Export(c)))
	}
}

func TestEveryOptionalKeyIsReadAndExported(t *testing.T) {
	c := must(Read("testdata/ac.json"))
	roundTrip(t, c)
	g := must(Build(c))
	if want := []string{"1-2", "1-2_3", "2-3"}; !g.AC || !slices.Equal(g.BranchIDs, want) || !slices.Equal(g.PseudoBuses, []int{3}) {
		t.Errorf("AC is %t, with branches %v and pseudo-measurements at %v", g.AC, g.BranchIDs, g.PseudoBuses)
	}
	solution, flowsMW, err := SolveAC(g)
	if err != nil {
		t.Fatal(err)
	}
	near(t, "the row out of service", flowsMW[1:2], []float64{0})
	near(t, "what leaves bus 1", []float64{flowsMW[0] + flowsMW[2]}, []float64{70 + solution.LossMW()})

	loose := strings.NewReplacer(`"bus": 2,`, `"bus": 2.0,`, "[1, 2]", "[1.0, 2e0]", `"reactive"`, `" Reactive"`)
	if again, err := Parse([]byte(loose.Replace(string(must(Export(c)))))); err != nil || !reflect.DeepEqual(again, c) {
		t.Errorf("other spellings of the same values read otherwise: %v", err)
	}

	blind, bare := c, c.DC()
	blind.PseudoBuses, bare.Meters = nil, c.Meters
	for want, spoiled := range map[string]grid.Case{"do not fix the angle of bus 3": blind, "q-1-2 is a reactive meter, which needs AC data": bare} {
		if _, err := Build(spoiled); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func roundTrip(t *testing.T, c grid.Case) {
	t.Helper()
	if again, err := Parse(must(Export(c))); err != nil || !reflect.DeepEqual(again, c) {
		t.Errorf("the export of %s reads back otherwise: %v", c.Name, err)
	}
}

func TestTheRuleGivesTheBuiltInPeerGraph(t *testing.T) {
	c := grid.IEEE30().Case
	if roundTrip(t, c); !slices.Equal(c.DerivePeerLinks(), c.PeerLinks) {
		t.Errorf("derived %v", c.DerivePeerLinks())
	}
}

func TestOrdinarySpellingsChangeNothing(t *testing.T) {
	want, _ := awkward()
	for _, change := range [][2]string{
		{"\n", "\r\n"}, {"function", "\ufefffunction"}, {"\t0\t", ", 0 ,"}, {"\t132", " ... kV\n 1.32d2"}, {"0.9;", "0.9 % it's ]; low"},
		{"0.9;", "0.9; % Z\xfcrich, in Windows-1252"}, {"mpc", "s"}, {"mpc.gen =", "%{\nmpc.bus(:, 3) = 0;\n%}\nmpc.names = {'a%}'; 'it''s'};\nmpc.gen ="},
	} {
		path := filepath.Join(t.TempDir(), "case.m")
		if err := os.WriteFile(path, []byte(strings.ReplaceAll(awkwardText(), change[0], change[1])), 0o600); err != nil {
			t.Fatal(err)
		}
		if got, err := Read(path); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q: read otherwise: %v", change, err)
		}
	}
}

func TestJSONTakesOrdinarySpellingsAndNames(t *testing.T) {
	want, _ := awkward()
	read := func(changes ...string) (grid.Case, error) {
		path, text := filepath.Join(t.TempDir(), "case.json"), string(must(Export(want)))
		for i := 0; i < len(changes); i += 2 {
			if !strings.Contains(text, changes[i]) {
				t.Fatalf("there is no %s to change", changes[i])
			}
		}
		if err := os.WriteFile(path, []byte(strings.NewReplacer(changes...).Replace(text)), 0o600); err != nil {
			t.Fatal(err)
		}
		return Read(path)
	}
	if _, err := read(`"awkward"`, "\"Z\xfcrich\""); err == nil || !strings.Contains(err.Error(), "case.json:2: ") || !strings.Contains(err.Error(), "UTF-8") {
		t.Errorf("in Windows-1252: %v", err)
	}
	got, err := read(`"awkward"`, `"Zürich 110/20 kV (north)"`, `"bus": 2,`, `"bus": 2.0,`, `[1, 2]`, `[1.0, 2e0]`, `"flow"`, `"FLOW"`)
	if want.Name = "Zürich 110/20 kV (north)"; err != nil || !reflect.DeepEqual(got, want) {
		t.Fatalf("read otherwise: %v", err)
	}
	roundTrip(t, got)
}

func TestBadInputIsRefusedWithItsPlaceAndCause(t *testing.T) {
	c, _ := awkward()
	m, j := awkwardText(), string(must(Export(c)))
	unmetered := c
	unmetered.Meters, unmetered.PeerLinks = c.Meters[:3], nil
	for _, bad := range []struct{ text, from, to, want string }{
		{m, "1\t2\t0\t0.1", "1\t2\t0\tInf", "line 20: branches, row 1: branch 1-2: the reactance is +Inf"},
		{m, "2\t101\t0", "2\t77\t0", "line 21: branches, row 2: branch 2-77: there is no bus 77"},
		{m, "2\t101\t0\t0.1", "2\t101\t0.1", "line 21: mpc.branch, row 2: it has 10 columns"},
		{m, "\t50\t", "\t50MW\t", `line 8: mpc.bus, row 3: "50MW" is not a number`},
		{m, "\t50\t", "\tNaN\t", "line 8: buses, row 3: the load is NaN"},
		{m, "mpc.gen = [", "mpc = scale_load(2, mpc);\nmpc.gen = [", "line 12: this is a program statement"},
		{m, "];", "] > 1e3;", "line 11: this is a program statement"},
		{m, "];", "]';", "line 11: this is a program statement"},
		{m, "'2'", "'1'", "line 3: the case has version"},
		{m, "\t9\t4", "\t8\t1\t0\t0\t0\t0\t1\t1\t0\t1\t1\t1\t1;\n\t9\t4", "line 10: buses, row 5: the grid is islanded"},
		{strings.Split(m, "1.7188")[0], "", "", "line 22: the file is cut off: it ends in row 3 of mpc.branch"},
		{strings.Split(m, "mpc.branch")[0], "", "", "there is no mpc.branch"},
		{j, `"load_mw"`, `"Load_MW"`, `line 6: buses, row 1: there is no key "Load_MW"`},
		{j, `"bus": 2,`, `"bus": 2, "bus": 3,`, "line 7: buses, row 2: bus is given twice"},
		{j, `"bus": 2,`, `"bus": 1,`, "line 7: buses, row 2: bus 1 is listed twice"},
		{j, `"bus": 2,`, `"bus": 2.5,`, "line 7: buses, row 2: bus: 2.5 is not a whole number"},
		{j, `"x_pu": 0.1, `, ``, "branches, row 1: x_pu is missing"},
		{j, `"gen-1"`, `"gen/#"`, "not safe in a topic"},
		{j, `"gen-1"`, `"system"`, "sazt uses itself"},
		{j, `"gen-1"`, `"inj-1"`, "used twice"},
		{j, `"awkward"`, `"<b>"`, "not safe to show"},
		{j, `["flow-1-2"`, `["flow-7"`, `peer_links, row 1: there is no endpoint "flow-7"`},
		{j, `[1, 2]`, `[1, 2, 3]`, "a pair has 2 members"},
		{j + j, "", "", "more text after"},
		{j[:200], "", "", "cut off"},
		{string(must(Export(unmetered))), "", "", "do not fix the angle of bus 300"},
	} {
		c, err := Parse([]byte(strings.Replace(bad.text, bad.from, bad.to, 1)))
		if err == nil {
			_, err = Build(c)
		}
		if err == nil || !strings.Contains(err.Error(), bad.want) {
			t.Errorf("got %v, want %s", err, bad.want)
		}
	}
}

func survive(t *testing.T, text []byte) {
	if c, err := Parse(text); err == nil {
		roundTrip(t, c)
		if g, err := Build(c); err == nil && floats.HasNaN(FlowsMW(c, g)) {
			t.Error("a flow is NaN")
		}
	}
}

func FuzzMATPOWER(f *testing.F) {
	f.Add([]byte(awkwardText()))
	f.Add([]byte(feederText()))
	f.Add([]byte(awkwardText() + "define_constants\nx = [1 -2^-1, (3 + pi)];\nmpc.gen(1:2, [PMAX; PG]) = abs(x(1, 2) .* mpc.gen([2 1], 9:10)) + Inf;\n"))
	f.Fuzz(survive)
}

func FuzzJSON(f *testing.F) {
	c, _ := awkward()
	f.Add(must(Export(c)))
	f.Add(must(os.ReadFile("testdata/ac.json")))
	f.Fuzz(survive)
}
