package record

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/sazt/sazt/internal/audit"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/engine/shield"
	"github.com/sazt/sazt/internal/power/flow"
	"github.com/sazt/sazt/internal/power/grid"
)

// maxDifferences is how many differences a Replay lists; it counts them all.
const maxDifferences = 100

// Replay is the result of deciding a log's epochs again.
type Replay struct {
	Epochs int `json:"epochs"`
	// Verdicts counts those of the shield on clients' commands. Different counts epochs and verdicts together.
	Verdicts    int          `json:"verdicts"`
	Different   int          `json:"different"`
	Differences []Difference `json:"differences"`
	// Unshielded counts the clients' commands that were forwarded while the shield was not in force.
	Unshielded int `json:"unshielded,omitzero"`
	// Unreached counts the abridged decisions at the head of the log, whose prior state the size cap has dropped.
	Unreached int `json:"unreached,omitzero"`
}

// Difference is the first field of a record that does not come out as logged.
type Difference struct {
	Seq      uint64 `json:"seq"`
	Epoch    uint64 `json:"epoch"`
	Field    string `json:"field"`
	Logged   string `json:"logged"`
	Replayed string `json:"replayed"`
}

// replayer carries one run of a gateway from record to record.
type replayer struct {
	engine *engine.Engine
	// next is the state that the previous epoch left, if there was one. Unless
	// settings have come between, as at a restart, a whole decision must start from it too.
	next    *engine.State
	sameRun bool

	shield   *shield.Shield
	outlooks []loggedOutlook
	// shielded says that the shield is in force.
	shielded bool
	// firstSeq is the oldest record that the log still has.
	firstSeq uint64
	// slack is how far a number may be off, beyond a processor's rounding.
	slack float64
}

// ReplayLog decides every epoch in dir again, from its recorded state and
// evidence, and checks that each epoch starts where the one before it ended.
// It does the same with each of the shield's verdicts, and checks that no command went without one that it needed.
func ReplayLog(dir string) (Replay, error) {
	result := Replay{Differences: []Difference{}}
	var r replayer
	for record, err := range audit.Records(dir) {
		var difference *Difference
		r.firstSeq = cmp.Or(r.firstSeq, record.Seq)
		switch {
		case errors.Is(err, audit.ErrTorn):
			continue
		case err != nil:
			return result, err
		case record.Kind == audit.KindSettings:
			err = r.configure(record.Line)
		case record.Kind == audit.KindDecision:
			difference, err = r.decide(record.Line, &result)
		case record.Kind == audit.KindShield:
			err = r.keepOutlook(record)
		case record.Kind == audit.KindShielding:
			var logged journal.Shielding
			err = json.Unmarshal(record.Line, &logged)
			r.shielded = logged.InForce
		case record.Kind == audit.KindCommand:
			difference, err = r.command(record.Line, &result)
		}
		if err != nil {
			return result, fmt.Errorf("record %d: %w", record.Seq, err)
		}
		if difference != nil {
			if result.Different++; len(result.Differences) < maxDifferences {
				difference.Seq = record.Seq
				result.Differences = append(result.Differences, *difference)
			}
		}
	}
	return result, nil
}

func (r *replayer) configure(line []byte) error {
	settings := Settings{Engine: engine.UnrecordedParams()}
	if err := json.Unmarshal(line, &settings); err != nil {
		return err
	}
	g, err := grid.New(settings.Grid)
	if err == nil && !settings.Sparse {
		g, err = grid.WithDenseModel(g)
	}
	if err != nil {
		return err
	}
	r.sameRun, r.shield, r.shielded, r.slack = false, shield.New(g), false, slack(g, settings)
	r.engine, err = engine.New(g, settings.Engine)
	return err
}

// slack is 0 unless a release with other AC solvers wrote the log. Each solver may stop
// anywhere within its tolerance at each bus, each bus's power is then rounded, and a figure may sum them all.
func slack(g *grid.Grid, s Settings) float64 {
	const most = 1e-3 // No grid in a log may excuse more.
	if s.Sparse || !g.AC {
		return 0
	}
	return min(float64(len(g.Buses))*(2*flow.TolerancePU*g.BaseMVA+1/engine.StepsPerMW), most)
}

