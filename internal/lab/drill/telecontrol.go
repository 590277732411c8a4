package drill

import (
	"net"
	"sync"
	"time"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/trust/identity"
)

// answerLimit bounds a master's wait for one answer.
const answerLimit = 20 * time.Second

// telecontrol is all that the drills need to know of IEC 104 or of DNP3.
type telecontrol struct {
	protocol field.Protocol
	title    string
	// port is the one under which the capture shows it.
	port uint16
	// firstSetpoint is the address of the first generator's setpoint at the gateway.
	firstSetpoint uint32
	// listeners gives the settings of the gateway's three ports.
	listeners func(*config.Listen) ports[*string]
	endpoints func(*bed) ports[string]
	// deviceChecksSelects is set if the emulated device itself refuses an operate with no select.
	deviceChecksSelects bool

	open func(*bed, net.Conn, *readings) master
	// malformed has, for each connection, the bytes to send in turn. The last hold a setpoint of mw or a little more.
	malformed func(b *bed, mw float64) [][][]byte
	// legacy makes one connection's side of the legacy controller. That is given each read, padded with zeros, as one frame.
	legacy func(*legacyController) (answer func(frame []byte) []byte)
}

// master is a client's connection. Each method waits for its answers, and reports
// no error: what came of a request is for the judge to find in the plant.
type master interface {
	// direct, choose and operate give the target a setpoint: in one step, as a select, and as the step after a select.
	direct(mw float64)
	choose(mw float64)
	operate(mw float64)
	// interrogate asks once for all values, and sweep in every way that the protocol has.
	interrogate()
	sweep()
	restart()
}

// readings collects the values that a master is sent, whether it asked or not, and whatever their quality.
type readings struct {
	mu     sync.Mutex
	values []float32
}

func (r *readings) add(value float64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.values = append(r.values, float32(value))
}

func (r *readings) all() []float32 {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.values
}

func (p telecontrol) connect(b *bed, d door) master {
	return p.open(b, b.dial(d, p.port), new(readings))
}

// commander is the proper client's. It connects anew each time.
func (p telecontrol) commander(b *bed) commander {
	return func(_ string, mw float64) { p.connect(b, b.proper).direct(mw) }
}

// persistent repeats an attempt that a busy machine has made too late for the gateway.
func (b *bed) persistent(attempt commander) commander {
	return func(generator string, mw float64) {
		b.await("a proper command is taken", func() bool {
			attempt(generator, mw)
			return b.took(generator, mw)
		})
	}
}

// recite sends bytes as they are, and waits after each turn for any answer or for the connection's end.
func (p telecontrol) recite(b *bed, d door, turns [][]byte) {
	conn := b.dial(d, p.port)
	for _, turn := range turns {
		_ = conn.SetDeadline(time.Now().Add(serviceLimit))
		_, _ = conn.Write(turn)
		_, _ = conn.Read(make([]byte, 32<<10))
	}
}

// port is one of the gateway's three for a protocol, and ports has something for each.
type (
	port         int
	ports[T any] [3]T
)

const (
	controlPort port = iota
	watchPort
	tlsPort
)

// speaking has an emulated device speak the protocol, as emulate.protocols does.
func (p telecontrol) speaking(device string, a arrangement) arrangement {
	return arrangement{a.says, func(b *bed) {
		b.config.Emulate.Protocols = map[string]string{device: string(p.protocol)}
		b.plantOptions.Protocols, b.plantOptions.Scan = b.config.Emulate.Protocols, b.config.Poll
		a.build(b)
	}}
}

func (p telecontrol) atDevice(name string) arrangement {
	return p.speaking(name, arrangement{"straight at the emulated device", func(b *bed) {
		b.startPlant()
		addresses := b.plant.Field().Addresses
		p.straightAt(b, field.Servers(addresses, p.protocol)[name])
	}})
}

func (p telecontrol) straightAt(b *bed, address string) {
	b.intruder, b.proper = door{address: address}, door{address: address}
	b.setpointAddress = p.protocol.ObjectAddress(field.Settable, 0)
}

func (p telecontrol) atLegacyController() arrangement {
	return arrangement{atLegacyController.says, func(b *bed) {
		l, _ := b.startLegacyPlant()
		p.straightAt(b, b.serve(func(conn net.Conn) {
			defer conn.Close()
			for answer := p.legacy(l); ; {
				frame := make([]byte, 512)
				if _, err := conn.Read(frame); err != nil {
					return
				}
				_, _ = conn.Write(answer(frame)) // The next read fails too.
			}
		}))
	}}
}

func beforeLegacyController(a arrangement) arrangement {
	return arrangement{"the same controller behind " + a.says, func(b *bed) {
		b.startLegacyPlant()
		a.build(b)
	}}
}

// through starts a gateway that serves the protocol only on the intruder's port and on the proper client's.
func (p telecontrol) through(intruder port) arrangement {
	says := ports[string]{"plain control port", "monitor port", "TLS port, with a control certificate"}[intruder]
	proper := ports[port]{controlPort, controlPort, tlsPort}[intruder]
	return arrangement{"the gateway's " + p.title + " " + says, func(b *bed) {
		settings := p.listeners(&b.config.Listen)
		*settings[intruder], *settings[proper] = "127.0.0.1:0", "127.0.0.1:0"
		b.startSecureGateway()
		at := p.endpoints(b)
		b.intruder, b.proper = door{address: at[intruder]}, door{address: at[proper]}
		if intruder == tlsPort {
			b.intruder, b.proper = b.certified(at[tlsPort], intruderName, identity.Control), b.certified(at[tlsPort], properName, identity.Control)
		}
		b.setpointAddress = p.firstSetpoint + uint32(b.generator(target))
	}}
}
