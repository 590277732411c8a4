package config

import "time"

// DNP3Link is how to reach a DNP3 outstation over TCP.
type DNP3Link struct {
	RemoteLink
	// Outstation is the device's link address, up to 65519.
	Outstation *uint16 `yaml:"outstation"`
	// Master is the link address that the device expects of the gateway.
	Master *uint16 `yaml:"master"`
	// Unsolicited says whether the device is asked to report its events without being polled.
	Unsolicited *bool `yaml:"unsolicited"`
	// Relay is how breakers are commanded: `trip-close`, or `latch` for latch on and latch off.
	Relay string `yaml:"relay"`
	// Pulse is how long a trip or a close is held, from 1 ms to 1 min.
	Pulse time.Duration `yaml:"pulse"`
}
