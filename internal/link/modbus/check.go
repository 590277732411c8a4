package modbus

import (
	"cmp"
	"math"
	"strings"
	"time"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/point"
)

// checker implements config.Checker, and remembers which point has each register.
type checker struct {
	config    *config.Config
	warn      func(error)
	registers map[register][]claim
	// lines has the first device at each address or serial port.
	lines map[string]string
}

// NewChecker implements link.Driver.
func (Driver) NewChecker(c *config.Config, warn func(error)) config.Checker {
	return &checker{c, warn, map[register][]claim{}, map[string]string{}}
}

func (c *checker) Device(name string, d config.Device) (held site.Device, err error) {
	path, m := "devices."+name+".modbus", d.Modbus
	if max(m.Timeout, m.ConnectPause, m.RequestPause) > time.Minute {
		return held, c.config.Errorf(path, "a timeout or a pause is too long; use at most 1m")
	}
	held = site.Device{Timeout: m.Timeout, Modbus: site.ModbusLink{
		ModbusLine: lineOf(m), UnitID: m.Unit(), ConnectPause: m.ConnectPause, RequestPause: m.RequestPause, MaxRegisters: int(m.MaxRegisters),
		AnyUnitID: m.CheckUnitID != nil && !*m.CheckUnitID, AnyTransactionID: m.CheckTransactionID != nil && !*m.CheckTransactionID,
	}}
	if err := c.checkLine(name, m); err != nil {
		return held, err
	}
	if m.TLS != nil {
		if m.TLS.CA == "" || m.TLS.Cert == "" {
			return held, c.config.Errorf(path+".tls", "Modbus/TCP Security is mutual; give ca, cert and key")
		}
		if held.Modbus.TLS, err = m.TLS.Load(); err != nil {
			return held, c.config.Errorf(path+".tls", "%v", err)
		}
	}
	return held, nil
}

func (c *checker) Point(p config.Place, kind site.Kind) (site.Tap, error) {
	if err := cmp.Or(checkTable(p, kind), checkFunction(p, kind), checkMarkers(p, kind)); err != nil {
		return site.Tap{}, err
	}
	tap := site.Tap{Table: tableOf(p.Point, kind), Address: *p.Address, SingleWrite: p.Function == 6, ScaleAddress: p.ScaleAddress}
	err := cmp.Or(c.claimRegisters(p, kind), c.checkScaleAddress(p, kind))
	if err == nil && p.ThenWrite != nil {
		tap.ThenWrite, err = c.followUp(p, kind)
	}
	return tap, err
}

func checkMarkers(p config.Place, kind site.Kind) error {
	format := config.FormatOf(p.Point, kind)
	for _, marker := range p.Invalid {
		if !format.CanMatch(marker) {
			return p.Errorf("invalid", "the type %s never holds %g; give the raw number or its bits, before any scale and with no separator for thousands", format.Type, marker)
		}
	}
	return nil
}

func (c *checker) checkScaleAddress(p config.Place, kind site.Kind) error {
	if p.ScaleAddress == nil {
		return nil
	}
	switch first, end := (Point{Address: *p.Address, Format: config.FormatOf(p.Point, kind), ScaleAddress: p.ScaleAddress}).span(); {
	case kind.IsOutput():
		return p.Errorf("scale_address", "the power of ten could change between its read and the write, and the device then hold ten times what was allowed; give a fixed `scale`")
	case kind.IsBinary():
		return p.Errorf("scale_address", "a contact has no power of ten; remove this")
	case end-first > maxReadRegisters:
		return p.Errorf("scale_address", "a value and its power of ten are read in one request, of at most %d registers, and these span %d; check both addresses", maxReadRegisters, end-first)
	}
	return c.claim(p, "scale_address", tableOf(p.Point, kind), int(*p.ScaleAddress), claim{by: "the scale_address of " + p.String(), bits: math.MaxUint16, sharedWith: "scale_address"})
}

func (c *checker) followUp(p config.Place, kind site.Kind) (*site.FollowUp, error) {
	then := p.ThenWrite
	table := cmp.Or(then.Table, point.Holding)
	switch {
	case !kind.IsOutput():
		return nil, p.Errorf("then_write", "only a setpoint or a breaker's command is written; remove this")
	case then.Address == nil || then.Value == nil:
		return nil, p.Errorf("then_write", "give both an address and a value, as in {address: 4, value: 1}")
	case table != point.Holding && table != point.Coil:
		return nil, p.Errorf("then_write", "the %s table cannot be written; use holding or coil", table)
	case table == point.Coil && (*then.Value > 1 || then.Function != 0 && then.Function != 5):
		return nil, p.Errorf("then_write", "a coil takes 0 or 1, by function 5; use those")
	case table == point.Holding && then.Function != 0 && then.Function != 6 && then.Function != 16:
		return nil, p.Errorf("then_write", "function %d does not write a register; use 6 or 16", then.Function)
	case kind == site.Setpoint && c.config.Devices[p.Device].SkipUnchanged:
		return nil, p.Errorf("then_write", "with skip_unchanged, a value whose second write had failed could not be sent again; remove that, and use min_write_interval")
	}
	mine := claim{by: "the then_write of " + p.String(), bits: math.MaxUint16, sharedWith: "then_write"}
	followUp := &site.FollowUp{Table: table, Address: *then.Address, Value: *then.Value, SingleWrite: cmp.Or(then.Function, p.Function) == 6}
	return followUp, c.claim(p, "then_write", table, int(*then.Address), mine)
}

