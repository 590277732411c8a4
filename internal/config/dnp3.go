package config

import "time"

// DNP3Link is how to reach a DNP3 outstation over TCP.
type DNP3Link struct {
	RemoteLink
	// Outstation and Master are the link addresses of the device and of the gateway. They are 10 and 1 if nil.
	Outstation *uint16 `yaml:"outstation"`
	Master     *uint16 `yaml:"master"`
	// Unsolicited is whether the device is asked to report its events unasked. It is true if nil.
	Unsolicited *bool `yaml:"unsolicited"`
	// Relay is how breakers are commanded: trip-close, which is the default, or latch.
	Relay string `yaml:"relay"`
	// Pulse is how long a trip or a close is held.
	Pulse time.Duration `yaml:"pulse"`
}
