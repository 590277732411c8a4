package web_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"strconv"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/lab/testbed"
	"github.com/sazt/sazt/internal/power/grid"
)

// serveLargeGrid shows a mesh of 2,000 buses and 400 generators, with an overload, an open branch, and many stale meters.
func serveLargeGrid(t *testing.T) *stub {
	t.Helper()
	const buses, row = 2000, 50
	c := grid.Case{Name: "mesh", BaseMVA: 100, ReferenceBus: 1}
	for bus := 1; bus <= buses; bus++ {
		c.Buses = append(c.Buses, grid.Bus{Number: bus, LoadMW: 1})
		if bus%row != 0 {
			c.Branches = append(c.Branches, grid.Branch{From: bus, To: bus + 1, XPU: 0.1, Tap: 1, RateMW: 100})
		}
		if bus%2 == 1 && bus+row <= buses {
			c.Branches = append(c.Branches, grid.Branch{From: bus, To: bus + row, XPU: 0.1, Tap: 1, RateMW: 100})
		}
		if bus%5 == 1 {
			c.Generators = append(c.Generators, grid.Generator{ID: fmt.Sprint("gen-", bus), Bus: bus, MaxMW: 10})
		}
	}
	c.Meters = c.DeriveMeters()
	g, err := grid.New(c)
	testbed.Must(t, err)
	s := serveStub(t, g)
	status := s.Status()
	status.Node, status.Zones, status.Branches, status.Buses = "", nil, map[string]api.Branch{}, map[string]api.Bus{}
	for _, id := range g.BranchIDs {
		status.Branches[id] = api.Branch{Closed: true, FlowMW: new(30.0), Loading: new(0.3)}
	}
	for bus := 1; bus <= buses; bus++ {
		status.Buses[strconv.Itoa(bus)] = api.Bus{VoltagePU: new(1.0)}
	}
	for bus := 1; bus <= 300; bus++ {
		status.Units[fmt.Sprint("inj-", bus)].Quality = "stale"
		status.Alarms = append(status.Alarms, journal.Alarm{Name: fmt.Sprint("device:ied-", bus), Text: "it is silent"})
	}
	status.Alarms = append(status.Alarms, journal.Alarm{Name: "shedding", Text: "load is shed"})
	status.Branches["1021-1022"], status.Branches["1801-1802"] = api.Branch{Closed: true, FlowMW: new(127.0), Loading: new(1.27)}, api.Branch{}
	s.shown.Store(&status)
	return s
}

// change replaces the stub's status with an edited copy.
func (s *stub) change(edit func(*api.Status)) {
	status := s.Status()
	status.Branches = maps.Clone(status.Branches)
	edit(&status)
	s.shown.Store(&status)
}

func restrict(s *api.Status) {
	s.Units["gen-1996"] = api.Unit{Kind: api.GeneratorKind, Mode: "safe-local", Generator: &api.Generator{OutputMW: new(1.0)}}
}

func TestALargeGridIsOutlinedSearchedAndReadOnAPhone(t *testing.T) {
	t.Parallel()
	s := serveLargeGrid(t)
	b := openBrowser(t, false)
	b.signIn(s.HTTP, s.token)
	loadedMS, err := chromedp.Run(b.ctx, chromedp.Evaluate[float64]("performance.now()"))
	testbed.Must(t, err)
	t.Logf("the page was live after %.0f ms", loadedMS)
	const fewNodes = "document.querySelectorAll('*').length < 4000"
	b.sees(".marker.bad", "1021-1022 127%")
	b.sees(".marker.warn", "1801-1802 open")
	b.sees("#attention .bad", "Branch 1021-1022 is at 127% of its rating") // It has no alarm.
	b.sees("#powers .alarms", "301load is shed")
	b.until(fewNodes + " && document.querySelectorAll('#attention li').length < 25 && !document.querySelector('.unit')")
	b.click("[data-group=Units]")
	b.sees("#attention li", "100 more are not listed")

	s.change(restrict)
	b.sees("#generators tbody tr:first-child", "gen-1996")
	b.sees(".marker[data-level='2']", "gen-1996")
	b.sees("#attention .bad", "127%") // What has not changed stays.

	b.do(chromedp.KeyEvent("/"))
	b.sees("#find:focus", "")
	b.enter("#find", "1021")
	b.sees("#found [aria-selected=true]", "bus 1021")
	b.do(chromedp.KeyEvent(kb.Enter))
	b.sees("#place-facts tr", "branch 1021-1022127.0 MW, 127%")
	b.sees("[data-branch='1021-1022'][data-load=over] text", "127%")
	b.until(fewNodes + " && !document.querySelector(\"[data-bus='1']\")")
	b.click(unit("gen-1021"))
	b.sees("#unit-what", "at bus 1021")
	b.click("#unit-close")

	b.do(chromedp.EmulateViewport(390, 844))
	b.until(`innerWidth === 390 && (scrollTo(0, 0), document.documentElement.scrollWidth <= 390) &&
		[...document.querySelectorAll('#figures div, #powers .alarms p, #attention li:nth-child(2)')].every((n) =>
			n.scrollWidth <= n.clientWidth && n.getBoundingClientRect().bottom < 844)`)
}

