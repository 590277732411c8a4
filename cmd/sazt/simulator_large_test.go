//go:build slow

package main

import (
	"math"
	"slices"
	"testing"

	"github.com/simonvetter/modbus"

	"github.com/sazt/sazt/internal/lab/testbed"
	"github.com/sazt/sazt/internal/statedir"
)

func TestSimulatorOf2000Buses(t *testing.T) {
	// The generator is the 147th, and so the first to share a unit id.
	const (
		liar, tripped, generator = "flow-5317-5260", "7347-7184", "gen-5042"
		unitID, offset           = 101, 2000
	)
	r := startSimulator(t, "more/case_ACTIVSg2000")
	r.operator = startGateway(t, r.dir, "--config", r.config, "--epoch", "2s").awaitServing(t)
	endpoints, err := statedir.ReadEndpoints(r.dir)
	testbed.Must(t, err)
	before, client := r.order("{}").SetpointsMW, testbed.Modbus(t, endpoints.ModbusControl, unitID)
	// A known limit, as docs/shield.md says: on this grid the default load_margin lets no client lower generation.
	mw := float32(before[generator] + 1)
	testbed.Must(t, client.WriteFloat32(offset, mw))
	before[generator] = float64(mw)
	for name, held := range r.order("{}").SetpointsMW {
		if held != before[name] {
			t.Errorf("after %g MW was asked of %s, %s holds %g and not %g", mw, generator, name, held, before[name])
		}
	}
	if output := testbed.Float(t, client, modbus.INPUT_REGISTER, offset); math.Abs(output-float64(mw)) > 0.1*float64(mw) {
		t.Errorf("%s reads %g MW, and is set to %g", generator, output, mw)
	}

	r.order(`{"times": {%q: 1.5}, "open": %q}`, liar, tripped)
	s := r.run(6)
	if s.out[liar] == 0 || !slices.Equal(s.meters, []string{liar}) {
		t.Errorf("%v changed mode, and the liar was out after %d epochs", s.meters, s.out[liar])
	}
	if now := r.status(); now.Branches[tripped].Closed || now.Regime != "normal-current" {
		t.Errorf("after the trip the regime is %s, and the branch is %+v", now.Regime, now.Branches[tripped])
	}
}
