package modbus

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"math"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/edge"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/wire/modbus/mbserver"
	"github.com/sazt/sazt/pep"
	"github.com/sazt/sazt/policy"
)

// session is one client's connection.
type session struct {
	*server
	client *edge.Client
}

// Close implements mbserver.Session.
func (s *session) Close(cause error) {
	s.client.Leave()
	if cause != nil {
		s.client.Refuse("", policy.Malformed, cause.Error())
	}
}

// Handle implements mbserver.Session. The edge enforces; the order of the cases
// here chooses the exception for a request that has more than one thing wrong.
func (s *session) Handle(r mbserver.Request, registers []uint16) mbserver.Exception {
	request, withinRate := s.client.Begin()
	block := s.units.find(r.Unit, r.Address)
	switch {
	case !withinRate:
		return mbserver.Busy
	case !request.MayRead():
		return s.refuse(r, "", policy.NoAuthority)
	case r.ReadsBits() && int(r.Unit) == s.contactsUnit:
		return s.readContacts(&request, r, registers)
	case r.Function == mbserver.WriteCoil && r.Unit == field.SystemUnitID:
		return s.switchBreaker(&request, r)
	case block == nil:
		return s.refuse(r, "", policy.UnknownUnit)
	}
	var generator edge.GeneratorState
	isGenerator := block.Kind == field.Generator
	if isGenerator {
		generator = request.Generator(block.Generator)
	}
	switch {
	case generator.Refusal == policy.NoAuthority:
		return s.refuse(r, block.Name, policy.NoAuthority)
	case isGenerator && request.MayCommand() && writesSetpoint(r, block):
		mw := float64(math.Float32frombits(binary.BigEndian.Uint32(r.Data)))
		return exceptionFor(request.Command(edge.Command{Generator: block.Generator, MW: mw}))
	case generator.Refusal != "":
		return s.refuse(r, block.Name, generator.Refusal)
	case r.Fault == mbserver.IllegalFunction || r.ReadsBits() || r.Function == mbserver.WriteCoil:
		return s.refuse(r, block.Name, policy.BadFunction)
	case r.IsWrite() && !request.MayCommand():
		return s.refuse(r, block.Name, policy.NoAuthority)
	case r.IsWrite() && isGenerator && !generator.RuledMode.Commandable():
		return s.refuse(r, block.Name, policy.SafeLocal)
	case r.Fault == mbserver.IllegalValue:
		return s.refuse(r, block.Name, policy.Malformed)
	case r.Fault != mbserver.None || r.IsWrite() || !(&view{&request, block, generator}).read(r, registers):
		return s.refuse(r, block.Name, policy.BadAddress)
	}
	return mbserver.None
}

func writesSetpoint(r mbserver.Request, generator *site.Block) bool {
	return r.Fault == mbserver.None && r.Function == mbserver.WriteMultiple && int(r.Address) == generator.Offset && r.Count == 2
}

// readContacts answers functions 1 and 2. A bit cannot say that it is stale, so
// one stale contact fails the whole read. A branch out of service reads as open.
func (s *session) readContacts(request *edge.Request, r mbserver.Request, bits []uint16) mbserver.Exception {
	switch {
	case r.Fault == mbserver.IllegalValue:
		return s.refuse(r, "", policy.Malformed)
	case r.Fault != mbserver.None || int(r.Address)+len(bits) > len(s.Site.Rows):
		return s.refuse(r, "", policy.BadAddress)
	}
	answer := mbserver.None
	for i, row := range s.Site.Rows[r.Address:][:len(bits)] {
		if !row.InService {
			continue
		}
		if row.Contact == site.None || !s.Edge.Serves(s.Site.Points[row.Contact].Zone) {
			return s.refuse(r, "", policy.BadAddress)
		}
		switch contact := request.Read(row.Contact); {
		case contact.Hidden:
			return s.refuse(r, s.Site.Points[row.Contact].Subject, policy.NoAuthority)
		case math.IsNaN(contact.Value):
			answer = mbserver.NoResponse
		default:
			bits[i] = uint16(contact.Value)
		}
	}
	return answer
}

func (s *session) refuse(r mbserver.Request, unit string, reason policy.Reason) mbserver.Exception {
	s.client.Refuse(unit, reason, fmt.Sprintf("function %d, unit id %d, address %d, count %d", r.Function, r.Unit, r.Address, r.Count))
	return Exceptions[reason]
}

// Exceptions has what a client is told of each reason for a refusal. It must not be changed.
var Exceptions = map[policy.Reason]mbserver.Exception{
	policy.BadFunction:      mbserver.IllegalFunction,
	policy.Unauthenticated:  mbserver.IllegalFunction,
	policy.NoAuthority:      mbserver.IllegalFunction,
	policy.SafeLocal:        mbserver.IllegalFunction,
	policy.Fallback:         mbserver.IllegalFunction,
	policy.Unanchored:       mbserver.IllegalFunction,
	policy.NoSetpoint:       mbserver.IllegalFunction,
	policy.RulesChanged:     mbserver.IllegalFunction,
	policy.BadAddress:       mbserver.IllegalAddress,
	policy.Malformed:        mbserver.IllegalValue,
	policy.NotFinite:        mbserver.IllegalValue,
	policy.OutsideEnvelope:  mbserver.IllegalValue,
	policy.NotRepresentable: mbserver.IllegalValue,
	policy.UnsafeFrequency:  mbserver.IllegalFunction,
	policy.UnsafeFlow:       mbserver.IllegalFunction,
	policy.UnsafeVoltage:    mbserver.IllegalFunction,
	policy.WouldIsland:      mbserver.IllegalFunction,
	policy.SwitchingLimit:   mbserver.IllegalFunction,
	policy.NoEstimate:       mbserver.IllegalFunction,
	policy.RateLimited:      mbserver.Busy,
	policy.Busy:             mbserver.Busy,
	policy.UnknownUnit:      mbserver.PathUnavailable,
	policy.Isolated:         mbserver.PathUnavailable,
	policy.Unreachable:      mbserver.NoResponse,
	policy.NoReply:          mbserver.NoResponse,
}

func exceptionFor(result journal.Result) mbserver.Exception {
	if result.Verdict == pep.Allowed || result.Verdict == pep.Clamped {
		return mbserver.None
	}
	// A device's 01, 02 and 0A are about the gateway's own request, and here they would mean a denial.
	switch said := mbserver.Exception(result.DeviceException); {
	case result.Reason != policy.DeviceRefused:
	case said != mbserver.None && said != mbserver.IllegalFunction && said != mbserver.IllegalAddress && said != mbserver.PathUnavailable:
		return said
	}
	return cmp.Or(Exceptions[result.Reason], mbserver.DeviceFailure)
}
