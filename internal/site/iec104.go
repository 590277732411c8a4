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
	K  int           `yaml:"k"`
	W  int           `yaml:"w"`
	T0 time.Duration `yaml:"t0"`
	T1 time.Duration `yaml:"t1"`
	T2 time.Duration `yaml:"t2"`
	T3 time.Duration `yaml:"t3"`
}

// IEC104CommonAddress is that of the gateway towards clients, of an emulated device, and of a real one by default.
const IEC104CommonAddress = 1
