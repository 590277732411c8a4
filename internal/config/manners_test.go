package config_test

import (
	"strings"
	"testing"
	"time"

	"github.com/sazt/sazt/internal/power/grid"
)

func TestMannersInAPointList(t *testing.T) {
	_, setup, err := prepare(t, grid.IEEE30(), anyMeters, "point,address,read_back,rewrite_every\nflow-1-2,0,,\ngen-2.setpoint,2,FALSE,1.5s\ngen-2.output,4,,\n")
	if err != nil {
		t.Fatal(err)
	}
	if taps := setup.Site.Devices[0].Taps; !taps[1].WriteOnly || taps[1].RewriteEvery != 1500*time.Millisecond || taps[2].WriteOnly {
		t.Errorf("the taps are %+v", taps)
	}
}

func TestMistakesInManners(t *testing.T) {
	const output = "output: {topic: out}"
	for device, cause := range map[string]string{
		"stale_after: 1ms, points: {" + output + "}":                                                    "stale_after: 1ms is out of range",
		"stale_after: 2h, points: {" + output + "}":                                                     "out of range",
		"points: {output: {topic: out, read_back: false}}":                                              "only a generator's setpoint is read back",
		"points: {output: {topic: out, rewrite_every: 1s}}":                                             "only a generator's setpoint is written again",
		"points: {setpoint: {topic: set, read_back: false}}":                                            "add the point gen-2.output",
		"points: {setpoint: {topic: set}, " + output + "}":                                              "or set `read_back: false`",
		"points: {setpoint: {topic: set, state_topic: is, read_back: false}, " + output + "}":           "has no state_topic",
		"points: {setpoint: {topic: set, state_topic: is, rewrite_every: 1ms}}":                         "use 200ms to 1h",
		"min_write_interval: 1s, points: {setpoint: {topic: set, state_topic: is, rewrite_every: 10s}}": "remove one or the other",
	} {
		if _, _, err := prepare(t, grid.IEEE30(), "version: 1\ndevices:\n  gen-2: {"+device+"}\n", ""); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s: %v, want %q", device, err, cause)
		}
	}
}
