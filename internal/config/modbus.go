package config

import (
	"cmp"
	"fmt"
	"reflect"
	"strings"
	"time"

	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/point"
	"github.com/sazt/sazt/internal/text/strictyaml"
)

// ModbusLink is how to reach a Modbus device.
type ModbusLink struct {
	Address string `yaml:"address"`
	// UnitID is 1 if nil. 0 is an id like any other, except in RTU frames.
	UnitID       *uint8        `yaml:"unit_id"`
	Timeout      time.Duration `yaml:"timeout"`
	ConnectPause time.Duration `yaml:"connect_pause"`
	RequestPause time.Duration `yaml:"request_pause"`
	// TLS, if set, speaks Modbus/TCP Security.
	TLS *ClientTLS `yaml:"tls"`

	// Serial names a serial port, in place of an Address.
	Serial string `yaml:"serial"`
	// Framing is RTU on a serial port, and otherwise TCP unless it is set.
	Framing  site.Framing `yaml:"framing"`
	Baud     uint32       `yaml:"baud"`
	Parity   site.Parity  `yaml:"parity"`
	StopBits uint8        `yaml:"stop_bits"`

	// CheckUnitID and CheckTransactionID are true if nil. They are false for a device whose replies do not repeat that id.
	CheckUnitID        *bool `yaml:"check_unit_id"`
	CheckTransactionID *bool `yaml:"check_transaction_id"`
	// MaxRegisters, if not 0, is the most that one request reads.
	MaxRegisters uint8 `yaml:"max_registers"`
}

// Unit returns the unit id that goes on the wire.
func (m ModbusLink) Unit() uint8 { return *cmp.Or(m.UnitID, new(uint8(1))) }

// ThenWrite is a second write, which makes a Modbus device act on the first.
type ThenWrite struct {
	Address *uint16 `yaml:"address"`
	Value   *uint16 `yaml:"value"`
	// Table is holding or coil. It is holding if empty.
	Table point.Table `yaml:"table"`
	// Function is 6 or 16. It is the point's own if 0.
	Function int `yaml:"function"`
}

// UnmarshalText reads the form that fits in a cell: 4=1, or coil:4=1.
func (w *ThenWrite) UnmarshalText(text []byte) error {
	address, value, _ := strings.Cut(string(text), "=")
	if table, rest, found := strings.Cut(address, ":"); found {
		if err := w.Table.UnmarshalText([]byte(strings.TrimSpace(table))); err != nil {
			return err
		}
		address = rest
	}
	var errAddress, errValue error
	w.Address, errAddress = parseRegister(address)
	w.Value, errValue = parseRegister(value)
	if errAddress != nil || errValue != nil {
		return fmt.Errorf("%.40q is not ADDRESS=VALUE, each from 0 to 65535; write one such as 4=1 or coil:4=1", text)
	}
	return nil
}

func parseRegister(text string) (*uint16, error) {
	number := new(uint16)
	return number, strictyaml.Set(reflect.ValueOf(number).Elem(), strings.TrimSpace(text))
}
