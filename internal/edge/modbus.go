package edge

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"math"
	"net"

	"github.com/sazt/sazt/broker"
	"github.com/sazt/sazt/internal/field"
	"github.com/sazt/sazt/internal/journal"
	"github.com/sazt/sazt/internal/listen"
	"github.com/sazt/sazt/internal/mbserver"
	"github.com/sazt/sazt/pep"
	"github.com/sazt/sazt/policy"
)

// The roles of clients.
const (
	roleMonitor  = "monitor"
	roleControl  = "control"
	roleDetector = "detector"
)

// unitTable finds a device by its unit id on the control side.
type unitTable [256]*device

func (e *Edge) openModbus() error {
	units := &unitTable{}
	for _, d := range e.devices {
		units[d.UnitID] = d
	}
	for _, port := range []struct {
		role, address string
		opened        *string
	}{
		{roleMonitor, e.Config.Listen.ModbusMonitor, &e.endpoints.ModbusMonitor},
		{roleControl, e.Config.Listen.ModbusControl, &e.endpoints.ModbusControl},
	} {
		l, err := listen.TCP("Modbus "+port.role+" port", port.address)
		if err != nil {
			return err
		}
		*port.opened = l.Addr().String()
		stop := func() { _ = l.Close() }
		e.closers = append(e.closers, func() { stop() })
		e.serve = append(e.serve, func() {
			stop = mbserver.Serve(l, mbserver.DefaultLimits, func(c net.Conn) (mbserver.Session, bool) {
				return e.newSession(c, port.role, units), true
			}).Close
		})
	}
	return nil
}

// session is one Modbus client's connection.
type session struct {
	edge     *Edge
	units    *unitTable
	client   journal.Client
	consumer broker.Consumer
}

func (e *Edge) newSession(c net.Conn, role string, units *unitTable) *session {
	address := c.RemoteAddr().String()
	host, _, _ := net.SplitHostPort(address)
	s := &session{edge: e, units: units, client: journal.Client{Name: host, Role: role, Protocol: string(field.Modbus), Address: address}}
	if role == roleMonitor {
		s.consumer = broker.Monitor
	}
	return s
}

// Close implements mbserver.Session.
func (s *session) Close(cause error) {
	if cause != nil {
		s.edge.Journal.Refuse(journal.Refusal{Client: s.client, Reason: policy.Malformed, Detail: cause.Error()})
	}
}

// Handle implements mbserver.Session: identify, authorise, act.
func (s *session) Handle(r mbserver.Request, registers []uint16) mbserver.Exception {
	e, d := s.edge, s.units[r.Unit]
	if d == nil {
		return s.refuse(r, "", policy.UnknownUnit)
	}
	now := e.Clock.Now()
	rules, _ := e.rules(now)
	generator := d.Kind == field.Generator
	mayWrite := s.client.Role == roleControl
	switch {
	case r.Fault == mbserver.None && r.Function == mbserver.WriteMultiple && mayWrite && generator && r.Address == 0 && r.Count == 2:
		mw := float64(math.Float32frombits(binary.BigEndian.Uint32(r.Data)))
		return exceptionFor(e.command(request{client: s.client, output: e.outputs[d.Generator], mw: mw, arrived: now}))
	case generator && rules.Generator(d.Generator).Mode == policy.GeneratorIsolated:
		return s.refuse(r, d.Name, policy.Isolated)
	case r.Fault == mbserver.IllegalFunction:
		return s.refuse(r, d.Name, policy.BadFunction)
	case r.IsWrite() && !mayWrite:
		return s.refuse(r, d.Name, policy.NoAuthority)
	case r.IsWrite() && generator && !rules.Generator(d.Generator).Mode.Commandable():
		return s.refuse(r, d.Name, policy.SafeLocal)
	case r.Fault == mbserver.IllegalValue:
		return s.refuse(r, d.Name, policy.Malformed)
	case r.Fault != mbserver.None || r.IsWrite() || !(view{e, d, rules, s.consumer, now}).read(r, registers):
		return s.refuse(r, d.Name, policy.BadAddress)
	}
	return mbserver.None
}

func (s *session) refuse(r mbserver.Request, unit string, reason policy.Reason) mbserver.Exception {
	s.edge.Journal.Refuse(journal.Refusal{
		Client: s.client, Unit: unit, Reason: reason,
		Detail: fmt.Sprintf("function %d, unit id %d, address %d, count %d", r.Function, r.Unit, r.Address, r.Count),
	})
	return exceptions[reason]
}

var exceptions = map[policy.Reason]mbserver.Exception{
	policy.BadFunction:      mbserver.IllegalFunction,
	policy.NoAuthority:      mbserver.IllegalFunction,
	policy.SafeLocal:        mbserver.IllegalFunction,
	policy.Fallback:         mbserver.IllegalFunction,
	policy.Unanchored:       mbserver.IllegalFunction,
	policy.RulesChanged:     mbserver.IllegalFunction,
	policy.BadAddress:       mbserver.IllegalAddress,
	policy.Malformed:        mbserver.IllegalValue,
	policy.NotFinite:        mbserver.IllegalValue,
	policy.OutsideEnvelope:  mbserver.IllegalValue,
	policy.NotRepresentable: mbserver.IllegalValue,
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
	return cmp.Or(exceptions[result.Reason], mbserver.DeviceFailure)
}
