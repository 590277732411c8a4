package clock

import (
	"testing"
	"time"
)

func TestManualMovesOnlyWhenTold(t *testing.T) {
	var m Manual
	start := m.Date()
	m.Advance(time.Hour)
	m.Advance(time.Hour)
	if m.Now() != 2*time.Hour || m.Date().Sub(start) != 2*time.Hour {
		t.Errorf("now %s, date %s", m.Now(), m.Date())
	}
}

func TestSystemsShareAnOrigin(t *testing.T) {
	var a, b System
	if first, second := a.Now(), b.Now(); first < 0 || second < first {
		t.Errorf("%s, then %s", first, second)
	}
}

func TestMilliseconds(t *testing.T) {
	if got := Milliseconds(1234567 * time.Nanosecond); got != 1.234 {
		t.Errorf("got %v", got)
	}
}
