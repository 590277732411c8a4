package hil_test

import (
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"net"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/sazt/sazt/internal/audit"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/lab/client"
	"github.com/sazt/sazt/internal/lab/testbed"
	"github.com/sazt/sazt/internal/link/drivers"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/trust/identity"
	"github.com/sazt/sazt/internal/wire/listen"
	"github.com/sazt/sazt/simplant"
)

// contractDevice is a generator and a station that speak one protocol. The station has its branch's meter, and both branches' breakers.
type contractDevice struct{ protocol, generator, station, branch, secondBranch string }

func (d contractDevice) meter() string { return "flow-" + d.branch }

// The RTU device is a fake with two units, behind a serial server.
const (
	overRTU                  = "modbus-rtu"
	rtuGenerator, rtuStation = 1, 2
	rtuCoil                  = 10
	rtuFlowMW, rtuSetpointMW = 3.5, 30
)

// contractBed is one bench that has every protocol on both sides, and notes all that its devices and its log are given.
type contractBed struct {
	*testbed.Bed
	site *site.Site
	rtu  *fakeDevice

	mu      sync.Mutex
	records []audit.Body
	writes  map[string]int
	scanned map[string][]float32
}

func startContractBed(t *testing.T) *contractBed {
	t.Helper()
	b := &contractBed{rtu: startFake(t, nil), writes: map[string]int{}, scanned: map[string][]float32{}}
	for unit, value := range map[uint8]float32{rtuGenerator: rtuSetpointMW, rtuStation: rtuFlowMW} {
		b.rtu.set(unit, 0, uint16(math.Float32bits(value)>>16), uint16(math.Float32bits(value)))
	}
	b.rtu.set(rtuStation, rtuCoil, 1, 1)
	cfg := configure(t, fmt.Sprintf(`
		telecontrol: {deadband_mw: 0}
		shield: {max_open: 1}
		devices:
			gen-8:
				modbus: {address: %[1]q, framing: rtu, unit_id: 1}
				points: {setpoint: {address: 0}, output: {address: 0}}
			ied-29:
				modbus: {address: %[1]q, framing: rtu, unit_id: 2}
				points:
					flow-29-30: {address: 0}
					breaker-29-30.status: {address: 10}
					breaker-29-30.command: {address: 10}
					breaker-21-22.status: {address: 11}
					breaker-21-22.command: {address: 11}`, serialServer(t, b.rtu.address)))
	cfg.Poll = 100 * time.Millisecond // Quicker scans would take most of the processor under the race detector.
	cfg.Emulate.Protocols = map[string]string{}
	for _, d := range contractDevices {
		if d.protocol != overRTU {
			cfg.Emulate.Protocols[d.generator], cfg.Emulate.Protocols[d.station] = d.protocol, d.protocol
		}
	}
	testbed.Must(t, config.Serve(cfg, "iec104"))
	testbed.Must(t, config.Serve(cfg, "dnp3"))
	setup, err := drivers.Prepare(cfg, nil)
	testbed.Must(t, err)
	b.site, b.Bed = setup.Site, testbed.Quiet(t, cfg)
	t.Cleanup(b.Gateway.Watch(func(body audit.Body) { b.locked(func() { b.records = append(b.records, body) }) }))
	t.Cleanup(b.Plant.WatchWrites(func(w simplant.Write) { b.locked(func() { b.writes[w.Device]++ }) }))
	t.Cleanup(b.Plant.WatchScans(func(s simplant.Scan) {
		b.locked(func() {
			for i, m := range setup.Grid.Meters {
				b.scanned[m.ID] = append(b.scanned[m.ID], float32(s.ReadingsMW[i]))
			}
		})
	}))
	return b
}

func (b *contractBed) locked(do func()) {
	b.mu.Lock()
	defer b.mu.Unlock()
	do()
}

// serialServer passes RTU frames on to a Modbus TCP device, and returns its own address.
func serialServer(t *testing.T, device string) string {
	t.Helper()
	l, err := net.Listen("tcp", "127.0.0.1:0")
	testbed.Must(t, err)
	sealed := func(frame []byte) []byte {
		crc := uint16(0xffff)
		for _, b := range frame {
			crc ^= uint16(b)
			for range 8 {
				crc = crc>>1 ^ 0xa001*(crc&1)
			}
		}
		return binary.LittleEndian.AppendUint16(slices.Clone(frame), crc)
	}
	inner := dial(t, device)
	testbed.Must(t, inner.SetDeadline(time.Time{}))
	var serving sync.WaitGroup
	pass := func(outer net.Conn) {
		defer listen.HangUp(outer)
		for buffer := make([]byte, 300); ; {
			n, err := io.ReadAtLeast(outer, buffer, 8) // The gateway writes each request whole.
			if err != nil {
				return
			}
			if !slices.Equal(sealed(buffer[:n-2]), buffer[:n]) {
				t.Errorf("% x is no RTU frame", buffer[:n])
			}
			_, _ = inner.Write(append([]byte{0, 1, 0, 0, 0, byte(n - 2)}, buffer[:n-2]...)) // If this fails, so does the read.
			if n, err = io.ReadAtLeast(inner, buffer, 9); err != nil {
				return
			}
			_, _ = outer.Write(sealed(buffer[6:n]))
		}
	}
	serving.Go(func() {
		for outer, err := l.Accept(); err == nil; outer, err = l.Accept() {
			pass(outer)
		}
	})
	t.Cleanup(func() {
		_ = l.Close()
		serving.Wait()
	})
	return l.Addr().String()
}

