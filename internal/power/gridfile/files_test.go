package gridfile

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func feederText() string { return string(must(os.ReadFile("testdata/feeder.m"))) }

func TestAFeederInOhmsAndKVA(t *testing.T) {
	f, err := Load("testdata/feeder.m")
	if err != nil {
		t.Fatal(err)
	}
	roundTrip(t, f.Case)
	near(t, "the base and bus 3", []float64{f.BaseMVA, f.Buses[2].LoadMW, f.Buses[2].LoadMvar}, []float64{10, 2, 1.5})
	near(t, "branches", []float64{f.Branches[0].XPU * 1e6, f.Branches[1].RPU, f.Branches[1].XPU, f.Branches[2].RateMW}, []float64{1, 0.05, 0.1, 0})
	if len(f.Generators) != 3 || f.Generators[1].ID != "dc-2-4-from" || !f.Generators[2].DCTerminal || len(f.Notes) != 3 {
		t.Fatalf("generators %+v, and notes %q", f.Generators, f.Notes)
	}
	source, from, to := f.Generators[0], f.Generators[1], f.Generators[2]
	near(t, "the source", []float64{source.MaxMW, *source.MinMvar}, []float64{8, -50.0 / 3})
	near(t, "the DC line", []float64{from.MinMW, from.MaxMW, to.MinMW, to.MaxMW, to.VoltagePU, *to.MaxMvar}, []float64{-1, -1, 0.9, 0.9, 0.99, 3})
	// The line takes 1 MW at bus 2, and gives 0.9 of the 1.2 MW at bus 4.
	near(t, "flows", FlowsMW(f.Case, must(Build(f.Case))), []float64{4.1, 2.3, 0.3})

	for change, want := range map[[2]string]string{
		{"2\t4\t1\t1", "2\t7\t1\t1"}:                 "line 20: mpc.dcline, row 1: there is no bus 7",
		{"\t1\t0.99", "\t1\t99"}:                     "line 20: generators, row 3: the voltage is 99",
		{"50/3\t-50/3", "-Inf\t-50/3"}:               "line 12: generators, row 1: ",
		{"50/5", "'10'"}:                             "mpc.baseMVA has not been set to a number",
		{"pf = 0.8;", "pf = 0.8; mpc.gencost = 20;"}: "mpc.gencost must be a table",
		{"\tInf\t0;", "\t-Inf\t0;"}:                  "line 12: generators, row 1: the maximum is -Inf",
	} {
		if _, err := Parse([]byte(strings.Replace(feederText(), change[0], change[1], 1))); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestOtherFormatsAreToldHowToConvert(t *testing.T) {
	const (
		raw        = " 0,   100.00, 33, 0, 1, 60.00  / a comment\nA title\n\n1,'ONE',138.0,3\n"
		mat        = "MATLAB 5.0 MAT-file, Platform: GLNXA64\x00\x01IM\xff\xfe"
		pandapower = "{\n  \"_module\": \"pandapower.auxiliary\",\n  \"_class\": \"pandapowerNet\",\n  \"_object\": {}}"
	)
	t.Chdir(t.TempDir())
	for _, file := range []struct{ name, text, want string }{
		{"a.raw", raw, "psse2mpc('a.raw', 'converted.m')"},
		{"a.m", raw, "psse2mpc('a.m', "},
		{"v35.txt", "@!IC,SBASE,REV\r\n" + raw, "psse2mpc("},
		{"old.txt", "0   100.0\ntitle\n", "psse2mpc("},
		{"ODD.RAW", "anything", "psse2mpc("},
		{"it's.raw", raw, "psse2mpc('FILE', "},
		{"large.txt", raw + strings.Repeat(" ", maxFileBytes), "psse2mpc("},
		{"a.mat", mat, "loadcase('a.mat')"},
		{"b.raw", mat, "loadcase('copy.mat')"},
		{"a.json", pandapower, "pandapower.from_json('a.json')"},
		{"own.mat", `{"base_mva": 100}`, "reference_bus is missing"},
		{"case.raw", "function mpc = cut\n", "there is no mpc.version"},
		{"table.csv", "1,2,0.01,0.1\n", "a MATPOWER case begins with"},
	} {
		if err := os.WriteFile(file.name, []byte(file.text), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := Read(file.name); err == nil || !strings.Contains(err.Error(), file.want) {
			t.Errorf("%s: got %v, want %s", file.name, err, file.want)
		}
	}
}

func TestBuiltInNamesGiveWayOnlyToFiles(t *testing.T) {
	own := awkwardText()
	t.Chdir(t.TempDir())
	if err := os.Mkdir("illinois200", 0o700); err != nil {
		t.Fatal(err)
	}
	for name, buses := range map[string]int{"ieee30": 30, "illinois200": 200} {
		if f, err := Load(name); err != nil || len(must(Build(f.Case)).Buses) != buses || f.Credit == "" {
			t.Errorf("%s has %d buses and the credit %q: %v", name, len(f.Buses), f.Credit, err)
		}
	}
	if _, err := Read(filepath.Join("no", "ieee30")); err == nil || !strings.Contains(err.Error(), "ieee30 or illinois200") {
		t.Errorf("a missing file: %v", err)
	}
	if err := os.WriteFile("ieee30", []byte(own), 0o600); err != nil {
		t.Fatal(err)
	}
	if c := must(Read("ieee30")); c.Name != "awkward" {
		t.Errorf("read %s in place of the file", c.Name)
	}
}
