package modbus

import (
	"cmp"
	"slices"
	"strings"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/site"
)

// bauds are the speeds that a serial port takes on every system that sazt is built for.
var bauds = []uint32{300, 600, 1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200, 230400}

// lineOf fills in the defaults of the Modbus serial line specification.
func lineOf(m *config.ModbusLink) site.ModbusLine {
	if m.Serial == "" {
		return site.ModbusLine{Address: m.Address, RTU: m.Framing == site.FramingRTU, Baud: m.Baud}
	}
	line := site.ModbusLine{Address: m.Serial, Serial: true, RTU: true, Baud: cmp.Or(m.Baud, 19200), Parity: cmp.Or(m.Parity, site.ParityEven), StopBits: cmp.Or(m.StopBits, 1)}
	if line.Parity == site.ParityNone {
		line.StopBits = cmp.Or(m.StopBits, 2)
	}
	return line
}

// checkLine checks the way to a device, and that the devices which share it agree about it.
func (c *checker) checkLine(name string, m *config.ModbusLink) error {
	path, line := "devices."+name+".modbus", lineOf(m)
	fail := func(key, format string, args ...any) error {
		return c.config.Errorf(strings.TrimSuffix(path+"."+key, "."), format, args...)
	}
	switch {
	case line.Serial && m.Address != "":
		return fail("serial", "a device is on a serial port or at an address; remove one, and use `framing: rtu` for a serial server")
	case line.Serial && m.Framing == site.FramingTCP:
		return fail("framing", "a serial port carries RTU frames; remove this")
	case !line.Serial && (m.Parity != "" || m.StopBits != 0):
		return fail("", "parity and stop_bits are for a serial port; give `serial`, or set them in the serial server")
	case !line.RTU && m.Baud != 0:
		return fail("baud", "Modbus/TCP has no speed; remove this, or give `serial` or `framing: rtu`")
	case line.Baud != 0 && !slices.Contains(bauds, line.Baud):
		return fail("baud", "%d is no usual speed; use one of %v", line.Baud, bauds)
	case m.StopBits > 2:
		return fail("stop_bits", "a character has 1 or 2 stop bits; use one of those")
	case line.RTU && m.TLS != nil:
		return fail("tls", "Modbus/TCP Security carries no RTU frames; remove one or the other")
	case line.RTU && m.Unit() == 0:
		return fail("unit_id", "in RTU, 0 is a broadcast that every unit obeys and none answers; give the unit's own id")
	case line.RTU && (m.CheckUnitID != nil || m.CheckTransactionID != nil):
		return fail("", "check_unit_id and check_transaction_id are for Modbus/TCP's header, which an RTU frame lacks; remove them")
	case m.MaxRegisters > maxReadRegisters:
		return fail("max_registers", "one request reads at most %d registers; use that or less", maxReadRegisters)
	}
	if first, shared := c.lines[line.Address]; !shared {
		c.lines[line.Address] = name
	} else if lineOf(c.config.Devices[first].Modbus) != line {
		return fail("", "%s is on %s too, with another framing, baud, parity or stop_bits; give both the same", first, line.Address)
	} else if timing := c.config.Resolved(); cmp.Or(m.Timeout, timing.DeviceTimeout) >= timing.StaleAfter {
		c.warn(fail("", "while this unit is silent, the others on %s wait so long that they go stale; use a timeout under half of stale_after", line.Address))
	}
	if line.Serial {
		return nil
	}
	return config.CheckAddress(c.config, path+".address", m.Address)
}
