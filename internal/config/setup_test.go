package config_test

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/link/drivers"
	"github.com/sazt/sazt/internal/power/grid"
)

const ownPlant = `version: 1
plant: none
devices:
  rack:
    modbus: {address: "127.0.0.1:1502"}
    points_file: points.csv
`

// prepare loads a configuration that has a point list beside it.
func prepare(t *testing.T, g *grid.Grid, text, list string) (config.Config, config.Setup, error) {
	t.Helper()
	dir := t.TempDir()
	for name, content := range map[string]string{"sazt.yaml": text, "points.csv": list} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	cfg := config.Default()
	err := cfg.Load(filepath.Join(dir, "sazt.yaml"))
	if err == nil {
		err = cfg.Validate()
	}
	if err != nil {
		return cfg, config.Setup{}, err
	}
	setup, err := drivers.Prepare(&cfg, g)
	return cfg, setup, err
}

// meterList wires the built-in grid's usual meters, but for some.
func meterList(leftOut ...string) string {
	list := "point,address\n"
	for i, m := range grid.IEEE30().Meters {
		if !slices.Contains(leftOut, m.ID) {
			list += fmt.Sprintf("%s,%d\n", m.ID, 2*i)
		}
	}
	return list
}

const cleanList = `point,address,table,type,scale,bit,invert,invalid
flow-1-2,16,,,,,,
flow-1-3,,,,,,,
v-1,18,holding,int16,0.001,,,-32768 32767
gen-2.setpoint,26,,int16,0.5,,,
breaker-1-2.status,3,input,,,4,true,
`

const anyMeters = ownPlant + "pseudo_measurements: auto\n"

func TestPointListsFromSpreadsheetsReadAlike(t *testing.T) {
	_, want, err := prepare(t, grid.IEEE30(), anyMeters, cleanList)
	if err != nil {
		t.Fatal(err)
	}
	taps := want.Site.Devices[0].Taps
	if len(taps) != 4 || taps[1].Format.Scale != 0.001 || !slices.Equal(taps[1].Format.Invalid, []float64{-32768, 32767}) || *taps[3].Format.Bit != 4 || !taps[3].Format.Invert {
		t.Fatalf("taps = %+v", taps)
	}
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.NewReplacer(",", "\t", "\n", "\r\n").Replace(cleanList))
	for name, list := range map[string]string{
		"semicolons and decimal commas": strings.NewReplacer(",", ";", "0.", "0,").Replace(cleanList),
		"quoted decimal commas":         strings.NewReplacer("0.001", `"0,001"`, "0.5", `"0,5"`).Replace(cleanList),
		"tabs in UTF-16":                utf16,
		"byte-order mark":               "\uFEFF" + cleanList,
		"title rows":                    "sep=,\nPoint list of \"rack\", 2nd issue\n,,,\n\n" + cleanList,
		"empty and comment rows":        strings.ReplaceAll(cleanList, "\n", "\n\n,,,\n# spare,1\n"),
		"capitals":                      strings.ToUpper(cleanList),
		"spaces":                        strings.ReplaceAll(cleanList, ",", " ,\u00a0"),
		"other numbers":                 strings.NewReplacer(",16,", ",0x10,", ",18,", ",12h,", ",26,", ",26.00,", "0.001", "1E-03", "true", "x").Replace(cleanList),
		"remarks":                       "Comment," + strings.Replace(strings.TrimSuffix(cleanList, "\n"), "\n", "\n\"#2, in two\nlines, even\",", 5),
	} {
		if _, got, err := prepare(t, grid.IEEE30(), anyMeters, list); err != nil || !reflect.DeepEqual(got.Site.Devices, want.Site.Devices) || len(got.Warnings) != len(want.Warnings) {
			t.Errorf("%s: %v, %v", name, err, got.Warnings)
		}
	}
}

