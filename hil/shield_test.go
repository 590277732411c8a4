package hil_test

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/simonvetter/modbus"

	"github.com/sazt/sazt/internal/audit"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/audit/record"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/lab/testbed"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/pep"
	"github.com/sazt/sazt/policy"
)

// bandMW is the surplus that takes the built-in grid to the edge of the shield's band, with no margin.
const bandMW = 0.3 * (248.84622 + 10.70667)

// raiseAll asks every generator for 500 MW at once, over Modbus and MQTT in turn.
func raiseAll(t *testing.T, bed *testbed.Bed) {
	t.Helper()
	var clients sync.WaitGroup
	for i, gen := range grid.IEEE30().Generators {
		if i%2 == 0 {
			client := testbed.Modbus(t, bed.ModbusControl, uint8(100+gen.Bus))
			clients.Go(func() { _ = client.WriteFloat32(0, 500) }) // The last to come is denied.
		} else {
			clients.Go(func() { _, _ = bed.Gateway.Command(gen.ID, 500) })
		}
	}
	clients.Wait()
}

func TestShieldCountsCommandsFromEveryClientTogether(t *testing.T) {
	t.Parallel()
	for _, policyName := range []engine.Policy{engine.Robust, engine.Paper} {
		cfg := testbed.Held()
		cfg.Engine.Policy = policyName
		bed := testbed.Quiet(t, cfg)
		beforeMW := grid.Sum(bed.Plant.Truth().SetpointsMW)
		raiseAll(t, bed)
		raiseAll(t, bed) // One that lost a race was denied whole.
		roseMW, shielded := grid.Sum(bed.Plant.Truth().SetpointsMW)-beforeMW, policyName == engine.Robust
		if shielded && (roseMW > bandMW || roseMW < bandMW/2) || !shielded && roseMW < 2*bandMW {
			t.Errorf("under %s the setpoints rose by %.1f MW", policyName, roseMW)
		}
		if replay, err := record.ReplayLog(bed.Dir); err != nil || replay.Different != 0 || shielded != (replay.Verdicts > 0) {
			t.Errorf("under %s, replay = %+v, %v", policyName, replay, err)
		}
	}
}

func TestShieldNamesTheLineAndTheClientAndBlocksNoRescue(t *testing.T) {
	t.Parallel()
	cfg := testbed.Held()
	cfg.Shield.MaxLoading = 0.65
	bed := testbed.Quiet(t, cfg)
	client := bed.Subscribe("control", "sazt/result/#")
	command := func(id int, mw float64) journal.Result {
		return client.Command("gen-13", fmt.Sprintf(`{"id":%d,"setpoint_mw":%g}`, id, mw))
	}
	cut := command(1, 500)
	if cut.Verdict != pep.Clamped || cut.Reason != policy.UnsafeFlow || !regexp.MustCompile(`^line 12-15 would reach \d\d%$`).MatchString(cut.Limit) {
		t.Fatalf("the first command: %+v", cut)
	}
	if held := bed.Plant.Truth().SetpointsMW[5]; math.Abs(held-*cut.ForwardedMW) > 1e-4 || held > bed.Unit("gen-13").HighMW-1 {
		t.Errorf("gen-13 holds %g MW, after %g were forwarded", held, *cut.ForwardedMW)
	}
	for id := 2; id <= 5; id++ {
		if r := command(id, 500); r.Verdict != pep.Denied || r.Reason != policy.UnsafeFlow || bed.Alarmed("client:control") != (id == 5) {
			t.Errorf("command %d: %+v, with the alarms %v", id, r, bed.Gateway.Status().Alarms)
		}
	}
	generator := testbed.Modbus(t, bed.ModbusControl, 113)
	if err := generator.WriteFloat32(0, 500); !errors.Is(err, modbus.ErrIllegalFunction) {
		t.Errorf("over Modbus: %v", err)
	}
	if r := command(6, 30); r.Verdict != pep.Allowed || bed.Unit("gen-13").Mode != "full" {
		t.Errorf("a move back: %+v, with gen-13 %s", r, bed.Unit("gen-13").Mode)
	}
	checkLogAndReplay(t, bed.Dir)
}

// Line 12-15 starts just under this limit, and has little room for a surge.
func TestShieldPacesAMoveAndItsRecordReplays(t *testing.T) {
	t.Parallel()
	cfg := testbed.Held()
	cfg.Shield.MaxLoading, cfg.Shield.MaxSurge = 0.65, 0.005
	bed := testbed.Quiet(t, cfg)
	paced := false
	for _, gen := range grid.IEEE30().Generators {
		for _, mw := range []float64{0, 500} {
			r, err := bed.Gateway.Command(gen.ID, mw)
			paced = paced || err == nil && strings.Contains(r.Limit, "for a moment")
		}
	}
	if !paced {
		t.Error("no command was paced")
	}
	checkLogAndReplay(t, bed.Dir)
}

