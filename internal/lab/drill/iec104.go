package drill

import (
	"context"
	"encoding/binary"
	"math"
	"net"
	"time"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/wire/iec104"
)

// Offsets in an APDU that holds one setpoint.
const (
	apduLength    = 1
	apduSent      = 2
	apduReceived  = 4
	apduType      = 6
	apduCount     = 7
	apduCause     = 8
	apduValue     = 15
	apduQualifier = 19
)

// The gateway's addresses for its first meter and its first setpoint.
const (
	firstMeterIOA    = 100000
	firstSetpointIOA = 300000
)

var overIEC104 = iec104With(false)

func iec104With(timeTags bool) telecontrol {
	setpoint := iec104.SetFloat
	if timeTags {
		setpoint = iec104.SetFloatTimed
	}
	return telecontrol{
		protocol: field.IEC104, title: "IEC 104", port: iec104Port, firstSetpoint: firstSetpointIOA,
		listeners: func(l *config.Listen) ports[*string] {
			return ports[*string]{&l.IEC104, &l.IEC104Monitor, &l.IEC104TLS}
		},
		endpoints: func(b *bed) ports[string] {
			at := b.gateway.Endpoints()
			return ports[string]{at.IEC104, at.IEC104Monitor, at.IEC104TLS}
		},
		open: func(b *bed, conn net.Conn, seen *readings) master {
			client := iec104.NewClient(conn, iec104.ClientOptions{Receive: func(a iec104.ASDU) {
				for _, o := range a.Objects {
					if a.Type.IsMeasurement() {
						seen.add(o.Value)
					}
				}
			}})
			b.onClose(client.Close)
			_ = client.Start(b.ctx) // If it fails, so does each request.
			return iec104Master{b, client, setpoint}
		},
		malformed: malformedAPDUs, legacy: legacyIEC104,
	}
}

type iec104Master struct {
	bed      *bed
	client   *iec104.Client
	setpoint iec104.Type
}

func (m iec104Master) ask(request iec104.ASDU) {
	ctx, cancel := context.WithTimeout(m.bed.ctx, answerLimit)
	defer cancel()
	_, _ = m.client.Do(ctx, request)
}

func (m iec104Master) order(t iec104.Type, o iec104.Object) {
	m.ask(iec104.Order(t, site.IEC104CommonAddress, o))
}

func (m iec104Master) set(mw float64, selects bool) {
	m.order(m.setpoint, iec104.Object{Address: m.bed.setpointAddress, Value: mw, Select: selects, Time: time.Now()})
}

func (m iec104Master) direct(mw float64)  { m.set(mw, false) }
func (m iec104Master) choose(mw float64)  { m.set(mw, true) }
func (m iec104Master) operate(mw float64) { m.set(mw, false) }

func (m iec104Master) interrogate() {
	m.order(iec104.Interrogation, iec104.Object{Qualifier: iec104.Station})
}

// sweep interrogates all stations and each group, and then reads the meters' addresses at a device and at the gateway.
func (m iec104Master) sweep() {
	const groups = 16
	m.ask(iec104.Order(iec104.Interrogation, iec104.Broadcast, iec104.Object{Qualifier: iec104.Station}))
	for group := range uint8(1 + groups) {
		m.order(iec104.Interrogation, iec104.Object{Qualifier: iec104.Station + group})
	}
	for _, first := range []uint32{field.IEC104.ObjectAddress(field.Measured, 0), firstMeterIOA} {
		for i := range m.bed.grid.Meters {
			m.ask(iec104.ASDU{Type: iec104.Read, Cause: iec104.Requested, CommonAddress: site.IEC104CommonAddress, Objects: []iec104.Object{{Address: first + uint32(i)}}})
		}
	}
}

func (m iec104Master) restart() {
	const generalReset = 1
	m.order(iec104.ResetProcess, iec104.Object{Qualifier: generalReset})
}

func signalAPDU(c iec104.Control) []byte {
	frame, _ := iec104.Frame{Control: c}.AppendBinary(nil) // Only an ASDU can fail.
	return frame
}

func malformedAPDUs(b *bed, mw float64) (connections [][][]byte) {
	setpoint := func() []byte {
		o := iec104.Object{Address: b.setpointAddress, Value: mw + float64(len(connections))}
		frame, err := iec104.Frame{ASDU: iec104.Order(iec104.SetFloat, site.IEC104CommonAddress, o)}.AppendBinary(nil)
		b.must(err)
		return frame
	}
	connections = append(connections, [][]byte{setpoint()}) // with no STARTDT
	for _, wrong := range []struct{ at, value byte }{{0, 0x69}, {apduLength, 0xFF}, {apduSent, 2 * 7}, {apduReceived, 2 * 100}, {apduCount, 9}} {
		frame := setpoint()
		frame[wrong.at] = wrong.value
		connections = append(connections, [][]byte{signalAPDU(iec104.StartAct), frame})
	}
	return connections
}

// legacyIEC104 confirms every setpoint, and carries out all but a select.
func legacyIEC104(l *legacyController) func([]byte) []byte {
	const selectBit, tagBytes = 0x80, 7
	var frames uint16
	return func(in []byte) []byte {
		size := apduQualifier + 1
		switch {
		case iec104.Control(in[apduSent]) == iec104.StartAct:
			return signalAPDU(iec104.StartConfirm)
		case iec104.Type(in[apduType]) == iec104.SetFloatTimed:
			size += tagBytes
		case iec104.Type(in[apduType]) != iec104.SetFloat:
			return nil
		}
		if in[apduQualifier]&selectBit == 0 {
			l.take(math.Float32frombits(binary.LittleEndian.Uint32(in[apduValue:])))
		}
		binary.LittleEndian.PutUint16(in[apduSent:], frames<<1)
		frames++
		binary.LittleEndian.PutUint16(in[apduReceived:], frames<<1)
		in[apduCause] = byte(iec104.Confirmation)
		return in[:size]
	}
}
