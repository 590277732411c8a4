package simplant

import (
	"github.com/simonvetter/modbus"

	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/site/point"
)

func (p *Plant) startPlantIO(lastAddress string) (address string, err error) {
	err = p.listenOn(field.PlantIOPort, lastAddress, func(at string) error {
		var stop func()
		if address, stop, err = serveModbus(field.PlantIOName, at, plantIO{p}); err == nil {
			p.onClose(stop)
		}
		return err
	})
	return address, err
}

// plantIO is the process-I/O server. It stands for wires, so it shows the
// present, with no scan, noise, lie or delay.
type plantIO struct{ plant *Plant }

func (plantIO) HandleCoils(*modbus.CoilsRequest) ([]bool, error) {
	return nil, modbus.ErrIllegalFunction
}

func (plantIO) HandleDiscreteInputs(*modbus.DiscreteInputsRequest) ([]bool, error) {
	return nil, modbus.ErrIllegalFunction
}

func (s plantIO) HandleInputRegisters(r *modbus.InputRegistersRequest) ([]uint16, error) {
	now := s.plant.world.trueSample()
	switch {
	case r.Addr >= field.PlantIOMeters:
		return encodeWindow(point.Plain, now.meterMW, r.Addr-field.PlantIOMeters, r.Quantity)
	case r.Addr >= field.PlantIOGenerators:
		return encodeWindow(point.Plain, now.outputMW, r.Addr-field.PlantIOGenerators, r.Quantity)
	default:
		return encodeWindow(point.Plain, []float64{now.demandMW, now.forecastMW, now.frequencyHz}, r.Addr-field.PlantIOSystem, r.Quantity)
	}
}

func (s plantIO) HandleHoldingRegisters(r *modbus.HoldingRegistersRequest) ([]uint16, error) {
	if r.Addr < field.PlantIOGenerators {
		return nil, modbus.ErrIllegalDataAddress
	}
	actuatorsMW := make([]float64, len(s.plant.options.Grid.Generators))
	for i := range actuatorsMW {
		actuatorsMW[i] = s.plant.world.setpointMW(i)
	}
	address := r.Addr - field.PlantIOGenerators
	registers, err := encodeWindow(point.Plain, actuatorsMW, address, r.Quantity)
	if err != nil || !r.IsWrite {
		return registers, err
	}
	return nil, s.write(address, r.Args)
}

// write takes all of the values, or none. An emulated generator's actuator is
// refused, since it would be a way around both its controller and the gateway.
func (s plantIO) write(address uint16, registers []uint16) error {
	p, first := s.plant, int(address/2)
	valuesMW, err := decode(point.Plain, address, registers)
	if err != nil {
		return err
	}
	generators := p.options.Grid.Generators[first : first+len(valuesMW)]
	for _, gen := range generators {
		if _, replaced := p.options.Real[gen.ID]; !replaced {
			return modbus.ErrIllegalDataAddress
		}
	}
	p.controllers.mu.Lock()
	defer p.controllers.mu.Unlock()
	for i, gen := range generators {
		p.actuate(first+i, Write{Device: gen.ID, MW: valuesMW[i]})
	}
	return nil
}
