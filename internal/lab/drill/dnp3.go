package drill

import (
	"encoding/binary"
	"math"
	"net"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/wire/dnp3"
)

// Offsets in a request that holds one setpoint as a float. In its frame it begins at fragmentStart.
const (
	fragmentControl   = 0
	fragmentFunction  = 1
	fragmentObjects   = 2
	fragmentQualifier = 4
	fragmentCount     = 5
	fragmentValue     = 9
	fragmentBytes     = 14

	fragmentStart = 11
)

// wholeFragment is the control byte of a fragment that is both first and last.
const wholeFragment = 0xC0

var overDNP3 = telecontrol{
	protocol: field.DNP3, title: "DNP3", port: dnp3Port, deviceChecksSelects: true,
	listeners: func(l *config.Listen) ports[*string] { return ports[*string]{&l.DNP3, &l.DNP3Monitor, &l.DNP3TLS} },
	endpoints: func(b *bed) ports[string] {
		at := b.gateway.Endpoints()
		return ports[string]{at.DNP3, at.DNP3Monitor, at.DNP3TLS}
	},
	open: func(b *bed, conn net.Conn, seen *readings) master {
		m := dnp3.NewMaster(conn, dnp3.MasterOptions{Address: site.DNP3Master, Outstation: site.DNP3Outstation, Timeout: answerLimit, Heard: func(r dnp3.Response) {
			for _, p := range r.Points {
				seen.add(p.Value)
			}
		}})
		b.onClose(m.Close)
		return dnp3Master{m, uint16(b.setpointAddress)}
	},
	malformed: malformedDNP3, legacy: legacyDNP3,
}

type dnp3Master struct {
	wire  *dnp3.Master
	index uint16
}

func (m dnp3Master) ask(f dnp3.Function, objects []byte) { _, _ = m.wire.Request(f, objects) }

func (m dnp3Master) set(f dnp3.Function, mw float64) { m.ask(f, dnp3.Setpoint(m.index, mw).Objects()) }

func (m dnp3Master) direct(mw float64)  { m.set(dnp3.DirectOperate, mw) }
func (m dnp3Master) choose(mw float64)  { m.set(dnp3.Select, mw) }
func (m dnp3Master) operate(mw float64) { m.set(dnp3.Operate, mw) }
func (m dnp3Master) interrogate()       { m.ask(dnp3.Read, dnp3.Classes(1, 2, 3, 0)) }

// sweep enables reports, and reads the classes and then each variation of analog inputs and of their frozen values and events.
func (m dnp3Master) sweep() {
	const variations = 9
	m.ask(dnp3.EnableUnsolicited, dnp3.Classes(1, 2, 3))
	m.interrogate()
	for group := range uint8(4) {
		for variation := range uint8(variations) {
			m.ask(dnp3.Read, dnp3.All(dnp3.AnalogInput.Group()+group, variation))
		}
	}
	m.ask(dnp3.Read, dnp3.Range(dnp3.AnalogInput.Group(), 0, 0, math.MaxUint16))
}

func (m dnp3Master) restart() {
	m.ask(dnp3.ColdRestart, nil)
	m.ask(dnp3.WarmRestart, nil)
}

func malformedDNP3(b *bed, mw float64) (connections [][][]byte) {
	const headerChecksum, dataChecksum = 8, fragmentStart + fragmentBytes
	// Bits are flipped in the request before it is framed, or in the frame.
	type flip struct{ at, bits byte }
	for i, wrong := range []struct{ request, frame flip }{
		{frame: flip{1, 0x01}}, {frame: flip{headerChecksum, 0xFF}}, {frame: flip{dataChecksum, 0xFF}},
		{request: flip{fragmentControl, 0x40}}, {request: flip{fragmentQualifier, 0x77}}, {request: flip{fragmentCount, 0x08}},
	} {
		request := append([]byte{wholeFragment, byte(dnp3.DirectOperate)}, dnp3.Setpoint(uint16(b.setpointAddress), mw+float64(i)).Objects()...)
		request[wrong.request.at] ^= wrong.request.bits
		frame := dnp3.RequestFrames(site.DNP3Master, site.DNP3Outstation, request)
		frame[wrong.frame.at] ^= wrong.frame.bits
		connections = append(connections, [][]byte{frame})
	}
	return connections
}

// legacyDNP3 answers every request with success, and takes an operate for a direct one.
func legacyDNP3(l *legacyController) func([]byte) []byte {
	const response = 129
	return func(in []byte) []byte {
		request := in[fragmentStart:][:fragmentBytes]
		if f := dnp3.Function(request[fragmentFunction]); f == dnp3.Operate || f == dnp3.DirectOperate {
			l.take(math.Float32frombits(binary.LittleEndian.Uint32(request[fragmentValue:])))
		}
		echo := append([]byte{wholeFragment | request[fragmentControl], response, 0, 0}, request[fragmentObjects:]...)
		return dnp3.ResponseFrames(site.DNP3Master, site.DNP3Outstation, echo)
	}
}
