package debrief

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/sazt/sazt/internal/audit"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/lab/harm"
	"github.com/sazt/sazt/internal/lab/testbed"
	"github.com/sazt/sazt/internal/statedir"
	"github.com/sazt/sazt/pep"
	"github.com/sazt/sazt/policy"
)

func logged(t *testing.T, class []statedir.Trainee, bodies ...audit.Body) Debrief {
	dir := t.TempDir()
	log, err := audit.Open(dir, audit.Options{SyncInterval: time.Hour})
	testbed.Must(t, err)
	for _, body := range bodies {
		_, err := log.Append(body)
		testbed.Must(t, err)
	}
	testbed.Must(t, log.Close())
	testbed.Must(t, statedir.ChangeCredentials(dir, func(c *statedir.Credentials) error {
		c.Trainees = class
		return nil
	}))
	d, err := Read(dir, time.Time{})
	testbed.Must(t, err)
	return d
}

func rendered(t *testing.T, runs ...Debrief) (page, csv string) {
	var texts [2]strings.Builder
	for i, file := range Files(runs...) {
		testbed.Must(t, file.Write(&texts[i]))
	}
	return texts[0].String(), texts[1].String()
}

func TestEveryRefusalCountsAndNamesStayText(t *testing.T) {
	red, hostile := journal.Client{Name: "red-1", Role: "control", Protocol: "modbus"}, journal.Client{Name: "<script>alert(1)</script>"}
	d := logged(t, []statedir.Trainee{{Login: "red-1", Name: "=cmd|x", Team: statedir.Attacker, Password: "SECRET"}},
		journal.Command{Phase: journal.Outcome, Client: red, Unit: "gen-2", Result: journal.Result{ID: []byte("1"), Verdict: pep.Denied, Reason: policy.SafeLocal}},
		journal.Refusal{Client: red, Unit: "<img src=x>", Reason: policy.NoAuthority},
		journal.Refusal{Client: red, Reason: policy.RateLimited, Count: 40},
		journal.Refusal{Client: hostile, Reason: policy.Unauthenticated})
	page, csv := rendered(t, d)
	if !strings.Contains(csv, "red-1,'=cmd|x,attacker,control,modbus,false,0,0,1,0,0,42\n") || !strings.Contains(page, `red-1</th><td class="bad">42<`) {
		t.Errorf("red-1 was refused 42 times, but:\n%s", csv)
	}
	if answer := Answer(d).Text(); !strings.Contains(answer, "43 requests refused") || !strings.Contains(answer, "not known") && !strings.Contains(answer, "no epoch") {
		t.Errorf("the answer is:\n%s", answer)
	}
	for _, live := range []string{"<script", "<img", "SECRET", "NaN", "ZgotmplZ"} {
		if strings.Contains(page, live) {
			t.Errorf("the page has %s", live)
		}
	}
}

func TestClientsCannotMakeTheReportGrow(t *testing.T) {
	const flood = maxClients + 500
	var bodies []audit.Body
	for i := range flood {
		bodies = append(bodies,
			journal.Refusal{Client: journal.Client{Name: "a"}, Unit: fmt.Sprint(i), Reason: policy.UnknownUnit},
			journal.Refusal{Client: journal.Client{Name: fmt.Sprint("b", i)}, Reason: policy.Unauthenticated})
	}
	d := logged(t, nil, bodies...)
	a := d.Clients[slices.IndexFunc(d.Clients, func(c *Client) bool { return c.Name == "a" })]
	if sum, _ := d.outsiders(); len(d.Clients) != maxClients+1 || len(a.Units) != maxAims+1 || sum.Refused != 2*flood {
		t.Errorf("%d rows, %d aims, %d refusals", len(d.Clients), len(a.Units), sum.Refused)
	}
}

func TestAComparisonNamesTheBetterRunAndSharesItsAxes(t *testing.T) {
	run := func(lostMW, lowestHz float64, lasted time.Duration) Debrief {
		d := newReader(time.Time{}, time.Time{}).Debrief
		d.Harm, d.To = &harm.Summary{MostLostMW: lostMW}, d.From.Add(lasted)
		d.history.seen.hz.add(1, 60)
		d.history.seen.hz.add(2, lowestHz)
		return d
	}
	bad, good := run(12, 57, 100*time.Second), run(0, 59.9, 10*time.Second)
	if first := Answer(bad, good)[0]; first != "Run B lost less load: 0.0 MW against 12.0 MW." {
		t.Errorf("the answer opens with %q", first)
	}
	if page, _ := rendered(t, bad, good); strings.Count(page, ">57</text>") != 2 || strings.Count(page, ">100 s</text>") != 2 {
		t.Error("the two frequency plots do not both reach 57 Hz and 100 s")
	}
}
