package web_test

import (
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/simonvetter/modbus"

	"github.com/sazt/sazt/gateway"
	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/lab/testbed"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/statedir"
	"github.com/sazt/sazt/simplant"
)

func TestAttackChangesTheDiagramAndIsExplained(t *testing.T) {
	t.Parallel()
	cfg := testbed.Quick()
	cfg.Epoch = 200 * time.Millisecond
	bed := testbed.Quiet(t, cfg)
	b := openBrowser(t, false)
	b.signIn(bed.HTTP, bed.Credentials.OperatorToken)
	b.until("!location.href.includes('token')")
	b.sees(unit("flow-10-21")+"[data-level='0']", "full")
	b.sees("#powers h2", "Influence55 of 55")
	b.sees("#figures div", "ShieldOn")
	b.sees("[data-bus='1'] .voltage", "1.06")

	// The adversary takes the meter again whenever it recovers.
	victim, _ := grid.IEEE30().MeterIndex("flow-10-21")
	scans := make(chan struct{}, 1)
	stop := bed.Plant.WatchScans(func(simplant.Scan) {
		select {
		case scans <- struct{}{}:
		default:
		}
	})
	defer close(scans)
	defer stop()
	go func() {
		for range scans {
			bed.Plant.Compromise([]int{victim})
		}
	}()
	bed.Run()
	b.sees(unit("flow-10-21")+"[data-level='2']", "observation-only")
	b.sees("#feed [data-kind=decision]", "flow-10-21")
	b.sees("#estimate", "estimated flows and voltages")

	b.do(chromedp.Focus(chromedp.CSS(unit("flow-10-21"))), chromedp.KeyEvent(kb.Enter))
	b.sees("#unit-powers div", "InfluenceNone")
	b.sees("#unit-powers div", "MWshown to people")
	b.sees("#unit-why p", "to observation-only in epoch")
	b.sees("#unit-why p", "Evidence in epoch")
	b.sees("#unit-belief circle", "")
	b.do(chromedp.KeyEvent(kb.Escape))
	b.sees("#attention li", "flow-10-21")
	b.do(chromedp.KeyEvent(kb.ArrowLeft))
	b.sees(unit("flow-10-20")+":focus", "")
}

func TestACandidatesTermsAddUpToItsTotal(t *testing.T) {
	t.Parallel()
	b := openBrowser(t, true)
	for policy, units := range map[engine.Policy][]string{engine.Paper: {"inj-2", "gen-2"}, engine.Robust: {"gen-2"}} {
		cfg := testbed.Quick()
		cfg.Epoch, cfg.Engine.Policy = 200*time.Millisecond, policy
		bed := testbed.Quiet(t, cfg)
		stop := bed.Run()
		b.signIn(bed.HTTP, bed.Credentials.OperatorToken)
		for _, id := range units {
			b.click(unit(id))
			b.sees("#unit-name", id)
			testbed.Eventually(t, id+" has candidates", func() bool {
				bed.Plant.Compromise(grid.IEEE30().GeneratorMeters[1])
				rows, err := chromedp.Run(b.ctx, chromedp.Evaluate[[][]float64](
					"[...document.querySelectorAll('.candidates tbody tr')].map((row) => [...row.cells].slice(1).map((cell) => Number(cell.textContent)))"))
				testbed.Must(t, err)
				for _, row := range rows {
					sum := 0.0
					for _, term := range row[:len(row)-1] {
						sum += term
					}
					if math.Abs(sum-row[len(row)-1]) > 1e-9 {
						t.Fatalf("under %s, a candidate for %s reads %v", policy, id, row)
					}
				}
				return len(rows) > 0 && len(rows[0]) > 2
			})
		}
		stop()
		bed.Gateway.Close()
	}
}

func TestOperatorActsAndViewerCannot(t *testing.T) {
	const reason = "<img src=x onerror=alert(1)>"
	t.Parallel()
	bed := testbed.Quiet(t, testbed.Held())
	b := openBrowser(t, false)
	b.signIn(bed.HTTP, bed.Credentials.OperatorToken)

	b.click(unit("gen-2"))
	b.click("#override-open")
	b.enter("[name=mode]", "safe-local")
	b.enter("[name=reason]", reason)
	b.sees("#override-consequence", "No hard condition breaks")
	b.click("#override-set")
	b.sees(unit("gen-2")+"[data-pinned]", "safe-local")
	b.sees("#override-text", reason)
	b.sees("#feed [data-kind=override]", reason)
	b.until("!document.querySelector('img')")

	if err := testbed.Modbus(t, bed.ModbusControl, 102).WriteFloat32(0, 50); !errors.Is(err, modbus.ErrIllegalFunction) {
		t.Errorf("a write to an overridden generator gave %v", err)
	}
	b.enter("#feed-kind", "refusal")
	b.sees("#feed li", "50.0 MW (modbus): safe-local")
	b.seesNo("#feed li", reason)
	b.seesNo("#override", "")
	b.click("#override-clear")
	b.sees(unit("gen-2")+":not([data-pinned])", "full")

	b.click(unit("flow-25-26"))
	b.sees("#unit-name", "flow-25-26")
	b.click("#override-open")
	b.enter("[name=mode]", "isolated")
	b.enter("[name=reason]", "a test")
	b.sees("#override-consequence", "Breaks a hard condition")
	b.until("!document.getElementById('override-form').checkValidity()")
	b.click("[name=force]")
	b.click("#override-set")
	b.sees("#unit-powers div", "SeenNo")
	b.seesNo("#override", "")

	b.enter("#bench-fields select", "inj-7")
	b.click("#bench-go")
	b.click("#bench-truth")
	b.sees(unit("inj-7")+"[data-owned]", "")
	b.enter("#bench-action", "setpoint")
	b.click("#bench-go")
	b.sees("#feed li, #bench-result", "Asked gen-1 for 500 MW")
	b.sees("#generators .warn", "500.0")

	b.seesNo("#harm h2", "")
	b.enter("#bench-action", "trip")
	b.enter("#bench-fields select", "25-26")
	b.click("#bench-go")
	b.click("#unit-close")
	b.sees("#harm li", "of load was lost at bus 26")
	b.sees("#harm .bad", "Energy not served")
	b.enter("#bench-action", "restore")
	b.click("#bench-go")
	b.sees("#harm p", "0.0 MW of load is off")
	b.click(unit("flow-25-26"))

	b.do(chromedp.Evaluate[chromedp.Void](fmt.Sprintf("void (location.hash = 'token=%s')", bed.Credentials.ViewerToken)))
	b.sees("#client", "read-only")
	b.sees("#override-text", "Forced")
	b.seesNo("#override-open, #override-clear, #bench", "")
}

