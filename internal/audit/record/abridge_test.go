package record

import (
	"bytes"
	_ "embed"
	"encoding/json"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"

	"github.com/sazt/sazt/internal/audit"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/engine/enginetest"
	"github.com/sazt/sazt/internal/engine/inspect"
	"github.com/sazt/sazt/internal/power/grid/gridtest"
)

// abridgedLog has six epochs of a grid of 510 buses under attack, of which five are abridged in format 1.
// writeLargeLog wrote it.
//
//go:embed testdata/released-abridged.jsonl.gz
var abridgedLog []byte

// writeLargeLog returns the decisions as they were before the log had them. between may change the state before an epoch.
func writeLargeLog(t *testing.T, dir string, o audit.Options, epochs int, between func(int, *engine.State)) (whole []Decision) {
	t.Helper()
	g, p := gridtest.Awkward(1, 510, 12), engine.DefaultParams()
	p.BankSize = 8
	e, err := engine.New(g, p)
	if err != nil {
		t.Fatal(err)
	}
	log, err := audit.Open(dir, o)
	if err != nil {
		t.Fatal(err)
	}
	defer log.Close()
	if err := log.SetPreamble(Settings{Engine: e.Params(), Grid: g.Case, Sparse: true}); err != nil {
		t.Fatal(err)
	}
	var (
		abridger Abridger
		findings []engine.Report
	)
	plant, inspector, state := enginetest.NewPlant(e, 1, 1, 5), inspect.New(e), e.InitialState()
	for epoch := range epochs {
		between(epoch, &state)
		d := Decision{Epoch: state.Epoch + 1, Prior: state.Clone()}
		d.Evidence.Telemetry = engine.TelemetryEvidence{AnchorMW: plant.GenerationMW, Reports: append(findings, engine.Report{Source: "ids", Flagged: plant.Detect()})}
		d.Telemetry = e.SelectTelemetry(&state, d.Evidence.Telemetry)
		ev := engine.CommandEvidence{OutputMW: plant.GenerationMW, AnchorMW: plant.GenerationMW, ForecastMW: g.TotalLoadMW}
		_, readingsMW := plant.Read()
		for meter, mw := range readingsMW {
			if meter%50 != 0 { // Most devices hold 32 bits.
				mw = float64(float32(mw))
			}
			if state.Meters[meter].Influential() {
				ev.Meters, ev.ReadingsMW = append(ev.Meters, meter), append(ev.ReadingsMW, mw)
			}
		}
		d.Evidence.Command, d.Command = ev, e.SelectCommands(&state, ev)
		d.Regime, findings = d.Command.Regime, inspector.Inspect(0, ev, d.Command, nil, nil)
		if _, err := log.Append(abridger.Abridge(e, d, &state)); err != nil {
			t.Fatal(err)
		}
		e.Advance(&state)
		abridger.Logged(g, state)
		whole = append(whole, d)
	}
	return whole
}

func replayOf(t *testing.T, lines [][]byte) (Replay, error) {
	t.Helper()
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, audit.FileName), slices.Concat(lines...), 0o600); err != nil {
		t.Fatal(err)
	}
	return ReplayLog(dir)
}

func TestALargeGridsDecisionsAreAbridgedAndUnfold(t *testing.T) {
	const tightenedAt = 4
	dir := t.TempDir()
	whole := writeLargeLog(t, dir, audit.Options{SegmentBytes: 300_000}, 7, func(epoch int, s *engine.State) {
		if epoch == tightenedAt { // As after a change of leader, the log does not tell how this state came about.
			s.Epoch += 10
		}
	})
	epoch, files := 0, 0
	for r, err := range audit.Records(dir) {
		var d Decision
		if r.Kind == audit.KindSegment {
			files++
		}
		if err != nil || r.Kind != audit.KindDecision {
			continue
		}
		if json.Unmarshal(r.Line, &d) != nil || d.Unfold() != nil || !reflect.DeepEqual(d.Evidence, whole[epoch].Evidence) || !slices.Equal(d.Telemetry.Modes, whole[epoch].Telemetry.Modes) {
			t.Errorf("epoch %d does not unfold to its evidence and modes", epoch)
		}
		long, _ := json.Marshal(whole[epoch])
		if short := d.Abridged != nil; short != (epoch != 0 && epoch != tightenedAt) || short && 3*len(r.Line) > len(long) {
			t.Errorf("epoch %d: abridged %v, in %d bytes of %d", epoch, short, len(r.Line), len(long))
		}
		epoch++
	}
	if r, err := ReplayLog(dir); err != nil || r.Epochs != len(whole) || epoch != len(whole) || r.Different != 0 || files < 2 {
		t.Errorf("%+v in %d files, %v", r, files, err)
	}
}

func TestAnAbridgedLogReplaysFromAWholeDecision(t *testing.T) {
	log := unzip(t, abridgedLog)
	lines := slices.Collect(bytes.Lines(log))
	const first = 2 // The segment and the settings come before it.
	if r, err := replayOf(t, lines); err != nil || r.Epochs != 6 || r.Different != 0 || r.Unreached != 0 {
		t.Errorf("as written: %+v, %v", r, err)
	}
	if r, err := replayOf(t, slices.Concat(lines[1:first], lines[first+1:])); err != nil || r.Epochs != 0 || r.Different != 0 || r.Unreached != 5 {
		t.Errorf("with its head dropped: %+v, %v", r, err)
	}
	for _, lost := range []int{first, first + 3} {
		if r, err := replayOf(t, slices.Delete(slices.Clone(lines), lost, lost+1)); err != nil || r.Different == 0 || r.Differences[0].Field != "prior" {
			t.Errorf("without line %d: %+v, %v", lost, r, err)
		}
	}
	for from, to := range map[string]string{`"prior":{`: `"prior":{"operating":{"flow_mw":[9e9]},`, `"modes":null`: `"modes":["isolated"]`} {
		planted := slices.Clone(lines)
		planted[first+2] = bytes.Replace(lines[first+2], []byte(from), []byte(to), 1)
		if r, err := replayOf(t, planted); err != nil || r.Different != 1 || r.Differences[0].Field != "abridged" {
			t.Errorf("with %s: %+v, %v", to, r, err)
		}
	}
	for from, to := range map[string]string{`"restricted":{"`: `"restricted":{"0":"isolated","`, `"abridged":{"format":1`: `"abridged":{"format":2`, `"others":[`: `"others":[-1,`} {
		if r, err := replayOf(t, [][]byte{bytes.ReplaceAll(log, []byte(from), []byte(to))}); err == nil && r.Different == 0 {
			t.Errorf("%s passed", to)
		}
	}
}
