package main

import (
	"fmt"
	"testing"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/sazt/sazt/internal/lab/testbed"
)

func TestAFloodOfAlarmsHidesNoOtherLine(t *testing.T) {
	console, shown := observer.New(zap.InfoLevel)
	log := zap.New(newFloodGate(console, 500*time.Millisecond))
	for i := range mostAlike + 7 {
		log.Warn(fmt.Sprintf("alarm: ied-%d is not answering", i))
		log.Info(fmt.Sprintf("flow-1-%d guarded", i))
	}
	log.Warn("alarm: the frequency is 59.20 Hz")
	testbed.Eventually(t, "the rest are summed up", func() bool {
		return shown.FilterMessage(`the audit log has 7 more like "alarm: ied-0 is not answering"`).Len() == 1
	})
	log.Warn("alarm: ied-99 is not answering")
	for part, want := range map[string]int{"is not answering": mostAlike + 2, "guarded": mostAlike + 7, "frequency": 1} {
		if got := shown.FilterMessageSnippet(part).Len(); got != want {
			t.Errorf("%d lines have %q, want %d", got, part, want)
		}
	}
}