func TestPageOutlivesARestartButNotItsToken(t *testing.T) {
	t.Parallel()
	bed := testbed.Quiet(t, testbed.Held())
	bed.Pin("gen-5", "guarded")
	b := openBrowser(t, true)
	b.signIn(bed.HTTP, bed.Credentials.OperatorToken)
	b.click(unit("gen-5"))
	b.sees("#unit-powers", "MW")

	bed.Gateway.Close()
	b.sees("#offline", "No connection")
	b.seesNo("#figures, #powers, #generators, #unit-powers, #diagram text", "MW")
	b.seesNo("#diagram [data-level]", "")

	cfg := testbed.Held()
	cfg.Listen.UseFreePorts()
	cfg.Listen.HTTP = bed.HTTP
	again, err := gateway.Start(t.Context(), gateway.Options{StateDir: bed.Dir, FieldFile: filepath.Join(bed.Dir, statedir.FieldFile), Config: cfg})
	testbed.Must(t, err)
	defer again.Close()
	b.sees(unit("gen-5")+"[data-pinned]", "guarded")
	b.seesNo("#offline", "No connection")

	token, err := statedir.RenewSecret(bed.Dir, "operator")
	testbed.Must(t, err)
	b.sees("#sign-in", "no longer")
	b.enter("[name=token]", token)
	b.click("#sign-in button")
	b.sees("#link", "Live")
}

func TestAnyGridIsDrawnByAProcessThatDecidesNothing(t *testing.T) {
	t.Parallel()
	c := grid.Case{Name: "mesh", BaseMVA: 100, ReferenceBus: 1}
	link := func(from, to int) {
		c.Branches = append(c.Branches, grid.Branch{From: from, To: to, XPU: 0.1, Tap: 1})
		c.Meters = append(c.Meters, grid.Meter{ID: fmt.Sprint("flow-", len(c.Meters)), Kind: grid.Flow, Branch: [2]int{from, to}, Station: from})
	}
	for bus := 1; bus <= 40; bus++ {
		if c.Buses = append(c.Buses, grid.Bus{Number: bus}); bus > 1 {
			link(bus/2, bus)
		}
	}
	link(1, 2)
	link(2, 1)
	c.Generators = []grid.Generator{{ID: "gen-a", Bus: 1, MaxMW: 10}, {ID: "gen-b", Bus: 1, MaxMW: 10}}
	g, err := grid.New(c)
	testbed.Must(t, err)
	s := serveStub(t, g)

	b := openBrowser(t, true)
	b.signIn(s.HTTP, s.token)
	b.sees("#node", "standby")
	b.sees("#zones td", "cut off")
	b.seesNo("#figures div", "ShieldO") // It knows of no edge, so neither on nor off.
	b.until(fmt.Sprintf(`((at) => at.length === %d && at.every((p) => at.every((q) => p === q || Math.hypot(p.e - q.e, p.f - q.f) > 18)))
		([...document.querySelectorAll('.unit')].map((n) => n.transform.baseVal[0].matrix))`, len(g.Units())))
	b.enter("#find", "gen-b")
	b.click("#found-0")
	b.sees("#unit-why", "makes no decisions")
	b.click("#override-open")
	b.sees("#override-error", "takes no overrides")
	b.click("#override-cancel")

	s.change(func(status *api.Status) {
		status.Standby, status.ActiveEngine, status.Fallback = true, "a", true
		status.Units["gen-a"] = api.Unit{Kind: api.GeneratorKind, Mode: "safe-local", Generator: &api.Generator{}}
	})
	b.sees("#powers h2", "stands by for engine a")
	b.sees("#attention li", "Nothing")
	b.seesNo(":is(header, #powers, aside) :is(.bad, .warn), #diagram, #zones td", "")
	if text := withToken(t, s.HTTP, s.token).expect(200, "GET /metrics", ""); !strings.Contains(text, "\nsazt_standby 1") || strings.Contains(text, "sazt_fallback") {
		t.Errorf("a standby's metrics:\n%s", text)
	}
}