func (r *replayer) decide(line []byte, result *Replay) (*Difference, error) {
	var logged Decision
	if err := json.Unmarshal(line, &logged); err != nil {
		return nil, err
	}
	if r.engine == nil {
		return nil, errors.New("no settings record comes before this decision")
	}
	if logged.Abridged != nil && r.next == nil && r.firstSeq > 1 && result.Unreached+1 < wholeEvery {
		result.Unreached++
		return nil, nil
	}
	// What replay puts back is not compared, so the record must not have a version of its own for other readers.
	planted := logged.Abridged != nil && (logged.Telemetry.Modes != nil || !reflect.DeepEqual(logged.Prior, engine.State{Epoch: logged.Prior.Epoch}))
	if result.Epochs++; logged.Abridged != nil {
		if r.next == nil || r.next.Epoch != logged.Prior.Epoch {
			return &Difference{Epoch: logged.Epoch, Field: "prior", Replayed: "required"}, nil
		}
		logged.Prior = *r.next
	}
	if err := cmp.Or(logged.Unfold(), r.engine.CheckState(logged.Prior)); err != nil {
		return nil, err
	}
	again, state := logged, logged.Prior.Clone()
	if r.sameRun && r.next.Epoch == state.Epoch {
		again.Prior = *r.next
	}
	again.Telemetry = r.engine.SelectTelemetry(&state, logged.Evidence.Telemetry)
	again.Command = r.engine.SelectCommands(&state, logged.Evidence.Command)
	again.Regime = again.Command.Regime
	if logged.Abridged != nil {
		flowMW, _ := r.engine.Flows(&state)
		again.Abridged = new(*logged.Abridged)
		again.Abridged.Fullest = fullest(r.engine.Grid(), flowMW)
		dropDerived(&again.Command)
	}
	r.engine.Advance(&state)
	r.next, r.sameRun = &state, true
	if logged.Cut != nil {
		var err error
		if again.Cut, err = r.cutAgain(logged.Cut); err != nil {
			return nil, err
		}
	}

	want, errWant := json.Marshal(logged)
	got, errGot := json.Marshal(again)
	difference := r.compare("", want, got)
	if planted {
		difference = &Difference{Field: "abridged", Logged: "with a prior state or meters' modes", Replayed: "without"}
	}
	if difference != nil {
		difference.Epoch = logged.Epoch
	}
	return difference, errors.Join(errWant, errGot)
}

// compare allows numbers the rounding in which processors differ, and the slack unless they are beliefs, which no solver touches.
func (r *replayer) compare(path string, logged, replayed json.RawMessage) *Difference {
	const tolerance = 1e-9
	if bytes.Equal(logged, replayed) {
		return nil
	}
	if a, b := members(logged), members(replayed); a != nil && b != nil {
		keys := slices.Concat(slices.Collect(maps.Keys(a)), slices.Collect(maps.Keys(b)))
		slices.Sort(keys)
		for _, key := range slices.Compact(keys) {
			if d := r.compare(path+"."+key, a[key], b[key]); d != nil {
				return d
			}
		}
		return nil
	}
	a, errA := strconv.ParseFloat(string(logged), 64)
	b, errB := strconv.ParseFloat(string(replayed), 64)
	allowed := tolerance * max(1, math.Abs(a))
	if !strings.Contains(path, "belief") {
		allowed = max(allowed, r.slack)
	}
	if errA == nil && errB == nil && math.Abs(a-b) <= allowed {
		return nil
	}
	return &Difference{Field: path[1:], Logged: fmt.Sprintf("%.200s", logged), Replayed: fmt.Sprintf("%.200s", replayed)}
}

// members returns an object's or a list's values by key or index, and nil for anything else.
func members(value json.RawMessage) map[string]json.RawMessage {
	var (
		object map[string]json.RawMessage
		list   []json.RawMessage
	)
	if json.Unmarshal(value, &list) != nil || list == nil {
		_ = json.Unmarshal(value, &object)
		return object
	}
	object = map[string]json.RawMessage{}
	for i, item := range list {
		object[strconv.Itoa(i)] = item
	}
	return object
}
