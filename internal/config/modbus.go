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
	// Address is the device's HOST:PORT. All units at one address share one connection.
	Address string `yaml:"address"`
	// UnitID runs from 0 to 255. RTU frames do not allow 0, which is a broadcast there.
	UnitID *uint8 `yaml:"unit_id"`
	// Timeout is how long the device may take to answer, up to 1 min. It follows `device_timeout` unless it is set. The longest among
	// the units at an address holds for them all.
	Timeout time.Duration `yaml:"timeout"`
	// ConnectPause is a wait between connecting and the first request, of up to 1 min.
	ConnectPause time.Duration `yaml:"connect_pause"`
	// RequestPause is a wait between requests, of up to 1 min.
	RequestPause time.Duration `yaml:"request_pause"`
	// TLS names the PEM files for Modbus/TCP Security, which needs all three.
	TLS *ClientTLS `yaml:"tls"`

	// Serial names a serial port, such as `/dev/ttyUSB0` or `COM3`, in place of an [Address]. An adapter that is unplugged is opened
	// again when it is back, and a name under `/dev/serial/by-id` stays the same.
	Serial string `yaml:"serial"`
	// Framing is `tcp`, or `rtu` for a serial server. A serial port always carries `rtu`.
	Framing site.Framing `yaml:"framing"`
	// Baud is a serial port's speed, from 300 to 230400. A read is kept so short that its reply takes at most half of [Timeout] to send.
	// A serial server has no default; give its line's speed for the same effect.
	Baud uint32 `yaml:"baud"`
	// Parity is a serial port's parity: `none`, `even` or `odd`. There are always 8 data bits.
	Parity site.Parity `yaml:"parity"`
	// StopBits is 1 or 2. With no parity the default is 2.
	StopBits uint8 `yaml:"stop_bits"`

	// CheckUnitID must be `false` for a device whose replies do not repeat the unit id. That then holds for all units at its address.
	CheckUnitID *bool `yaml:"check_unit_id"`
	// CheckTransactionID must be `false` for a device whose replies do not repeat the transaction id. That then holds for all units at
	// its address.
	CheckTransactionID *bool `yaml:"check_transaction_id"`
	// MaxRegisters is the most that one request reads, unless a single point needs more. Lower it for a device that ignores long reads.
	MaxRegisters uint8 `yaml:"max_registers"`
}

// Unit returns the unit id that goes on the wire.
func (m ModbusLink) Unit() uint8 { return *cmp.Or(m.UnitID, new(uint8(1))) }

// ThenWrite is a second write, which makes a Modbus device act on the first.
type ThenWrite struct {
	// Address is where the second write goes. It must not overlap a point.
	Address *uint16 `yaml:"address"`
	// Value is what is written there.
	Value *uint16 `yaml:"value"`
	// Table is `holding` or `coil`.
	Table point.Table `yaml:"table"`
	// Function is 6 or 16 for a register. It follows the point's own unless it is set.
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
