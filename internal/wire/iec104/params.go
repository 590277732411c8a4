package iec104

import (
	"cmp"
	"time"
)

// Params are a connection's windows and timers. Each that is zero takes the standard's default.
type Params struct {
	// K is the most I frames that are sent with no acknowledgement, 12 by default.
	// W is the most that are received before one is given, by default two thirds of K.
	K, W int
	// T0 bounds connecting, 30 s by default.
	T0 time.Duration
	// T1 bounds the wait for an acknowledgement, and each write, 15 s by default.
	T1 time.Duration
	// T2 is the longest that an acknowledgement is held back, by default two thirds of T1.
	T2 time.Duration
	// T3 is the silence after which a test frame is sent, 20 s by default.
	T3 time.Duration
}

// WithDefaults fills in what is zero.
func (p Params) WithDefaults() Params {
	p.K = cmp.Or(p.K, 12)
	p.W = cmp.Or(p.W, max(p.K*2/3, 1))
	p.T0 = cmp.Or(p.T0, 30*time.Second)
	p.T1 = cmp.Or(p.T1, 15*time.Second)
	p.T2 = cmp.Or(p.T2, p.T1*2/3)
	p.T3 = cmp.Or(p.T3, 20*time.Second)
	return p
}
