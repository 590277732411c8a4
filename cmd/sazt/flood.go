package main

import (
	"fmt"
	"strings"
	"sync"
	"time"

	"go.uber.org/zap/zapcore"
)

// On a large grid one cause can raise hundreds of alarms at once. The console shows
// mostAlike of those that differ only in their numbers, and counts the rest for a floodWindow.
const (
	mostAlike   = 30
	floodWindow = 5 * time.Second
)

// floodGate is a console that sums up alarms, and their ends, beyond those limits.
type floodGate struct {
	zapcore.Core
	window time.Duration

	mu    sync.Mutex
	alike map[string]int
}

func newFloodGate(console zapcore.Core, window time.Duration) *floodGate {
	return &floodGate{Core: console, window: window, alike: map[string]int{}}
}

// Check implements zapcore.Core.
func (g *floodGate) Check(e zapcore.Entry, checked *zapcore.CheckedEntry) *zapcore.CheckedEntry {
	if (strings.HasPrefix(e.Message, "alarm: ") || strings.HasPrefix(e.Message, "cleared: ")) && !g.passes(e) {
		return checked
	}
	return g.Core.Check(e, checked)
}

func (g *floodGate) passes(e zapcore.Entry) bool {
	kind := strings.Map(func(r rune) rune {
		if strings.ContainsRune("0123456789_.", r) {
			return -1
		}
		return r
	}, e.Message)
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.alike[kind]++; g.alike[kind] == 1 {
		time.AfterFunc(g.window, func() { g.sumUp(kind, e) })
	}
	return g.alike[kind] <= mostAlike
}

func (g *floodGate) sumUp(kind string, first zapcore.Entry) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if more := g.alike[kind] - mostAlike; more > 0 {
		first.Time, first.Message = time.Now(), fmt.Sprintf("the audit log has %d more like %q", more, first.Message)
		_ = g.Write(first, nil) // There is nowhere else to tell of a broken console.
	}
	delete(g.alike, kind)
}
