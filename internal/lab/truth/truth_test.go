package truth

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/simplant"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestFramesLabelEachLieAndHoldEachTripOnce(t *testing.T) {
	plant, err := simplant.Start(t.Context(), simplant.Options{StateDir: t.TempDir(), Scenario: "quiet", AutoPorts: true, Scan: 10 * time.Millisecond})
	must(t, err)
	defer plant.Close()
	h, g := NewHeader(plant), plant.Grid()
	offsets, movedMW := make([]float64, len(h.Meters)), make([]float64, len(g.Buses))
	offsets[slices.Index(h.Meters, "flow-1-2")], movedMW[28], movedMW[29] = 0.01, -2, 2
	plant.Falsify(offsets)
	plant.FakeLoad(movedMW)
	plant.Accuse([]int{slices.Index(h.Meters, "flow-6-8")})
	var frames []Frame
	enough := make(chan struct{})
	stop := Watch(plant, 0, func() []int { return []int{2, 5} }, func(f Frame) {
		switch frames = append(frames, f); len(frames) {
		case 1:
			_ = plant.Trip("2-6")
		case queuedFrames / 8:
			close(enough)
		}
	})
	<-enough
	stop()
	last, trips := frames[len(frames)-1], 0
	for _, f := range frames {
		trips += len(f.Trips)
	}
	cell := func(column string) string {
		columns, row := slices.Concat(h.TruthColumns(), h.LabelColumns()), slices.Concat(h.TruthRow(last), h.LabelRow(last))
		if len(columns) != len(row) {
			t.Fatalf("%d columns have %d cells", len(columns), len(row))
		}
		return row[slices.Index(columns, column)]
	}
	if got := []string{cell("attack"), cell("steps"), cell("accused"), cell("open:2-6"), cell("open:1-2")}; trips != 1 || strings.Join(got, ",") != "1,2 5,flow-6-8,1,0" {
		t.Errorf("%d trips, and the cells %q", trips, got)
	}
	if liars := strings.Fields(cell("liars")); !slices.Contains(liars, "flow-1-2") || !slices.Contains(liars, "flow-29-30") || slices.Contains(liars, "flow-2-4") {
		t.Errorf("the liars are %v", liars)
	}
}

func TestARecordingStopsAtItsCapAndStillReads(t *testing.T) {
	dir, h, warnings := t.TempDir(), Describe(grid.IEEE30()), 0
	const capBytes = 16 << 10
	r, err := newRecorder(dir, h, capBytes, func(error) { warnings++ })
	must(t, err)
	reader, err := Open(dir)
	must(t, err)
	defer reader.Close()
	unknown := func(names []string) Values { return slices.Repeat(Values{math.NaN()}, len(names)) }
	frames := 0
	for range 100 {
		r.add(Frame{Readings: unknown(h.Meters), FlowsMW: unknown(h.Branches), OutputsMW: unknown(h.Generators), SetpointsMW: unknown(h.Generators)})
		f, ok, err := reader.Next()
		if must(t, err); ok && math.IsNaN(f.Readings[0]) {
			frames++
		}
	}
	info, err := os.Stat(filepath.Join(dir, File))
	if must(t, err); info.Size() > capBytes+32 || warnings != 1 || frames < 10 || frames == 100 || !reader.Ended {
		t.Errorf("%d bytes, %d warnings, %d frames, ended %t", info.Size(), warnings, frames, reader.Ended)
	}
}

func TestADamagedOrNewerFileIsRefused(t *testing.T) {
	const header = `{"version":1,"meters":["m"],"meter_units":["MW"]}` + "\n"
	for text, want := range map[string]string{
		"":                     "truth.jsonl:1: ",
		`{"version":2}` + "\n": "format version 2",
		header + `{"readings":[1],"liars":[1]}` + "\n": "truth.jsonl:2: ",
		header + `{"readings":[]}` + "\n":              "truth.jsonl:2: ",
	} {
		dir := t.TempDir()
		must(t, os.WriteFile(filepath.Join(dir, File), []byte(text), 0o600))
		r, err := Open(dir)
		if err == nil {
			_, _, err = r.Next()
			r.Close()
		}
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave %v, want %q", text, err, want)
		}
	}
}
