package site

import "time"

// IEC104Link is what only IEC 104 needs to reach a device.
type IEC104Link struct {
	CommonAddress uint16
	Params        IEC104Params
	// TimeTags has commands sent in the types that carry the time.
	TimeTags bool
}

// IEC104Params are a connection's windows and timers. A zero takes the standard's default.
type IEC104Params struct {
	// K is the most frames that are sent with no acknowledgement, from 1 to 32767.
	K int `yaml:"k"`
	// W is the most frames that are received before one is acknowledged, from 1 to 32767. It is two thirds of [K] unless it is set.
	W int `yaml:"w"`
	// T0 bounds connecting, which for a listener is the TLS handshake. It runs from 100 ms to 255 s.
	T0 time.Duration `yaml:"t0"`
	// T1 is the wait for an acknowledgement, or for the peer to take a write, from 100 ms to 255 s.
	T1 time.Duration `yaml:"t1"`
	// T2 is the longest that an acknowledgement is held back. It must be under [T1], and is two thirds of that unless it is set.
	T2 time.Duration `yaml:"t2"`
	// T3 is the silence after which a test frame is sent, from 100 ms to 48 h.
	T3 time.Duration `yaml:"t3"`
}

// IEC104CommonAddress is that of the gateway towards clients, of an emulated device, and of a real one by default.
const IEC104CommonAddress = 1
