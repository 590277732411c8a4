package simplant

import (
	"encoding/json"
	"fmt"

	"github.com/simonvetter/modbus"

	"github.com/sazt/sazt/internal/lab/actual"
	"github.com/sazt/sazt/internal/site/field"
)

// HandleDiscreteInputs shows the contacts of the same scan as the device's meters.
func (d modbusDevice) HandleDiscreteInputs(r *modbus.DiscreteInputsRequest) ([]bool, error) {
	d.plant.cross(d.Name)
	defer d.plant.cross(d.Name)
	branches, err := d.locateBreakers(r.UnitId, r.Addr, r.Quantity)
	if err != nil {
		return nil, err
	}
	closed := d.plant.scan.Load().closed
	if closed == nil || d.condition.faults().Has(field.NoValue) {
		return nil, modbus.ErrServerDeviceFailure
	}
	bits := make([]bool, len(branches))
	for i, branch := range branches {
		bits[i] = closed[branch]
	}
	return bits, nil
}

// HandleCoils works the breakers. A coil reads as its breaker stands now.
func (d modbusDevice) HandleCoils(r *modbus.CoilsRequest) ([]bool, error) {
	d.plant.cross(d.Name)
	defer d.plant.cross(d.Name)
	branches, err := d.locateBreakers(r.UnitId, r.Addr, r.Quantity)
	if err != nil {
		return nil, err
	}
	bits := make([]bool, len(branches))
	d.plant.world.act(func(s *actual.System) {
		for i, branch := range branches {
			if r.IsWrite {
				s.Switch(branch, r.Args[i])
			}
			bits[i] = s.Closed(branch)
		}
	})
	return bits, nil
}

// locateBreakers returns the branches that a request for bits is about.
func (d modbusDevice) locateBreakers(unitID uint8, address, count uint16) ([]int, error) {
	branches := d.plant.breakers[d.Name]
	if len(branches) == 0 && unitID == d.unitID() {
		return nil, modbus.ErrIllegalFunction
	}
	address, err := d.locate(unitID, address, count)
	if err != nil {
		return nil, err
	}
	return window(branches, address, count)
}

// publishContacts publishes an MQTT device's contacts, unless a fault spoils its readings.
func (p *Plant) publishContacts(device string, s *scan) {
	if s.closed == nil || p.conditions[device].faults().Has(field.Dead|field.RetainedReading|field.BadPayload|field.NoValue) {
		return
	}
	contacts := field.Contacts{Scan: s.number}
	for _, branch := range p.breakers[device] {
		contacts.Closed = append(contacts.Closed, &s.closed[branch])
	}
	if contacts.Closed != nil {
		reportJSON(p.members[device], field.ContactsTopic(device), contacts)
	}
}

// handleBreaker works a breaker of an MQTT device. A request that it cannot carry out gets no reply.
func (p *Plant) handleBreaker(device string, payload []byte) error {
	var request field.BreakerRequest
	if err := json.Unmarshal(payload, &request); err != nil {
		return err
	}
	branches := p.breakers[device]
	if request.Closed == nil || request.Breaker == nil || *request.Breaker < 0 || *request.Breaker >= len(branches) {
		return fmt.Errorf(`it needs "breaker", from 0 to %d, and "closed", true or false`, len(branches)-1)
	}
	if !p.conditions[device].faults().Has(field.Dead) {
		p.world.act(func(s *actual.System) { s.Switch(branches[*request.Breaker], *request.Closed) })
		publish(p, device, field.ReplyTopic(device), field.BreakerReply{ID: request.ID})
	}
	return nil
}
