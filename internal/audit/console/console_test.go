package console_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
	"go.uber.org/zap/zaptest/observer"

	"github.com/sazt/sazt/internal/audit/console"
)

var devices = console.Kind{Name: "device", Alarm: true, Standing: "are down", Ended: "are up"}

type rig struct{ *console.Console }

func (r rig) down(names ...string) {
	for _, name := range names {
		r.Set(devices, console.Trouble{Subject: name, Text: name + " is down"})
	}
}

func (r rig) up(names ...string) {
	for _, name := range names {
		r.End(devices, name, name+" is up")
	}
}

// pass moves the test's own clock on.
func pass(seconds float64) { time.Sleep(time.Duration(seconds * float64(time.Second))) }

func lines(t *testing.T, level zapcore.Level, play func(rig)) (got []string) {
	synctest.Test(t, func(*testing.T) {
		core, shown := observer.New(level)
		r := rig{console.New(zap.New(core))}
		began := time.Now()
		play(r)
		pass(200)
		r.Close()
		for _, e := range shown.All() {
			got = append(got, fmt.Sprintf("%d %s", int(e.Time.Sub(began).Seconds()), e.Message))
		}
	})
	return got
}

func TestIncidents(t *testing.T) {
	flap := func(downS, upS float64) func(rig) {
		return func(r rig) {
			for range 10 {
				r.down("a")
				pass(downS)
				r.up("a")
				pass(upS)
			}
		}
	}
	for name, c := range map[string]struct {
		play func(rig)
		want []string
	}{
		"one cause, many devices": {func(r rig) {
			all := strings.Fields("a b c d e f g")
			r.down(all...)
			pass(10)
			r.up(all...)
		}, []string{"0 alarm: a is down; 7 are down: a, b, c, d, e and 2 more", "15 cleared: 7 are up: a, b, c, d, e and 2 more (it lasted 10s)"}},
		"a blink is told":  {func(r rig) { r.down("a"); r.up("a") }, []string{"0 alarm: a is down", "5 cleared: a is up"}},
		"a quick flapping": {flap(1, 2), []string{"0 alarm: a is down", "33 cleared: a is up (it lasted 28s)"}},
		"a slow flapping":  {flap(1, 19), []string{"0 alarm: a is down", "6 cleared: a is up (it lasted 1s)", "20 alarm: a is down", "219 cleared: a is up (it lasted 2m41s)"}},
		"a second device that stays down, and then the first alone": {func(r rig) {
			r.down("a")
			pass(100)
			r.down("b")
			pass(20)
			r.up("b")
		}, []string{"0 alarm: a is down", "105 alarm: b is down; 2 are down: a, b", "150 cleared: b is up; not yet over for a"}},
		"a blink behind a lasting trouble": {func(r rig) {
			r.down("a")
			pass(100)
			r.down("b")
			r.up("b")
		}, []string{"0 alarm: a is down", "130 alarm: for a while, b is down; not yet over for a", "130 cleared: b is up; not yet over for a"}},
		"a wide spread does not wait": {func(r rig) {
			r.down("a")
			pass(1.1)
			r.down("b", "c", "d", "e")
		}, []string{"0 alarm: a is down", "1 alarm: b is down; 5 are down: a, b, c, d, e"}},
		"each worse grade is told once": {func(r rig) {
			for _, grade := range []int{1, 2, 1, 2, 3} {
				r.Set(devices, console.Trouble{Subject: "a", Text: fmt.Sprint("a is at ", grade), Grade: grade})
				pass(1.1)
			}
		}, []string{"0 alarm: a is at 1", "1 alarm: things have got worse, and a is at 2", "4 alarm: things have got worse, and a is at 3"}},
		"a worsening that passes between two looks": {func(r rig) {
			r.down("a")
			pass(1.1)
			r.Set(devices, console.Trouble{Subject: "a", Text: "a burns", Grade: 1})
			r.down("a")
		}, []string{"0 alarm: a is down", "1 alarm: things have got worse, and a burns"}},
		"another cause": {func(r rig) {
			r.down("a")
			pass(10.1)
			r.Set(devices, console.Trouble{Subject: "a", Text: "a is\nlost", Gist: "lost"})
		}, []string{"0 alarm: a is down", `10 alarm: a is\nlost`}},
		"a second device that keeps blinking": {func(r rig) {
			r.down("a")
			pass(100.1)
			for range 20 {
				r.down("b")
				pass(3)
				r.up("b")
				pass(1)
			}
		}, []string{"0 alarm: a is down", "130 alarm: b is down; 2 are down: a, b", "209 cleared: b is up; not yet over for a"}},
		"a second subject grows as bad as the first": {func(r rig) {
			r.Set(devices, console.Trouble{Subject: "a", Text: "a burns", Grade: 1})
			r.down("b")
			pass(100.1)
			r.Set(devices, console.Trouble{Subject: "b", Text: "b burns", Grade: 1})
		}, []string{"0 alarm: a burns; 2 are down: a, b", "100 alarm: b burns; 2 are down: a, b"}},
		"newcomers to a crowd are named": {func(r rig) {
			r.down("a", "b", "c", "d", "e")
			pass(100)
			r.down("f", "g")
		}, []string{"0 alarm: a is down; 5 are down: a, b, c, d, e", "105 alarm: f is down; 7 are down: f, g, a, b, c and 2 more"}},
		"a blink while the incident settles": {func(r rig) {
			r.down("a")
			r.up("a")
			pass(2.1)
			r.down("b")
			r.up("b")
		}, []string{"0 alarm: a is down", "7 alarm: for a while, b is down", "7 cleared: 2 are up: a, b (it lasted 2s)"}},
		"it comes back as something else": {func(r rig) {
			r.down("a")
			pass(100)
			r.up("a")
			r.Set(devices, console.Trouble{Subject: "a", Text: "a is down at bus 2"})
		}, []string{"0 alarm: a is down", "105 alarm: a is down at bus 2"}},
		"closing tells every line that waits": {func(r rig) {
			r.down("a")
			pass(1.1)
			r.down("b", "c")
			r.up("c")
			r.Close()
		}, []string{"0 alarm: a is down", "1 alarm: b is down; 2 are down: a, b", "1 alarm: for a while, c is down; 2 are down: a, b"}},
		"forgetting holds nothing back": {func(r rig) { r.down("a"); r.Forget(devices) }, []string{"0 alarm: a is down"}},
		"closing holds nothing back":    {func(r rig) { r.down("a"); r.up("a"); r.Close() }, []string{"0 alarm: a is down", "0 cleared: a is up"}},
	} {
		t.Run(name, func(t *testing.T) {
			if got := lines(t, zap.InfoLevel, c.play); !slices.Equal(got, c.want) {
				t.Errorf("got\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(c.want, "\n"))
			}
		})
	}
}

func TestAnEndlessSpreadSettlesAtAFewLinesAMinute(t *testing.T) {
	got := lines(t, zap.InfoLevel, func(r rig) {
		for i := range 600 {
			r.down(fmt.Sprint(i))
			r.up(fmt.Sprint(i - 7))
			pass(1)
		}
	})
	if len(got) < 10 || len(got) > 25 {
		t.Errorf("ten minutes gave %d lines:\n%s", len(got), strings.Join(got, "\n"))
	}
}

func TestDetailTakesThePlaceOfIncidents(t *testing.T) {
	play := func(r rig) { r.Detail("each change"); r.down("a") }
	for level, want := range map[zapcore.Level]string{zap.DebugLevel: "0 each change", zap.InfoLevel: "0 alarm: a is down"} {
		if got := lines(t, level, play); !slices.Equal(got, []string{want}) {
			t.Errorf("at %s, got %q", level, got)
		}
	}
}