func TestShieldRefusesWholeWhereAnExcessIsRejected(t *testing.T) {
	t.Parallel()
	cfg := testbed.Held()
	cfg.Shield.MaxLoading, cfg.OnExcess = 0.65, config.Reject
	bed := testbed.Quiet(t, cfg)
	r, err := bed.Gateway.Command("gen-13", bed.Unit("gen-13").HighMW)
	if err != nil || r.Verdict != pep.Denied || r.Reason != policy.UnsafeFlow || r.Limit == "" {
		t.Errorf("%+v, %v", r, err)
	}
}

// The forged log has a sound chain, so only replay can tell.
func TestReplayFindsAVerdictThatWasChanged(t *testing.T) {
	t.Parallel()
	cfg := testbed.Held()
	cfg.Shield.MaxLoading = 0.65
	bed := testbed.Quiet(t, cfg)
	_, err := bed.Gateway.Command("gen-13", 500)
	testbed.Must(t, err)
	for field, forge := range map[string]func(*journal.Command){
		"shield.allowed_mw": func(c *journal.Command) { c.Shield.AllowedMW++ },
		"shield.obeyed":     func(c *journal.Command) { *c.ForwardedMW++ },
	} {
		dir, c := t.TempDir(), testbed.Records[journal.Command](t, bed.Dir)[0]
		log, err := audit.Open(dir, audit.Options{})
		testbed.Must(t, errors.Join(err, log.SetPreamble(testbed.Records[record.Settings](t, bed.Dir)[0])))
		c.Shield.OutlookSeq, err = log.Append(testbed.Records[journal.Shield](t, bed.Dir)[0])
		testbed.Must(t, err)
		forge(&c)
		_, err = log.Append(c)
		testbed.Must(t, errors.Join(err, log.Close()))
		if replay, err := record.ReplayLog(dir); err != nil || replay.Different != 1 || replay.Differences[0].Field != field {
			t.Errorf("a forged %s: %+v, %v", field, replay, err)
		}
	}
}

func TestOwnDispatchPassesThroughTheShield(t *testing.T) {
	t.Parallel()
	cfg := testbed.Quick()
	cfg.Shield.MaxLoading = 0.5 // Dispatch plans up to the whole rating.
	bed := testbed.Quiet(t, cfg)
	stop := bed.Run()
	testbed.Eventually(t, "the alarm says that dispatch is cut", func() bool { return bed.Alarmed("dispatch") })
	stop()
	if !slices.ContainsFunc(testbed.Records[record.Decision](t, bed.Dir), func(d record.Decision) bool { return d.Cut != nil && d.Cut.Reason == policy.UnsafeFlow }) {
		t.Error("no decision records a cut")
	}
	checkLogAndReplay(t, bed.Dir)
}

func TestZonesShareTheFrequencyBand(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	leader := s.nodes[s.leader(t, "a", "b")]
	external := *s.cfg
	external.Dispatch = config.External
	testbed.Must(t, errors.Join(s.nodes["a"].Reload(external), s.nodes["b"].Reload(external)))
	zoneOf := func(gen string) clusterNode {
		if gen == "gen-11" || gen == "gen-13" {
			return s.nodes["east"]
		}
		return s.nodes["west"]
	}
	var mostMW float64
	until := leader.Status().Epoch + 8
	testbed.Eventually(t, "both zones have pushed for eight epochs", func() bool {
		surplusMW := -grid.IEEE30().TotalLoadMW
		for _, gen := range grid.IEEE30().Generators {
			_, err := zoneOf(gen.ID).Command(gen.ID, 500)
			testbed.Must(t, err)
			surplusMW += *zoneOf(gen.ID).Status().Units[gen.ID].SetpointMW
		}
		mostMW = max(mostMW, surplusMW)
		return leader.Status().Epoch >= until && mostMW > bandMW/2
	})
	const driftMW = 45 // The losses, and the most that the load rises meanwhile.
	if mostMW > bandMW+driftMW {
		t.Errorf("the setpoints came to %.1f MW above the base load", mostMW)
	}
	for _, zone := range []string{"west", "east"} {
		if replay, err := record.ReplayLog(s.nodes[zone].dir); err != nil || replay.Verdicts == 0 || replay.Different != 0 {
			t.Errorf("%s: replay = %+v, %v", zone, replay, err)
		}
	}
}
