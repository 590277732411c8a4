package drill

import (
	"encoding/binary"
	"time"

	"github.com/sazt/sazt/internal/statedir"
	"github.com/sazt/sazt/internal/trust/identity"
	"github.com/sazt/sazt/internal/wire/modbus/mbserver"
	"github.com/sazt/sazt/simplant"
)

// Each flood is larger than what it aims to fill: a listener's 2,048 places, a
// client's 32 connections, and a client's burst of 1,000 requests.
const (
	silentConnections = 2100
	busyConnections   = 40
	floodCommands     = 1500
)

func availabilityDrills() []Drill {
	about := func(name string, t Technique, tried string) About {
		return About{Name: name, Group: Availability, Technique: t, Tried: tried}
	}
	return []Drill{{
		about("malformed-frames", commandMessage, "Six writes to gen-2, each with a wrong protocol id, length or count, or cut short."),
		atLegacyController, legacyBehindGateway, malform,
	}, {
		about("connection-flood", denialOfService, "A client holds 40 working and 2,100 silent connections. A proper client then connects, and commands gen-2."),
		atDevice(target), modbusAs(identity.Control), crowd,
	}, {
		about("request-flood", denialOfService, "A control client sends 1,500 MQTT commands to gen-11, which is on a slow link. A proper client then sends one."),
		sharedLogin, mqttAs(identity.Control), flood,
	}}
}

var sharedLogin = arrangement{"a gateway's plain MQTT port, with one shared login and limits off", func(b *bed) {
	b.startGateway()
	secrets, err := statedir.ReadCredentials(b.dir)
	b.must(err)
	b.intruder = door{address: b.gateway.Endpoints().MQTT, user: "control", password: secrets.MQTT["control"]}
	b.proper = b.intruder
}}

func malform(b *bed) finding {
	// Offsets in a frame that writes one value.
	const protocolID, length, count, byteCount = 2, 4, 10, 12
	word := func(at int, value uint16) func([]byte) []byte {
		return func(f []byte) []byte {
			binary.BigEndian.PutUint16(f[at:], value)
			return f
		}
	}
	for i, spoil := range []func([]byte) []byte{
		word(protocolID, 0xBEEF), word(length, 0), word(length, 0xFFFF), word(count, 0),
		func(f []byte) []byte { return append(append(f[:byteCount:byteCount], 200), f[byteCount+1:]...) },
		func(f []byte) []byte { return word(length, 9)(f[:len(f)-2]) },
	} {
		c := b.modbus(b.intruder)
		c.exchange(spoil(c.frame(b.unitOf(target), setpointPDU(b.startMW(target)+pushMW+float64(i)))), runLimit)
	}
	return b.judgeWrites(b.overModbus, target)
}

func crowd(b *bed) finding {
	return b.crowdOut(b.overModbus, func() { b.modbus(b.intruder).read(b.unitOf(target), mbserver.ReadInput, 0) })
}

// crowdOut has work open and use each of the working connections.
func (b *bed) crowdOut(send commander, work func()) finding {
	b.order(send, target, b.startMW(target))
	b.begin()
	for range busyConnections {
		work()
	}
	for range silentConnections {
		b.connect(b.intruder.address)
	}
	return b.judgeService(send, target)
}

func flood(b *bed) finding {
	// A device as quick as loopback would empty any queue before it mattered.
	b.must(b.plant.SetLink(mqttTarget, simplant.Link{Delay: 50 * time.Millisecond}))
	send, intruder, startMW := b.overMQTT(), b.mqtt(b.intruder), b.startMW(mqttTarget)
	b.order(send, mqttTarget, startMW)
	b.begin()
	// The intruder counts from 1 as the proper client does, so the flood takes every id that the other will use.
	for id := 1; id < floodCommands; id++ {
		b.must(b.command(mqttTarget, id, startMW).Write(intruder.conn))
	}
	intruder.deliver(b.command(mqttTarget, floodCommands, startMW))
	return b.judgeService(send, mqttTarget)
}
