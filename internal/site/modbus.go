package site

import (
	"crypto/tls"
	"strings"
	"time"

	"github.com/sazt/sazt/internal/site/point"
	"github.com/sazt/sazt/internal/text/strictyaml"
)

// ModbusLink is how to reach a real Modbus device.
type ModbusLink struct {
	ModbusLine
	UnitID                     uint8
	ConnectPause, RequestPause time.Duration
	TLS                        *tls.Config
	// AnyUnitID and AnyTransactionID take a reply whatever id it carries.
	AnyUnitID, AnyTransactionID bool
	// MaxRegisters is the most that one request reads, or 0 for the protocol's own limit.
	MaxRegisters int
}

// ModbusLine is what the units at one address, or on one serial port, have in common.
type ModbusLine struct {
	// Address is HOST:PORT, or the name of the port if Serial is set.
	Address     string
	Serial, RTU bool
	// Baud is 0 for a serial server whose line has no known speed.
	Baud     uint32
	Parity   Parity
	StopBits uint8
}

// Framing is how Modbus requests are wrapped.
type Framing string

// The framings.
const (
	FramingTCP Framing = "tcp"
	FramingRTU Framing = "rtu"
)

// UnmarshalText reads the name, in any case.
func (f *Framing) UnmarshalText(text []byte) error {
	return strictyaml.Choose(f, text, FramingTCP, FramingRTU)
}

// Parity is that of a serial line.
type Parity string

// The parities.
const (
	ParityNone Parity = "none"
	ParityEven Parity = "even"
	ParityOdd  Parity = "odd"
)

// UnmarshalText reads the name, or its first letter as in 8N1, in any case.
func (p *Parity) UnmarshalText(text []byte) error {
	all := []Parity{ParityNone, ParityEven, ParityOdd}
	for _, parity := range all {
		if strings.EqualFold(string(text), string(parity[:1])) {
			text = []byte(parity)
		}
	}
	return strictyaml.Choose(p, text, all...)
}

// FollowUp is a fixed write that comes after each write of an output.
type FollowUp struct {
	Table          point.Table
	Address, Value uint16
	// SingleWrite selects function 6 for a register, instead of 16.
	SingleWrite bool
}
