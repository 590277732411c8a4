package site

import "time"

// DNP3Link is what only DNP3 needs to reach a device. A zero in any setting but the addresses takes its default.
type DNP3Link struct {
	Outstation, Master uint16
	// PollOnly leaves unsolicited reports disabled.
	PollOnly bool
	// Latch commands breakers by latch on and latch off. Otherwise they get a close or a trip, held for Pulse.
	Latch bool
	Pulse time.Duration
}

// The link addresses of the gateway towards clients, of an emulated device, and of a real one by default.
const (
	DNP3Outstation = 10
	DNP3Master     = 1
)
