package site

import "github.com/sazt/sazt/internal/power/grid"

// Kind is what a point or an output holds.
type Kind string

// The kinds of point.
const (
	Flow            = Kind(grid.Flow)
	Injection       = Kind(grid.Injection)
	Reactive        = Kind(grid.Reactive)
	Voltage         = Kind(grid.Voltage)
	Generation Kind = "generation"
	Contact    Kind = "contact"
	Demand     Kind = "demand"
	Forecast   Kind = "forecast"
	Frequency  Kind = "frequency"
	// ScanHigh and ScanLow are the halves of an emulated device's scan number, which follows its values.
	ScanHigh Kind = "scan-high"
	ScanLow  Kind = "scan-low"
)

// The kinds of output.
const (
	Setpoint Kind = "setpoint"
	Shedding Kind = "shedding"
	// Switching opens or closes a breaker.
	Switching Kind = "switching"
)

// IsMeter reports whether the kind is a unit's, with a belief and a mode.
func (k Kind) IsMeter() bool { return k == Flow || k == Injection || k == Reactive || k == Voltage }

// NeedsAC reports whether the kind has no meaning on DC physics.
func (k Kind) NeedsAC() bool { return k == Reactive || k == Voltage }

// IsOutput reports whether the kind is written.
func (k Kind) IsOutput() bool { return k == Setpoint || k == Shedding || k == Switching }

// IsBinary reports whether the kind is 1 for closed and 0 for open.
func (k Kind) IsBinary() bool { return k == Contact || k == Switching }

// Unit is the symbol of what the kind holds. It is empty for a binary one.
func (k Kind) Unit() string {
	switch {
	case k.IsBinary():
		return ""
	case k == Frequency:
		return "Hz"
	}
	return grid.MeterKind(k).Unit()
}

// BreakerState names the value of a binary point.
func BreakerState(value float64) string {
	if value == 1 {
		return "closed"
	}
	return "open"
}

// ParseBreakerState reports whether a text is one of the two that BreakerState gives, and which.
func ParseBreakerState(state string) (closed, ok bool) {
	return state == BreakerState(1), state == BreakerState(1) || state == BreakerState(0)
}
