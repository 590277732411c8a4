package timing

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

const sample = "testdata/timing-v1.json"

func TestProfileOfFormat1Opens(t *testing.T) {
	p, err := Load(sample)
	if err != nil {
		t.Fatal(err)
	}
	if got, want := p.Nodes().FullS, [3]float64{0.001, 0.002, 0.05}; got != want {
		t.Errorf("nodes = %v, want %v: the tail must count", got, want)
	}
}

func TestBadProfilesAreRefusedWithTheCause(t *testing.T) {
	good, err := os.ReadFile(sample)
	if err != nil {
		t.Fatal(err)
	}
	change := func(old, replacement string) string { return strings.Replace(string(good), old, replacement, 1) }
	for cause, text := range map[string]string{
		"damaged":          string(good[:len(good)/2]),
		"empty":            "",
		"no version":       "{}",
		"format version 2": `{"version": 2, "modes": []}`,
		"no samples":       `{"version": 1}`,
		"negative delay":   change(`"delay_ms": 1,`, `"delay_ms": -1,`),
		"out of order":     change(`"delay_ms": 1,`, `"delay_ms": 3,`),
		"claims 100":       change(`"count": 10}`, `"count": 11}`),
	} {
		path := filepath.Join(t.TempDir(), "p.json")
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := Open(path); err == nil || !strings.Contains(strings.ReplaceAll(err.Error(), path, ""), cause) {
			t.Errorf("want an error with %q, got %v", cause, err)
		}
	}
}

func TestWindowForgetsAfterAHundredRequests(t *testing.T) {
	var w Window
	w.Add(time.Second)
	w.Add(time.Second)
	for range WindowSize - 2 {
		w.Add(time.Millisecond)
	}
	if r := w.Recent(); !r.Full() || r.High != time.Second || r.Median != time.Millisecond {
		t.Errorf("with two slow requests in a hundred: %+v", r)
	}
	if w.Add(time.Millisecond); w.Recent().High != time.Millisecond {
		t.Errorf("with one: %+v", w.Recent())
	}
}
