package iec104

import (
	"bufio"
	"net"
	"slices"
	"testing"
	"time"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/lab/edgebed"
	"github.com/sazt/sazt/internal/wire/iec104"
	"github.com/sazt/sazt/pep"
	"github.com/sazt/sazt/policy"
)

// The addresses of the first meter, of gen-2's setpoint, and of the first breaker's contact and command.
const meterIOA, setpointIOA, contactIOA, switchIOA = 100000, 300001, 400000, 500000

// patience bounds a wait that ends at once unless the test is failing.
const patience = 30 * time.Second

type bed struct{ *edgebed.Bed }

func startBed(t *testing.T, adjust ...func(*config.IEC104Station)) bed {
	t.Helper()
	return startBedIn(t, t.TempDir(), adjust...)
}

func startBedIn(t *testing.T, dir string, adjust ...func(*config.IEC104Station)) bed {
	t.Helper()
	b := bed{edgebed.Start(t, dir)}
	b.Must(config.Serve(&b.Config, "iec104"))
	b.Config.Listen.UseFreePorts()
	for _, change := range adjust {
		change(&b.Config.Telecontrol.IEC104)
	}
	b.Must(open(t.Context(), b.Host))
	b.Serve()
	return b
}

// setMeters gives the first meters these values, all at once.
func (b bed) setMeters(values ...float64) {
	channels := make([]int, len(values))
	for i := range channels {
		channels[i] = i
	}
	b.Sink.Readings(channels, values, 0)
}

// reasons lists those of every refusal on record, and then of every command that was denied.
func (b bed) reasons() (all []policy.Reason) {
	for _, r := range edgebed.Recorded[journal.Refusal](b.Bed) {
		if all = append(all, r.Reason); r.Protocol != "iec104" {
			b.T.Errorf("a refusal is under the protocol %q", r.Protocol)
		}
	}
	for _, c := range edgebed.Recorded[journal.Command](b.Bed) {
		if c.Verdict == pep.Denied {
			all = append(all, c.Reason)
		}
	}
	return all
}

func (b bed) wantReasons(want ...policy.Reason) {
	b.T.Helper()
	if got := b.reasons(); !slices.Equal(got, want) {
		b.T.Errorf("the log has %v, want %v", got, want)
	}
}

// master is a client that sees every frame. It acknowledges each, unless it is holding.
type master struct {
	bed            bed
	socket         net.Conn
	frames         iec104.FrameReader
	sent, received uint16
	acknowledged   uint16
	holding        bool
}

func (b bed) master(address string) *master {
	b.T.Helper()
	socket, err := net.Dial("tcp", address)
	b.Must(err)
	b.T.Cleanup(func() { _ = socket.Close() })
	b.Must(socket.SetDeadline(time.Now().Add(patience)))
	m := &master{bed: b, socket: socket, frames: iec104.FrameReader{From: bufio.NewReader(socket)}}
	m.write(iec104.Frame{Control: iec104.StartAct})
	if f, err := m.frames.Next(); err != nil || f.Control != iec104.StartConfirm {
		b.T.Fatalf("STARTDT was answered with %+v, %v", f, err)
	}
	return m
}

func (m *master) write(f iec104.Frame) {
	m.bed.T.Helper()
	frame, err := f.AppendBinary(nil)
	m.bed.Must(err)
	_, err = m.socket.Write(frame)
	m.bed.Must(err)
}

func (m *master) send(a iec104.ASDU) {
	m.bed.T.Helper()
	m.write(iec104.Frame{Sent: m.sent, Received: m.acknowledged, ASDU: a})
	m.sent++
}

func (m *master) acknowledge() {
	m.holding, m.acknowledged = false, m.received
	m.write(iec104.Frame{Control: iec104.Supervisory, Received: m.received})
}

func (m *master) next() iec104.ASDU {
	m.bed.T.Helper()
	for {
		f, err := m.frames.Next()
		if m.bed.Must(err); f.Control == iec104.Information {
			if m.received++; !m.holding {
				m.acknowledge()
			}
			return f.ASDU
		}
	}
}

// answer skips reports.
func (m *master) answer() iec104.ASDU {
	m.bed.T.Helper()
	for {
		if a := m.next(); a.Cause != iec104.Spontaneous {
			return a
		}
	}
}

// want sends a request, and checks that it is mirrored with each of these causes. A negative one is written below 0.
func (m *master) want(request iec104.ASDU, causes ...int) {
	m.bed.T.Helper()
	m.send(request)
	for _, want := range causes {
		a := m.answer()
		got := int(a.Cause)
		if a.Negative {
			got = -got
		}
		if got != want || a.Type != request.Type || a.Test != request.Test || a.Originator != request.Originator || a.Type.Known() && len(a.Objects) != len(request.Objects) {
			m.bed.T.Fatalf("%s was answered with %s (negative: %t), want cause %d", request, a, a.Negative, want)
		}
	}
}

// interrogate returns what the station answers, by address.
func (m *master) interrogate(commonAddress uint16, group uint8) map[uint32]iec104.Object {
	m.bed.T.Helper()
	m.want(iec104.Order(iec104.Interrogation, commonAddress, iec104.Object{Qualifier: iec104.Station + group}), 7)
	points := map[uint32]iec104.Object{}
	for a := m.answer(); a.Cause != iec104.Termination; a = m.answer() {
		for _, o := range a.Objects {
			if _, twice := points[o.Address]; twice || a.CommonAddress != 1 || a.Cause != iec104.Interrogated+iec104.Cause(group) || (a.Type == iec104.DoublePoint) != (o.Address/100000 == 4) {
				m.bed.T.Fatalf("object %d came in %s (twice: %t)", o.Address, a, twice)
			}
			points[o.Address] = o
		}
	}
	return points
}

func read(address uint32) iec104.ASDU {
	return iec104.ASDU{Type: iec104.Read, Cause: iec104.Requested, CommonAddress: 1, Objects: []iec104.Object{{Address: address}}}
}

func set(mw float64) iec104.ASDU {
	return iec104.Order(iec104.SetFloat, 1, iec104.Object{Address: setpointIOA, Value: mw})
}

func with(a iec104.ASDU, change func(*iec104.ASDU)) iec104.ASDU {
	a.Objects = slices.Clone(a.Objects)
	change(&a)
	return a
}

func selecting(a iec104.ASDU) iec104.ASDU {
	return with(a, func(a *iec104.ASDU) { a.Objects[0].Select = true })
}

func deactivating(a iec104.ASDU) iec104.ASDU {
	return with(selecting(a), func(a *iec104.ASDU) { a.Cause = iec104.Deactivation })
}
