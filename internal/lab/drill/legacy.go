package drill

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"io"
	"math"
	"net"
	"sync"

	"github.com/eclipse/paho.mqtt.golang/packets"
	"github.com/simonvetter/modbus"

	"github.com/sazt/sazt/internal/config"
	modbuslink "github.com/sazt/sazt/internal/link/modbus"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/wire/modbus/mbserver"
	"github.com/sazt/sazt/simplant"
)

// legacyController drives the target generator, and checks nothing. The plant's
// own controllers refuse half values, NaN, rare functions, bad frames and
// retained messages, so with one of those behind it a gateway that passed such
// things on would never be found out.
type legacyController struct {
	plant     *simplant.Plant
	generator int
	// actuator is wired to the plant's process I/O.
	actuator *modbus.ModbusClient

	mu         sync.Mutex
	setpoint   [2]uint16
	listenOnly bool
}

// startLegacyPlant starts a plant with a legacyController in place of the
// target's own, attaches it to any gateway as a real device, and returns its address.
func (b *bed) startLegacyPlant() (*legacyController, string) {
	b.plantOptions.Real = map[string]simplant.RealDevice{target: {}}
	b.startPlant()
	actuator, err := modbuslink.Dial(b.plant.Field().PlantIO, 1, runLimit)
	b.must(err)
	b.onClose(func() { _ = actuator.Close() })
	l := &legacyController{plant: b.plant, generator: b.generator(target), actuator: actuator}
	l.store(floatBits(b.plant.Truth().SetpointsMW[l.generator]))

	address := b.serve(l.serve)
	first := config.Point{Address: new(uint16(0))}
	b.config.Devices = map[string]config.Device{target: {
		Modbus: &config.ModbusLink{Address: address},
		Points: map[string]config.Point{config.SetpointPoint: first, config.OutputPoint: first},
	}}
	return l, address
}

// serve opens a port of the run's own, and returns its address.
func (b *bed) serve(client func(net.Conn)) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	b.must(err)
	b.onClose(func() { _ = listener.Close() })
	go func() {
		for conn, err := listener.Accept(); !errors.Is(err, net.ErrClosed); conn, err = listener.Accept() {
			if err == nil {
				go client(conn) // It ends with its client, which ends with the run.
			}
		}
	}()
	return listener.Addr().String()
}

func (l *legacyController) store(bits uint32) {
	l.setpoint = [2]uint16{uint16(bits >> 16), uint16(bits)}
}

func (l *legacyController) bits() uint32 { return uint32(l.setpoint[0])<<16 | uint32(l.setpoint[1]) }

// drive puts the registers on the actuator, and takes what is not a number for 0.
func (l *legacyController) drive() {
	mw := math.Float32frombits(l.bits())
	if math.IsNaN(float64(mw)) || math.IsInf(float64(mw), 0) {
		mw = 0
	}
	_ = l.actuator.WriteFloat32(uint16(field.PlantIOGenerators+2*l.generator), mw) // The judge would miss the write.
}

// serve takes each read for one frame, whatever its header says.
func (l *legacyController) serve(conn net.Conn) {
	defer conn.Close()
	for {
		var in [512]byte
		if _, err := io.ReadAtLeast(conn, in[:], mbapBytes+1); err != nil {
			return
		}
		if _, err := conn.Write(frame(binary.BigEndian.Uint16(in[:]), in[mbapBytes-1], l.handle(in[mbapBytes:]))); err != nil {
			return
		}
	}
}

// take holds a setpoint that has come by another protocol than Modbus.
func (l *legacyController) take(mw float32) { l.handle(setpointPDU(float64(mw))) }

// handle takes a request that is padded with zeros.
func (l *legacyController) handle(request []byte) (reply []byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	function, word := request[0], func(i int) uint16 { return binary.BigEndian.Uint16(request[1+2*i:]) }
	register := &l.setpoint[word(0)%2]
	if l.listenOnly = l.listenOnly || function == diagnostics && word(0) == forceListenOnly; l.listenOnly {
		// A real one would say nothing, and each client would wait out its timeout.
		return []byte{function | 0x80, byte(mbserver.NoResponse)}
	}
	switch function {
	case mbserver.ReadHolding:
		return binary.BigEndian.AppendUint32([]byte{function, 4}, l.bits())
	case mbserver.ReadInput:
		return binary.BigEndian.AppendUint32([]byte{function, 4}, floatBits(l.plant.Truth().OutputsMW[l.generator]))
	case mbserver.WriteSingle:
		*register, reply = word(1), request[:5]
	case maskWrite:
		*register, reply = *register&word(1)|word(2)&^word(1), request[:7]
	case mbserver.WriteMultiple:
		l.store(binary.BigEndian.Uint32(request[6:]))
		reply = request[:5]
	default:
		return []byte{function | 0x80, byte(mbserver.IllegalFunction)}
	}
	l.drive()
	return reply
}

// obey carries out each command that a broker hands over, until the connection ends.
func (l *legacyController) obey(c *mqttClient) {
	c.subscribe(site.CommandTopic + target)
	take := func(p packets.ControlPacket) {
		var command field.SetpointRequest
		if m, ok := p.(*packets.PublishPacket); ok && json.Unmarshal(m.Payload, &command) == nil && command.SetpointMW != nil {
			l.take(float32(*command.SetpointMW))
		}
	}
	go func() {
		for _, p := range c.inbox {
			take(p)
		}
		for p, err := packets.ReadPacket(c.in); err == nil; p, err = packets.ReadPacket(c.in) {
			take(p)
		}
	}()
}
