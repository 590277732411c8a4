// Package broker is the Telemetry Broker. It keeps what may be seen apart from
// what may have influence:
//
//	device links -> Put -> cache -> Meter(Monitor)  people and historians
//	                             -> Meter(Control)  outside automation
//	                             -> Sample          the estimator
//
// Every way out passes Filter. The package has no sockets and no clock: times
// are monotonic offsets that the caller supplies.
package broker

import (
	"math"

	"github.com/sazt/sazt/policy"
)

// Consumer is a kind of reader. The zero value is shown the least.
type Consumer uint8

// The consumers.
const (
	// Control is automation, which gets only what may have influence.
	Control Consumer = iota
	// Monitor is people and historians, who get what is visible.
	Monitor
)

// Quality tells a consumer what to make of a value. Its number is the one in
// the Modbus quality register.
type Quality uint8

// The qualities.
const (
	Withheld Quality = iota
	Good
	Guarded
	ObservationOnly
	Stale
)

func (q Quality) String() string {
	return [...]string{"withheld", "good", "guarded", "observation-only", "stale"}[min(q, Stale)]
}

// View is a meter as one consumer may know it.
type View struct {
	// ValueMW is NaN when it is withheld from this consumer, or stale.
	ValueMW float64
	Quality Quality
	// Weight is the reading's weight in the estimator, from 0 to 1.
	Weight float64
}

// Filter applies a meter's rule to its reading, which is NaN when stale.
// Withheld outranks stale, which outranks the mode.
func Filter(readingMW float64, rule policy.MeterRule, to Consumer) View {
	switch {
	case !rule.Mode.Visible():
		return View{ValueMW: math.NaN(), Quality: Withheld}
	case math.IsNaN(readingMW) || math.IsInf(readingMW, 0):
		return View{ValueMW: math.NaN(), Quality: Stale}
	case rule.Mode == policy.MeterFull:
		return View{ValueMW: readingMW, Quality: Good, Weight: rule.Weight}
	case rule.Mode == policy.MeterGuarded:
		return View{ValueMW: readingMW, Quality: Guarded, Weight: rule.Weight}
	case to == Monitor:
		return View{ValueMW: readingMW, Quality: ObservationOnly}
	}
	return View{ValueMW: math.NaN(), Quality: ObservationOnly}
}