func TestPointListMistakesNameTheRowAndTheCure(t *testing.T) {
	for _, c := range []struct {
		old, replacement string
		row              int
		cure             string
	}{
		{"address", "addrss", 1, "did you mean address"},
		{"scale", "Scaling factor", 1, "did you mean scale"},
		{"type", "tpye", 1, "did you mean type"},
		{"bit,", "scale,", 1, "two columns for scale"},
		{"flow-1-2", "\n\nflw-1-2", 4, "did you mean flow-1-2?"},
		{"flow-1-2", "flow-2-1", 2, "scale: -1"},
		{"flow-1-2", "", 2, "its point is empty"},
		{"flow-1-2", `"flow-1-2`, 2, "quotation mark"},
		{"flow-1-3,", "FLOW-1-2,40", 3, "set twice, here and as flow-1-2 in row 2"},
		{",16,", ",70000,", 2, "0 to 65535"},
		{",16,", `,"1,000",`, 2, "could be 1000 or 1.000"},
		{",16,", ",1.000,", 2, "could be 1000 or 1"},
		{",16,", ",1.004,", 2, "whole number"},
		{"flow-1-2", "flow\x961-2", 2, "save the file as UTF-8"},
		{",16,", ",16\xa0,", 2, "save the file as UTF-8"},
		{"scale", "scale\xa0", 1, "save the file as UTF-8"},
		{"flow-1-2", "#REF!", 2, "no such point"},
		{"-32768 32767", "-32\u00a0768", 4, "one number or two"},
		{",16,", ",16,coil", 2, "single bits"},
		{"0.001,,,-32768 32767", "0,001,,,-32768 32767", 4, "no title"},
		{",26,", ",18,", 5, "overlaps v-1 in row 4"},
		{"gen-2.setpoint", "gen-2", 5, "use gen-2.output or gen-2.setpoint"},
		{"gen-2.setpoint", "setpoint", 5, "such as gen-1.setpoint"},
		{"0.5,,", "0.5,,true", 5, "only a breaker can be inverted"},
		{",4,true", ",16,true", 6, "no bit 16"},
		{"3,input", "3,coil", 6, "give only an address"},
		{"status,3,input,,,4", "command,3,discrete,,,", 6, "use coil"},
		{"true,\n", "true,\nbreaker-1-3.status,3,,,,4\n", 7, "this bit overlaps"},
	} {
		_, _, err := prepare(t, grid.IEEE30(), anyMeters, strings.Replace(cleanList, c.old, c.replacement, 1))
		if err == nil || !strings.Contains(err.Error(), fmt.Sprintf("points.csv, row %d: ", c.row)) || !strings.Contains(err.Error(), c.cure) {
			t.Errorf("%q: got %v; want row %d and %q", c.replacement, err, c.row, c.cure)
		}
	}
	for cause, list := range map[string]string{
		"no header":   "name,address\nflow-1-2,0\n",
		"workbook":    "PK\x03\x04",
		"4 MiB":       cleanList + strings.Repeat("\n", 4<<20),
		"20000 rows":  cleanList + strings.Repeat("flow-1-3,\n", 20_000),
		"256 columns": "point" + strings.Repeat(",note", 256),
		"fill in":     "point,address\nflow-1-2,\n",
	} {
		if _, _, err := prepare(t, grid.IEEE30(), anyMeters, list); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("want an error with %q, got %v", cause, err)
		}
	}
}

func TestWhatAPointListLeavesUnreadIsTold(t *testing.T) {
	_, setup, err := prepare(t, grid.IEEE30(), ownPlant, strings.Replace(meterList(), "address", "address,Multiplier,type,invalid", 1)+"v-1,,,int16\n")
	if told := strings.Join(setup.Remarks(), "\n"); err != nil || !strings.Contains(told, `row 1: these columns are not read: "Multiplier"`) || !strings.Contains(told, "row 57: this row has keys but no address") {
		t.Errorf("%v, %s", err, told)
	}
}

func TestOwnPlantHasOnlyTheNamedMeters(t *testing.T) {
	cfg, setup, err := prepare(t, grid.IEEE30(), ownPlant, meterList("flow-6-7")+"inj-6,200\n")
	if err != nil || setup.Remarks() != nil {
		t.Fatal(err, setup.Remarks())
	}
	_, added := setup.Grid.MeterIndex("inj-6")
	_, kept := setup.Grid.MeterIndex("flow-6-7")
	if !added || kept || !setup.Grid.AC || cfg.Dispatch != config.External || cfg.HasDetector() || len(setup.Site.Devices) != 1 || len(setup.Site.Outputs) != len(setup.Grid.Generators) {
		t.Errorf("meters %v, dispatch %s, outputs %v", setup.Grid.Units(), cfg.Dispatch, setup.Site.Outputs)
	}
	if cfg, _, err = prepare(t, grid.IEEE30(), ownPlant+"dispatch: internal\nclients: {ids2: {role: detector}}\n", meterList()); err != nil || cfg.Dispatch != config.Internal || !cfg.HasDetector() {
		t.Errorf("%v, dispatch %s", err, cfg.Dispatch)
	}
}

func TestUnobservableBusesAreListedWithTheirCure(t *testing.T) {
	list := meterList("flow-25-26", "flow-27-29", "flow-27-30", "flow-29-30", "inj-27")
	if _, _, err := prepare(t, grid.IEEE30(), ownPlant+"pseudo_measurements: [inj-29]\n", list); err == nil ||
		!strings.Contains(err.Error(), "unobservable: 26, 29, 30;") || !strings.Contains(err.Error(), "add [inj-25, inj-27] to pseudo_measurements") {
		t.Errorf("with one declared: %v", err)
	}
	for declared, want := range map[string][]int{"[inj-26, INJ-29, inj-30]": {26, 29, 30}, "[inj-26, inj-30, auto]": {26, 30, 27}, "auto": {25, 27, 29}} {
		if _, setup, err := prepare(t, grid.IEEE30(), ownPlant+"pseudo_measurements: "+declared+"\n", list); err != nil || !slices.Equal(setup.Grid.PseudoBuses, want) {
			t.Errorf("%s: %v; want the buses %v", declared, err, want)
		}
	}
	if _, setup, err := prepare(t, grid.IEEE30(), anyMeters, cleanList); err != nil || !strings.Contains(fmt.Sprint(setup.Warnings), "no estimate could be certified") {
		t.Errorf("with no spare meter: %v, %v", err, setup.Warnings)
	}
}

