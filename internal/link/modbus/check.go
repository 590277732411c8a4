package modbus

import (
	"cmp"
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
}

// NewChecker implements link.Driver.
func (Driver) NewChecker(c *config.Config, warn func(error)) config.Checker {
	return &checker{c, warn, map[register][]claim{}}
}

func (c *checker) Device(name string, d config.Device) (held site.Device, err error) {
	path, m := "devices."+name+".modbus", d.Modbus
	if max(m.Timeout, m.ConnectPause, m.RequestPause) > time.Minute {
		return held, c.config.Errorf(path, "a timeout or a pause is too long; use at most 1m")
	}
	held = site.Device{Timeout: m.Timeout, Modbus: site.ModbusLink{ModbusLine: site.ModbusLine{Address: m.Address}, UnitID: m.Unit(), ConnectPause: m.ConnectPause, RequestPause: m.RequestPause}}
	if m.TLS != nil {
		if m.TLS.CA == "" || m.TLS.Cert == "" {
			return held, c.config.Errorf(path+".tls", "Modbus/TCP Security is mutual; give ca, cert and key")
		}
		if held.Modbus.TLS, err = m.TLS.Load(); err != nil {
			return held, c.config.Errorf(path+".tls", "%v", err)
		}
	}
	return held, config.CheckAddress(c.config, path+".address", m.Address)
}

func (c *checker) Point(p config.Place, kind site.Kind) (site.Tap, error) {
	if err := cmp.Or(checkTable(p, kind), checkFunction(p, kind)); err != nil {
		return site.Tap{}, err
	}
	return site.Tap{Table: tableOf(p.Point, kind), Address: *p.Address, SingleWrite: p.Function == 6}, c.claimRegisters(p, kind)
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
		return p.Errorf("address", "a %s takes two registers, and 65535 is the last; use a lower address or a 16-bit type", format.Type)
	case kind.IsOutput() && table == point.Input:
		return p.Errorf("table", "input registers cannot be written; use holding")
	case kind.IsOutput() && table == point.Discrete:
		return p.Errorf("table", "discrete inputs cannot be written; use coil")
	}
	return nil
}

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
		return p.Errorf("function", "function 6 writes one register, and a %s takes two; use function 16, or int16 or uint16", format.Type)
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
	// breaker names the breaker that the point belongs to, if any.
	breaker string
}

// manualFirst is the number that manuals give to address 0 of each table.
var manualFirst = map[point.Table]uint16{point.Input: 30001, point.Holding: 40001, point.Discrete: 10001}

// claimRegisters lets contacts share a register, and a breaker's status be read from its own command.
func (c *checker) claimRegisters(p config.Place, kind site.Kind) error {
	m := c.config.Devices[p.Device].Modbus
	format, table := config.FormatOf(p.Point, kind), tableOf(p.Point, kind)
	for like, first := range manualFirst {
		if like.HasBits() == table.HasBits() && *p.Address >= first && *p.Address < first+9999 {
			c.warn(p.Errorf("address",
				"%d is taken as written, but looks like a manual's number for %s register %d; addresses here count from 0", *p.Address, like, *p.Address-first))
		}
	}
	mine := claim{by: p.String()}
	if kind.IsBinary() {
		mine.breaker, _, _ = strings.Cut(p.Key, ".")
	}
	for i, bits := range format.Mask() {
		at := register{m.Address, m.Unit(), table, int(*p.Address) + i}
		for _, other := range c.registers[at] {
			switch {
			case other.bits&bits == 0 || mine.breaker != "" && mine.breaker == other.breaker:
			case table.HasBits() || p.Bit != nil:
				return p.Errorf("address", "this bit overlaps %s; move one of them", other.by)
			default:
				return p.Errorf("address", "register %d overlaps %s; move one of them (a 32-bit type takes two registers)", at.address, other.by)
			}
		}
		mine.bits = bits
		c.registers[at] = append(c.registers[at], mine)
	}
	return nil
}
