package main

import (
	"fmt"
	"strings"
	"testing"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/lab/testbed"
)

func TestStatusListsWhatIsAbnormalInTheGridAndTheRestOnRequest(t *testing.T) {
	s := api.Status{
		Physics: "ac", LossesMW: new(7.26), Alarms: []journal.Alarm{{Name: "voltage:30", Text: "bus 30 is low"}},
		Branches: map[string]api.Branch{
			"1-2": {Closed: true, FlowMW: new(161.0), Loading: new(1.61)}, "10-21": {Closed: true, FlowMW: new(-4.0)},
			"2-6": {Inferred: true, FlowMW: new(0.0), Loading: new(0.0)}, "25-26": {},
		},
		Buses: map[string]api.Bus{"1": {VoltagePU: new(1.06)}, "26": {CutOff: true, VoltagePU: new(0.0)}, "30": {VoltagePU: new(0.88)}},
		Units: map[string]api.Unit{
			"gen-1": {Mode: "full", Generator: &api.Generator{OutputMW: new(80.0)}},
			"q-1-2": {Mode: "guarded", Meter: &api.Meter{ValueMvar: new(-3.5), Quality: "guarded"}},
			"v-1":   {Mode: "full", Meter: &api.Meter{ValuePU: new(1.061), Quality: "good"}},
		},
	}
	always := []string{
		"AC physics, losses 7.3 MW, voltages from 0.880 pu at bus 30 to 1.060 pu at bus 1, highest loading 161% on 1-2",
		"1-2 closed 161.0 161% 2-6 open, inferred 0.0 0%", "25-26 open - -", "26 cut off 0.000 30 live 0.880", "80.0 - no setpoint", "-3.50 Mvar", "ALARM bus 30 is low",
	}
	onRequest := []string{"25-26 open - - 10-21 closed -4.0 -", "1 live 1.060", "1.061 pu"}
	for _, all := range []bool{false, true} {
		var out strings.Builder
		testbed.Must(t, printStatus(&out, s, all))
		text := strings.Join(strings.Fields(out.String()), " ")
		for i, part := range append(always, onRequest...) {
			if want := all || i < len(always); strings.Contains(text, part) != want {
				t.Errorf("with all %t, %q should be there: %t\n%s", all, part, want, &out)
			}
		}
	}
}

func TestStatusSaysWhetherTheShieldIsOn(t *testing.T) {
	for want, shield := range map[string]*bool{"on": new(true), "off": new(false), "in an unknown state": nil} {
		var out strings.Builder
		testbed.Must(t, printStatus(&out, api.Status{Shield: shield, Zones: []api.Zone{{Shield: shield}}}, false))
		if !strings.Contains(out.String(), "The shield is "+want+".") || !strings.Contains(out.String(), "; the shield is "+want+"\n") {
			t.Errorf("want %s:\n%s", want, &out)
		}
	}
}

func TestStatusOfALargeGridIsShortAndPutsTheWorstFirst(t *testing.T) {
	s := api.Status{Units: map[string]api.Unit{}, Branches: map[string]api.Branch{}}
	for i := range 500 {
		s.Units[fmt.Sprint("gen-", i)] = api.Unit{Mode: "full", Generator: &api.Generator{OutputMW: new(1.0)}}
		s.Units[fmt.Sprint("inj-", i)] = api.Unit{Mode: "full", Meter: &api.Meter{Quality: "stale"}}
		s.Branches[fmt.Sprint("1-", i)] = api.Branch{Closed: true, Loading: new(0.8 + float64(i)/1000)}
		s.Alarms = append(s.Alarms, journal.Alarm{Name: fmt.Sprint("device:", i), Text: "silent"})
	}
	s.Alarms = append(s.Alarms, journal.Alarm{Name: "overload:1-499", Text: "too much"}, journal.Alarm{Name: "shedding", Text: "load is shed"})
	s.Units["gen-499"], s.Units["inj-499"] = api.Unit{Mode: "guarded", Generator: &api.Generator{}}, api.Unit{Mode: "isolated", Meter: &api.Meter{}}
	var out, all strings.Builder
	testbed.Must(t, printStatus(&out, s, false))
	testbed.Must(t, printStatus(&all, s, true))
	for _, part := range []string{
		"ALARM load is shed ALARM silent ALARM too much", "and 495 more alarms", "WHY gen-499 guarded", "499 generators are in full", "LOADING 1-499 closed - 130%", "WHY inj-499 isolated", "and 480 more",
	} {
		if !strings.Contains(strings.Join(strings.Fields(out.String()), " "), part) {
			t.Errorf("%q is missing from\n%s", part, &out)
		}
	}
	if short, long := strings.Count(out.String(), "\n"), strings.Count(all.String(), "\n"); short > 80 || long < 2002 {
		t.Errorf("%d lines, and %d with --all", short, long)
	}
}

func TestAStandbySaysForWhomAndShowsNoBlackout(t *testing.T) {
	s := api.Status{
		Node: "engine b, standby", Standby: true, Fallback: true, Zones: []api.Zone{{Name: "north", Fallback: true}},
		Units: map[string]api.Unit{"inj-1": {Mode: "isolated", Meter: &api.Meter{}}}, Devices: map[string]api.Device{"rtu-1": {}},
	}
	for active, want := range map[string]string{"a": "stands by for engine a", "": "knows of no active engine"} {
		var out strings.Builder
		s.ActiveEngine = active
		if testbed.Must(t, printStatus(&out, s, true)); !strings.Contains(out.String(), want) || strings.Count(out.String(), "\n") != 2 {
			t.Errorf("want %q alone:\n%s", want, &out)
		}
	}
}

func TestStatusSaysWhyInPlainWords(t *testing.T) {
	for want, u := range map[string]api.Unit{
		"it was 38% likely compromised, eased from isolated": {Reason: "belief 0.38 has reached 0.3, eased from isolated"},
		"a meter at its station was 99% likely compromised":  {Reason: "belief 1.00 has reached 0.95", Generator: &api.Generator{}},
		"the policy's own choice":                            {Reason: "the policy's own choice"},
	} {
		if got := why(u); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
