package simplant

import (
	"errors"
	"math"
	"slices"

	"github.com/simonvetter/modbus"

	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/site/point"
)

// startModbus starts a device's server, and returns its address.
func (p *Plant) startModbus(d field.Device, lastAddress string) (string, error) {
	c := p.conditions[d.Name]
	port := &port{name: d.Name, handler: modbusDevice{p, c, d}, condition: c}
	if err := p.listenOn(d.DefaultPort, lastAddress, port.open); err != nil {
		return "", err
	}
	p.ports[d.Name] = port
	p.onClose(port.close)
	return port.address, nil
}

// modbusDevice serves a device's registers to whoever reaches it. The library
// picks the exception by comparing errors with ==, so none here is wrapped.
type modbusDevice struct {
	plant     *Plant
	condition *condition
	field.Device
}

func (d modbusDevice) unitID() uint8 {
	switch faults := d.condition.faults(); {
	case faults.Has(field.Unit0):
		return 0
	case faults.Has(field.Unit255):
		return 255
	}
	return d.UnitID
}

// format is how the device stores its values.
func (d modbusDevice) format() point.Format {
	format, faults := point.Plain, d.condition.faults()
	if faults.Has(field.SwappedWords) {
		format.Order = point.CDAB
	}
	if faults.Has(field.Tenths) {
		format.Scale = 0.1
	}
	return format
}

// locate turns a request's address into a place in the device's own map.
func (d modbusDevice) locate(unitID uint8, address, count uint16) (uint16, error) {
	faults := d.condition.faults()
	switch {
	case unitID != d.unitID():
		return 0, modbus.ErrGWPathUnavailable
	case faults.Has(field.Gaps) && count > 2, faults.Has(field.OneBased) && address == 0:
		return 0, modbus.ErrIllegalDataAddress
	case faults.Has(field.OneBased):
		return address - 1, nil
	}
	return address, nil
}

func (d modbusDevice) HandleInputRegisters(r *modbus.InputRegistersRequest) ([]uint16, error) {
	d.plant.cross(d.Name)
	defer d.plant.cross(d.Name)
	address, err := d.locate(r.UnitId, r.Addr, r.Quantity)
	if err != nil {
		return nil, err
	}
	reading := d.plant.scan.Load().reading(d.plant.options.Grid, d.Device)
	if d.condition.faults().Has(field.NoValue) {
		reading.Values = slices.Repeat([]float32{float32(math.NaN())}, len(reading.Values))
	}
	registers := append(encode(d.format(), reading.Values), uint16(reading.Scan>>16), uint16(reading.Scan))
	return window(registers, address, r.Quantity)
}

func (d modbusDevice) HandleHoldingRegisters(r *modbus.HoldingRegistersRequest) ([]uint16, error) {
	d.plant.cross(d.Name)
	defer d.plant.cross(d.Name)
	address, err := d.locate(r.UnitId, r.Addr, r.Quantity)
	if err != nil {
		return nil, err
	}
	registers, err := encodeWindow(d.format(), d.plant.heldMW(d.Device), address, r.Quantity)
	if err != nil || !r.IsWrite {
		return registers, err
	}
	return nil, d.write(address, r.Args)
}

// write takes all of the values at a mapped address, or none of them.
func (d modbusDevice) write(address uint16, registers []uint16) error {
	valuesMW, err := decode(d.format(), address, registers)
	if err != nil {
		return err
	}
	switch err := d.plant.hold(d.Device, int(address/2), valuesMW); {
	case errors.Is(err, errBadValue):
		return modbus.ErrIllegalDataValue
	case err != nil:
		return modbus.ErrServerDeviceFailure
	}
	return nil
}

// decode reads the values of a write, which must be whole and finite.
func decode(format point.Format, address uint16, registers []uint16) ([]float64, error) {
	if address%2 != 0 || len(registers)%2 != 0 {
		return nil, modbus.ErrIllegalDataAddress
	}
	var values []float64
	for words := range slices.Chunk(registers, 2) {
		values = append(values, format.Decode(words))
	}
	if slices.ContainsFunc(values, math.IsNaN) {
		return nil, modbus.ErrIllegalDataValue
	}
	return values, nil
}

func encode[T float32 | float64](format point.Format, values []T) []uint16 {
	registers := make([]uint16, 0, 2*len(values)+2) // with room for a scan number
	for _, value := range values {
		registers = append(registers, format.Encode(float64(value))...)
	}
	return registers
}

// encodeWindow encodes only the values that a request covers, of what may be thousands.
func encodeWindow(format point.Format, values []float64, address, count uint16) ([]uint16, error) {
	first := int(address) / 2
	covered, err := window(values, address/2, uint16((int(address)+int(count)+1)/2-first))
	if err != nil {
		return nil, err
	}
	return window(encode(format, covered), address%2, count)
}

func window[T any](registers []T, address, count uint16) ([]T, error) {
	end := int(address) + int(count)
	if end > len(registers) {
		return nil, modbus.ErrIllegalDataAddress
	}
	return registers[address:end], nil
}
