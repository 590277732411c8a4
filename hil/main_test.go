package hil_test

import (
	"math"
	"testing"

	"go.uber.org/goleak"
)

// Every test closes what it starts, so a goroutine left over is the product's.
func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// near allows for float32 on the wire.
func near(t *testing.T, what string, got, want float64) {
	t.Helper()
	if !(math.Abs(got-want) <= 1e-4) {
		t.Errorf("%s = %v, want %v", what, got, want)
	}
}

// The generators' places in the grid, and their steps.
const (
	gen2, gen2StepMW   = 1, 28.0
	gen11, gen11StepMW = 4, 20.0
	guardedShare       = 0.35
)
