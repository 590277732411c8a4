// Package link is the seam towards field devices, and knows no protocol. Each
// protocol has a Driver in a folder of its own, and package drivers lists them.
//
// A driver polls its devices, and carries each write at most once: a write that
// may have arrived is never sent again.
//
// To add a protocol, write a Driver that checks its settings, probes and connects.
// Turn puts its writes ahead of its polls, and Loop polls. Give it a section of
// Device in internal/config/devices.go, and any new way to address a point a key in
// point.go and pointsfile.go there. If its devices report only changes, write a
// telecontrol.Driver, since that package reconnects, probes and decides what is fresh.
// An emulated device needs a server in simplant too, and its addresses in site/field
// and site/addressmap.
package link

import (
	"errors"
	"time"

	"github.com/sazt/sazt/policy"
)

// Sink takes what links learn. Its methods must not block.
type Sink interface {
	// Readings are values that a device took together; scan is 0 if it has no counter.
	Readings(channels []int, values []float64, scan uint32)
	// Holds gives the value that an output holds: read back, or else just
	// acknowledged. Calls for one output come in the order of events on the wire.
	// It is never called for a breaker's command, whose outcome the contact tells.
	Holds(output int, mw float64, readBack bool)
	// Heard reports each poll, write or message of a device: its fault, if any,
	// and how long the device took to answer, or 0 if nothing was asked. A fault
	// that is an UnwantedError goes into the audit log too.
	Heard(device int, took time.Duration, fault error)
}

// UnwantedError is the fault of something that a device sent unasked, and that was refused.
type UnwantedError struct{ error }

// Unwanted marks a fault as an UnwantedError. It returns nil for nil.
func Unwanted(fault error) error {
	if fault == nil {
		return nil
	}
	return UnwantedError{fault}
}

func (e UnwantedError) Unwrap() error { return e.error }

// Writer sets one output of a device. A breaker's takes 1 to close and 0 to open, in place of MW.
type Writer interface {
	// Nearest returns the closest value between lowMW and highMW that the device can store.
	Nearest(mw, lowMW, highMW float64) (float64, bool)
	// Write waits for the device's connection and, if permit then agrees, sends mw once.
	Write(mw float64, permit func() bool) Receipt
}

// Receipt is how a write ended.
type Receipt struct {
	// Failure is empty if the device acknowledged the write.
	Failure policy.Reason
	Cause   error
	// Exception is the code with which a Modbus device answered, or 0.
	Exception uint8
	// Queue is the wait for the connection, and Device the wait for the answer.
	Queue, Device time.Duration
}

// ReasonFor says why a message with this fault is refused. The message is
// malformed, unless the fault has a Reason method that says otherwise.
func ReasonFor(fault error) policy.Reason {
	var explained interface{ Reason() policy.Reason }
	if errors.As(fault, &explained) {
		return explained.Reason()
	}
	return policy.Malformed
}
