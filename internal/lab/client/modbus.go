package client

import (
	"errors"
	"math"

	"github.com/simonvetter/modbus"

	modbuslink "github.com/sazt/sazt/internal/link/modbus"
)

type modbusClient struct {
	Options
	wire *modbus.ModbusClient
}

func dialModbus(o Options) (Client, error) {
	wire, err := modbuslink.DialTLS(o.Address, o.TLS, 0, o.Timeout)
	return &modbusClient{o, wire}, err
}

func (c *modbusClient) unit(t Target) *modbus.ModbusClient {
	_ = c.wire.SetUnitId(t.modbus.UnitID) // It never fails.
	return c.wire
}

func modbusOutcome(err error) error {
	if errors.Is(err, modbus.ErrIllegalFunction) || errors.Is(err, modbus.ErrGWPathUnavailable) {
		return refusal(err)
	}
	return err
}

func (c *modbusClient) Set(t Target, mw float64) error {
	return modbusOutcome(c.unit(t).WriteFloat32(uint16(t.modbus.Register), float32(mw)))
}

func (c *modbusClient) Switch(t Target, closed bool) error {
	return modbusOutcome(c.unit(t).WriteCoil(uint16(t.modbus.Register), closed))
}

func (c *modbusClient) Ask() error {
	for _, t := range c.Watch {
		table := modbus.INPUT_REGISTER
		if t.isSetpoint {
			table = modbus.HOLDING_REGISTER
		}
		value, err := c.unit(t).ReadFloat32(uint16(t.modbus.Register), table)
		switch {
		case err != nil:
			return err
		case math.IsNaN(float64(value)):
			c.Heard(Reading{Name: t.Name})
		default:
			c.Heard(Reading{Name: t.Name, Value: float64(value), Valid: true})
		}
	}
	return nil
}

func (c *modbusClient) Close() { _ = c.wire.Close() }