func TestTheBriefStreamAndMetricsHoldOnlyWhatMatters(t *testing.T) {
	t.Parallel()
	s := serveLargeGrid(t)
	c := withToken(t, s.HTTP, s.token)
	stream := c.events("?brief")
	next := func(event, holding string) (status api.Status) {
		t.Helper()
		for {
			readUntil(t, stream, "event: "+event)
			if _, line := readUntil(t, stream, "data: "); strings.Contains(line, holding) {
				testbed.Must(t, json.Unmarshal([]byte(strings.TrimPrefix(line, "data: ")), &status))
				return status
			}
		}
	}
	if first := next("status", ""); len(first.Units) != len(s.grid.Units()) || len(first.Branches) != len(s.grid.Branches) {
		t.Errorf("the first status has %d units and %d branches", len(first.Units), len(first.Branches))
	}
	s.change(func(status *api.Status) {
		restrict(status)
		status.Units["inj-2000"] = api.Unit{Kind: api.MeterKind, Mode: "full", Meter: &api.Meter{ValueMW: new(5.0), AgeMS: 7}}
		status.Branches["1-2"] = api.Branch{Closed: true, FlowMW: new(30.001), Loading: new(0.30001)}
		status.Branches["2-3"] = api.Branch{Closed: true, FlowMW: new(31.04), Loading: new(0.3104)}
	})
	if got := next("changes", "gen-1996"); len(got.Units) != 1 || len(got.Branches) != 1 || len(got.Buses) != 0 || *got.Branches["2-3"].FlowMW != 31 {
		t.Errorf("the changes are %+v and %+v, with %d buses", got.Units, got.Branches, len(got.Buses))
	}
	if report := c.expect(200, "GET /api/units/inj-2000", ""); !strings.Contains(report, `"value_mw":5`) {
		t.Errorf("the unit's report lacks its reading: %s", report)
	}

	text := c.expect(200, "GET /metrics?brief", "")
	for line, want := range map[string]bool{
		`sazt_branch_loading_ratio{branch="1021-1022"} 1.27`: true, `sazt_branch_closed{branch="1801-1802"} 0`: true, `sazt_highest_loading_ratio 1.27`: true,
		`sazt_unit_mode{mode="safe-local",unit="gen-1996"} 1`: true, `sazt_units{kind="generator",mode="full"} 399`: true,
		`sazt_branch_closed{branch="1-2"}`: false, `sazt_bus_`: false, `sazt_unit_mode{mode="full",unit="gen-1"}`: false,
	} {
		if strings.Contains(text, "\n"+line) != want {
			t.Errorf("the brief metrics should have %s: %t", line, want)
		}
	}

	s.change(func(status *api.Status) { status.Branches = nil })
	if got := next("status", ""); len(got.Branches) != 0 || len(got.Units) != len(s.grid.Units()) {
		t.Errorf("once the branches have gone, the status has %d, and %d units", len(got.Branches), len(got.Units))
	}
}