// tableOf puts a breaker among the bits, unless its keys speak of a register.
func tableOf(p config.Point, kind site.Kind) point.Table {
	inRegister := !kind.IsBinary() || p.Bit != nil || p.Type != ""
	switch {
	case p.Table != "":
		return p.Table
	case inRegister && kind.IsOutput():
		return point.Holding
	case inRegister:
		return point.Input
	case kind.IsOutput():
		return point.Coil
	}
	return point.Discrete
}

func checkTable(p config.Place, kind site.Kind) error {
	format, table := config.FormatOf(p.Point, kind), tableOf(p.Point, kind)
	switch {
	case p.Topic != "" || p.Path != "" || p.Quoted || p.StateTopic != "" || p.StatePath != nil:
		return p.Errorf("", "topics and paths are for MQTT, and this device speaks Modbus; give table, address and type")
	case p.Address == nil:
		return p.Errorf("", "the address is missing; add it, counting from 0")
	case table.HasBits() && !kind.IsBinary():
		return p.Errorf("table", "the %s table holds single bits, which suit only a breaker; use input or holding", table)
	case table.HasBits() && (p.Type != "" || p.Order != "" || p.Bit != nil || format.Scale != 1 || p.Offset != 0 || p.Invalid != nil):
		return p.Errorf("table", "the %s table holds single bits, so give only an address and perhaps invert, or use input or holding", table)
	case int(*p.Address)+format.Registers() > 1<<16:
		return p.Errorf("address", "a %s takes %s registers, and 65535 is the last; use a lower address or a 16-bit type", format.Type, width(format))
	case kind.IsOutput() && table == point.Input:
		return p.Errorf("table", "input registers cannot be written; use holding")
	case kind.IsOutput() && table == point.Discrete:
		return p.Errorf("table", "discrete inputs cannot be written; use coil")
	}
	return nil
}

// width says how many registers a type of more than one takes.
func width(f point.Format) string { return map[int]string{2: "two", 4: "four"}[f.Registers()] }

func checkFunction(p config.Place, kind site.Kind) error {
	switch format, coil := config.FormatOf(p.Point, kind), tableOf(p.Point, kind) == point.Coil; {
	case p.Function == 0:
	case !kind.IsOutput():
		return p.Errorf("function", "only a setpoint or a breaker's command is written; remove this, and choose the reading function with table")
	case coil && p.Function != 5:
		return p.Errorf("function", "function %d does not write one coil; use 5", p.Function)
	case !coil && p.Function != 6 && p.Function != 16:
		return p.Errorf("function", "function %d does not write a register; use 6 or 16", p.Function)
	case p.Function == 6 && format.Registers() > 1:
		return p.Errorf("function", "function 6 writes one register, and a %s takes %s; use function 16, or int16 or uint16", format.Type, width(format))
	}
	return nil
}

// register is one address in one unit.
type register struct {
	server  string
	unit    uint8
	table   point.Table
	address int
}

// claim is the bits of a register that a point takes.
type claim struct {
	by   string
	bits uint16
	// sharedWith, if not empty, lets claims overlap that have the same: a breaker's name, or a key whose register may serve several points.
	sharedWith string
}

// manualFirst is the number that manuals give to address 0 of each table.
var manualFirst = map[point.Table]uint16{point.Input: 30001, point.Holding: 40001, point.Discrete: 10001}

// claimRegisters lets contacts share a register, and a breaker's status be read from its own command.
func (c *checker) claimRegisters(p config.Place, kind site.Kind) error {
	format, table := config.FormatOf(p.Point, kind), tableOf(p.Point, kind)
	for like, first := range manualFirst {
		if like.HasBits() == table.HasBits() && *p.Address >= first && *p.Address < first+9999 {
			c.warn(p.Errorf("address",
				"%d is taken as written, but looks like a manual's number for %s register %d; addresses here count from 0", *p.Address, like, *p.Address-first))
		}
	}
	mine := claim{by: p.String()}
	if kind.IsBinary() {
		mine.sharedWith, _, _ = strings.Cut(p.Key, ".")
	}
	for i, bits := range format.Mask() {
		mine.bits = bits
		if err := c.claim(p, "address", table, int(*p.Address)+i, mine); err != nil {
			return err
		}
	}
	return nil
}

// claim blames an overlap on one of p's keys.
func (c *checker) claim(p config.Place, key string, table point.Table, address int, mine claim) error {
	m := c.config.Devices[p.Device].Modbus
	at := register{lineOf(m).Address, m.Unit(), table, address}
	for _, other := range c.registers[at] {
		switch {
		case other.bits&mine.bits == 0 || mine.sharedWith != "" && mine.sharedWith == other.sharedWith:
		case table.HasBits() || mine.bits != math.MaxUint16:
			return p.Errorf(key, "this bit overlaps %s; move one of them", other.by)
		default:
			return p.Errorf(key, "register %d overlaps %s; move one of them (a 32-bit type takes two registers, and a 64-bit type four)", address, other.by)
		}
	}
	c.registers[at] = append(c.registers[at], mine)
	return nil
}
