package simplant

import (
	"errors"
	"fmt"
	"io"
	"log"
	"math"
	"slices"

	"github.com/simonvetter/modbus"

	"github.com/sazt/sazt/internal/field"
	"github.com/sazt/sazt/internal/listen"
	"github.com/sazt/sazt/internal/point"
)

const (
	maxModbusClients = 256 // for each device
	portAttempts     = 10
)

// startModbus starts a device's server, and returns its address. The library
// opens its own listener and cannot report a port that the system chose, so a
// port is probed first, and may be lost to another process in between.
func (p *Plant) startModbus(d field.Device) (string, error) {
	for attempt := 1; ; attempt++ {
		probe, err := listen.TCP(d.Name, p.listenAddress(d.DefaultPort))
		if err != nil {
			return "", err
		}
		address := probe.Addr().String()
		server, err := modbus.NewServer(&modbus.ServerConfiguration{
			URL: "tcp://" + address, MaxClients: maxModbusClients, Logger: log.New(io.Discard, "", 0),
		}, modbusDevice{plant: p, Device: d})
		if err = errors.Join(err, probe.Close()); err != nil {
			return "", fmt.Errorf("%s: %w", d.Name, err)
		}
		if err = server.Start(); err == nil {
			p.onClose(func() { _ = server.Stop() }) // It fails only on a listener that is closed already.
			return address, nil
		}
		if attempt == portAttempts {
			return "", fmt.Errorf("%s: %w", d.Name, err)
		}
	}
}

// modbusDevice serves a device's registers to whoever reaches it. The library
// picks the exception by comparing errors with ==, so none here is wrapped.
type modbusDevice struct {
	plant *Plant
	field.Device
}

func (d modbusDevice) HandleCoils(r *modbus.CoilsRequest) ([]bool, error) {
	return nil, d.refuseBits(r.UnitId)
}

func (d modbusDevice) HandleDiscreteInputs(r *modbus.DiscreteInputsRequest) ([]bool, error) {
	return nil, d.refuseBits(r.UnitId)
}

func (d modbusDevice) refuseBits(unitID uint8) error {
	if unitID != d.UnitID {
		return modbus.ErrGWPathUnavailable
	}
	return modbus.ErrIllegalFunction
}

func (d modbusDevice) HandleInputRegisters(r *modbus.InputRegistersRequest) ([]uint16, error) {
	d.plant.cross(d.Name)
	defer d.plant.cross(d.Name)
	if r.UnitId != d.UnitID {
		return nil, modbus.ErrGWPathUnavailable
	}
	reading := d.plant.scan.Load().reading(d.plant.options.Grid, d.Device)
	registers := append(encode(reading.Values), uint16(reading.Scan>>16), uint16(reading.Scan))
	return window(registers, r.Addr, r.Quantity)
}

func (d modbusDevice) HandleHoldingRegisters(r *modbus.HoldingRegistersRequest) ([]uint16, error) {
	d.plant.cross(d.Name)
	defer d.plant.cross(d.Name)
	if r.UnitId != d.UnitID {
		return nil, modbus.ErrGWPathUnavailable
	}
	registers, err := window(encode(d.holdingMW()), r.Addr, r.Quantity)
	if err != nil || !r.IsWrite {
		return registers, err
	}
	return nil, d.write(r.Addr, r.Args)
}

// holdingMW lists the values that can be written. A station has none.
func (d modbusDevice) holdingMW() []float64 {
	switch d.Kind {
	case field.Generator:
		return []float64{d.plant.setpointMW(d.Generator)}
	case field.System:
		return d.plant.world.shedOrdersMW()
	default:
		return nil
	}
}

// write takes all of the values at a mapped address, or none of them.
func (d modbusDevice) write(address uint16, registers []uint16) error {
	if address%2 != 0 || len(registers)%2 != 0 {
		return modbus.ErrIllegalDataAddress
	}
	var valuesMW []float64
	for words := range slices.Chunk(registers, 2) {
		mw := point.Plain.Decode(words)
		if math.IsNaN(mw) || d.Kind == field.System && mw < 0 {
			return modbus.ErrIllegalDataValue
		}
		valuesMW = append(valuesMW, mw)
	}
	if d.Kind == field.System {
		d.plant.world.orderShedding(int(address/2), valuesMW)
	} else {
		d.plant.writeSetpoint(d.Device, valuesMW[0])
	}
	return nil
}

func encode[T float32 | float64](values []T) []uint16 {
	registers := make([]uint16, 0, 2*len(values)+2) // with room for a scan number
	for _, value := range values {
		registers = append(registers, point.Plain.Encode(float64(value))...)
	}
	return registers
}

func window(registers []uint16, address, count uint16) ([]uint16, error) {
	end := int(address) + int(count)
	if end > len(registers) {
		return nil, modbus.ErrIllegalDataAddress
	}
	return registers[address:end], nil
}