func (b *contractBed) target(t *testing.T, group site.Group, unit string) client.Target {
	t.Helper()
	target, err := client.Find(b.site, group, unit)
	testbed.Must(t, err)
	return target
}

// holds returns a generator's own setpoint, and how many writes it has taken.
func (b *contractBed) holds(d contractDevice) (mw float64, writes int) {
	if d.protocol == overRTU {
		b.rtu.mu.Lock()
		defer b.rtu.mu.Unlock()
		high, low := b.rtu.registers[fakeRegister{rtuGenerator, 0}], b.rtu.registers[fakeRegister{rtuGenerator, 1}]
		return float64(math.Float32frombits(uint32(high)<<16 | uint32(low))), len(b.rtu.writes) / 2
	}
	b.locked(func() { writes = b.writes[d.generator] })
	i := slices.IndexFunc(b.site.Generators, func(g site.Generator) bool { return g.Name == d.generator })
	return b.Plant.Truth().SetpointsMW[i], writes
}

func (b *contractBed) isClosed(d contractDevice, branch string) bool {
	if d.protocol == overRTU {
		b.rtu.mu.Lock()
		defer b.rtu.mu.Unlock()
		coil := rtuCoil + slices.Index([]string{d.branch, d.secondBranch}, branch)
		return b.rtu.registers[fakeRegister{rtuStation, uint16(coil)}] == 1
	}
	return !slices.Contains(trulyOpen(b.Bed), branch)
}

// hasRead reports whether a device's meter has ever had a value.
func (b *contractBed) hasRead(d contractDevice, value float64) (has bool) {
	b.locked(func() { has = slices.Contains(b.scanned[d.meter()], float32(value)) })
	return d.protocol != overRTU && has || d.protocol == overRTU && value == rtuFlowMW
}

// logged returns the records of one kind since the last call of forget.
func logged[T journal.Command | journal.Refusal](b *contractBed) (bodies []T) {
	b.locked(func() {
		for _, record := range b.records {
			if body, ok := record.(T); ok {
				bodies = append(bodies, body)
			}
		}
	})
	return bodies
}

func (b *contractBed) forget() { b.locked(func() { b.records = nil }) }

// contractClient keeps what it hears of the meters.
type contractClient struct {
	client.Client
	protocol field.Protocol
	role     identity.Role

	mu    sync.Mutex
	heard map[string][]client.Reading
}

func (b *contractBed) connect(t *testing.T, protocol field.Protocol, role identity.Role, meters ...string) *contractClient {
	t.Helper()
	c := &contractClient{protocol: protocol, role: role, heard: map[string][]client.Reading{}}
	o := client.ToGateway(b.Endpoints, b.Credentials, protocol, role, testbed.Patience)
	if c.unanswered() {
		o.Timeout = 0
	}
	for _, meter := range meters {
		o.Watch = append(o.Watch, b.target(t, site.MeterGroup, meter))
	}
	o.Heard = func(r client.Reading) {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.heard[r.Name] = append(c.heard[r.Name], r)
	}
	var err error
	c.Client, err = client.Dial(t.Context(), o)
	testbed.Must(t, err)
	t.Cleanup(c.Close)
	return c
}

// unanswered says that the client's commands get no answer: the broker drops a monitor's.
func (c *contractClient) unanswered() bool {
	return c.protocol == field.MQTT && c.role == identity.Monitor
}

// startAfresh forgets what was sent before now. An answer comes after all that, except on MQTT.
func (c *contractClient) startAfresh(t *testing.T) {
	t.Helper()
	testbed.Must(t, c.Ask())
	c.mu.Lock()
	defer c.mu.Unlock()
	clear(c.heard)
}

// readings leaves out those that say that they were made under older rules.
func (c *contractClient) readings(meter string, rulesVersion uint64) []client.Reading {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(c.heard[meter]), func(r client.Reading) bool { return c.protocol == field.MQTT && r.RulesVersion < rulesVersion })
}
