package journal

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/sazt/sazt/internal/audit"
	"github.com/sazt/sazt/internal/clock"
	"github.com/sazt/sazt/policy"
)

// told plays a journal on the test's own clock, and returns its console.
func told(t *testing.T, play func(*testing.T, *Journal)) (lines []string) {
	synctest.Test(t, func(t *testing.T) {
		log, err := audit.Open(t.TempDir(), audit.Options{})
		if err != nil {
			t.Fatal(err)
		}
		defer log.Close()
		core, shown := observer.New(zap.InfoLevel)
		j := New(log, zap.New(core), bubbleClock{began: time.Now()})
		play(t, j)
		j.Console().Close()
		for _, e := range shown.All() {
			lines = append(lines, e.Message)
		}
	})
	return lines
}

type bubbleClock struct {
	clock.System
	began time.Time
}

func (c bubbleClock) Now() time.Duration { return time.Since(c.began) }

func TestAnAlarmFollowsItsFigureAndIsRecordedOnce(t *testing.T) {
	got := told(t, func(t *testing.T, j *Journal) {
		first := j.Head().Seq
		for grade, texts := range [][]string{{"at 104%", "at 110%"}, {"at 130%"}} {
			for _, text := range texts {
				j.Restate("overload:1-2", text, grade)
				time.Sleep(time.Minute)
				if listed := j.Alarms(); len(listed) != 1 || listed[0].Text != text {
					t.Errorf("the list has %v, and not %s", listed, text)
				}
			}
		}
		if records := j.Head().Seq - first; records != 1 {
			t.Errorf("the log has %d records", records)
		}
	})
	if !slices.Equal(got, []string{"alarm: at 104%", "alarm: things have got worse, and at 130%"}) {
		t.Errorf("the console has %q", got)
	}
}

func TestAFloodOfRefusalsIsOneIncident(t *testing.T) {
	got := told(t, func(_ *testing.T, j *Journal) {
		for second := range 90 {
			for i := 0; second < 40 && i < 50; i++ {
				j.Refuse(Refusal{Client: Client{Name: "red-1"}, Reason: policy.Malformed})
			}
			time.Sleep(time.Second)
			j.SumUp(false)
		}
	})
	if want := []string{
		"red-1 sends a flood of requests that are refused (malformed), so the audit log only counts them",
		"cleared: the flood of refused requests from red-1 has stopped (it lasted 40s)",
	}; !slices.Equal(got, want) {
		t.Errorf("the console has %q", got)
	}
}