func TestPhysicsFollowsTheGridAndTheChoice(t *testing.T) {
	weak := grid.IEEE30().Source
	weak.Branches = slices.Clone(weak.Branches)
	for i := range weak.Branches {
		weak.Branches[i].XPU *= 30
	}
	unsolvable, err := grid.New(weak)
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		grid         *grid.Grid
		text         string
		want         config.Physics
		notice, fail string
	}{
		{grid: grid.IEEE30(), want: config.AC},
		{grid: grid.IEEE30(), text: "physics: DC", want: config.DC},
		{grid: grid.PaperIEEE30(), want: config.DC, notice: "no AC data"},
		{grid: unsolvable, want: config.DC, notice: "no solution"},
		{grid: grid.PaperIEEE30(), text: "physics: ac", fail: "no AC data"},
		{grid: unsolvable, text: "physics: ac", fail: "no solution"},
		{grid: grid.IEEE30(), text: "physics: dc\nemulate: {reactive: true}", fail: "need AC physics"},
		{grid: grid.IEEE30(), text: "physics: dc\ndevices: {m: {points: {v-1: {topic: v}}}}", fail: "needs AC physics"},
	} {
		_, setup, err := prepare(t, c.grid, "version: 1\n"+c.text, "")
		switch {
		case c.fail != "":
			if err == nil || !strings.Contains(err.Error(), c.fail) {
				t.Errorf("%q: got %v, want %q", c.text, err, c.fail)
			}
		case err != nil:
			t.Errorf("%q: %v", c.text, err)
		case config.PhysicsOf(setup.Grid) != c.want || !strings.Contains(setup.Notice, c.notice) || (setup.Notice == "") != (c.notice == ""):
			t.Errorf("%q: %s, with the notice %q", c.text, config.PhysicsOf(setup.Grid), setup.Notice)
		}
	}
}

func TestOwnPlantMistakes(t *testing.T) {
	second := "  bay: {points: {gen-2.output: {topic: out}}}\n"
	cluster := "cluster: {nats: {hub: {address: \"hub:4222\"}}, engines: [a], zones: {west: [rack], east: [%s]}}\n"
	for text, want := range map[string]string{
		"version: 1\nplant: none\n":                                          "add them under devices",
		ownPlant + "emulate: {link_delay: 1ms}\n":                            "nothing is emulated",
		ownPlant + "pseudo_measurements: [inj-31]\n":                         "not the injection at a bus",
		ownPlant + "  spare: {points: {flow-1-2: {topic: p}}}\n":             "rack has flow-1-2 already",
		ownPlant + "    points: {flow-1-2: {address: 900}}\n":                "set twice, here and as devices.rack.points.flow-1-2",
		ownPlant + "  gateway: {points: {v-1: {topic: v}}}\n":                "one of sazt's own",
		ownPlant + "  bay 2: {points: {v-1: {topic: v}}}\n":                  "logs in under its name",
		ownPlant + second + fmt.Sprintf(cluster, "bay"):                      "both hold points of gen-2",
		ownPlant + second + fmt.Sprintf(cluster, "rtu-1"):                    `no device "rtu-1"`,
		strings.Replace(ownPlant, "points.csv", "missing.csv", 1):            "no such file",
		ownPlant + "clients: {hmi: {role: monitor, units: [breaker-1-2]}}\n": `no unit "breaker-1-2"`,
	} {
		if _, _, err := prepare(t, grid.IEEE30(), text, meterList()+"gen-2.setpoint,0\n"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestTheStarterMakesABreakerWritableOnlyByItsCommandsRow(t *testing.T) {
	g := grid.IEEE30()
	blank, err := config.PointList(g)
	if err != nil {
		t.Fatal(err)
	}
	for _, want := range [][]string{nil, {"breaker-2-4.command"}} {
		rows := strings.Split(strings.TrimSpace(string(blank)), "\n")
		for i, row := range rows {
			if name, rest, _ := strings.Cut(row, ","); i > 0 && (!strings.HasSuffix(name, ".command") || slices.Contains(want, name)) {
				rows[i] = fmt.Sprint(name, ",", 2*i, rest)
			}
		}
		_, setup, err := prepare(t, g, string(config.Starter("", "points.csv")), strings.Join(rows, "\n"))
		if err != nil {
			t.Fatal(err)
		}
		var writable []string
		for _, out := range setup.Site.Outputs {
			if strings.HasPrefix(out.Name, "breaker-") {
				writable = append(writable, out.Name)
			}
		}
		if !slices.Equal(writable, want) || len(setup.Site.Contacts) != len(g.Branches) {
			t.Errorf("with %d contacts, %v can be written, want %v", len(setup.Site.Contacts), writable, want)
		}
	}
}
