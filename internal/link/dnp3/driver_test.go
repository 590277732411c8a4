package dnp3_test

import (
	"crypto/tls"
	"errors"
	"fmt"
	"math"
	"net"
	"strings"
	"sync"
	"testing"

	"github.com/simonvetter/modbus"

	"github.com/sazt/sazt/internal/lab/testbed"
	driver "github.com/sazt/sazt/internal/link/dnp3"
	"github.com/sazt/sazt/internal/link/telecontrol"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/trust/pki"
	"github.com/sazt/sazt/internal/wire/dnp3"
)

func TestBadSettingsNameTheirCure(t *testing.T) {
	const address, meter = `address: "127.0.0.1:20000"`, "flow-1-2: {index: 0}"
	for _, c := range []struct{ section, points, want string }{
		{address + ", outstation: 65535", meter, "use 0 to 65519"},
		{address + ", master: 65520", meter, "use 0 to 65519"},
		{address + ", outstation: 1", meter, "both have the address 1"},
		{address + ", relay: pulse", meter, "use trip-close or latch"},
		{address + ", relay: latch, pulse: 1s", meter, "a latch has no pulse"},
		{address + ", pulse: 2h", meter, "use 1ms to 1m"},
		{address, "flow-1-2: {ioa: 1}", "use index"},
		{address, "flow-1-2: {index: 0, type: binary}", "use one of analog"},
		{address, meter + ", flow-1-3: {index: 0}", "belongs to"},
	} {
		if _, _, err := prepare(t, c.section, c.points); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s with %s: %v, want %q", c.section, c.points, err, c.want)
		}
	}
}

// device is an outstation whose analog input i holds 40 + i, with the i-th of these flags.
type device struct {
	mu       sync.Mutex
	flags    []dnp3.Flags
	commands []string
	conns    []net.Conn
}

func serve(t *testing.T, l net.Listener, flags ...dnp3.Flags) *device {
	d := &device{flags: flags}
	o := dnp3.OutstationOptions{Address: 10, Master: 1, Points: dnp3.Counts{dnp3.BinaryInput: 1, dnp3.DoubleBitInput: 1, dnp3.BinaryOutput: 1, dnp3.AnalogInput: len(flags), dnp3.AnalogOutput: 2}}
	t.Cleanup(dnp3.Serve(l, o, func(conn net.Conn) (dnp3.Handler, func(error)) {
		d.with(func() { d.conns = append(d.conns, conn) })
		return d, nil
	}).Close)
	return d
}

func (d *device) with(do func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	do()
}

func (*device) Begin() bool          { return true }
func (*device) Refused(dnp3.Refusal) {}

func (d *device) Read(points []dnp3.Point) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for i, p := range points {
		if points[i].Flags = dnp3.Online; p.Kind == dnp3.AnalogInput {
			points[i].Value, points[i].Flags = 40+float64(p.Index), d.flags[p.Index]
		}
	}
}

func (d *device) note(verb string, c dnp3.Command) dnp3.Status {
	d.with(func() { d.commands = append(d.commands, fmt.Sprintf("%s %v as %d for %d", verb, c, c.Number, c.OnMS)) })
	return dnp3.Success
}

func (d *device) Select(c dnp3.Command) dnp3.Status  { return d.note("select", c) }
func (d *device) Operate(c dnp3.Command) dnp3.Status { return d.note("operate", c) }

func at(l net.Listener) string { return fmt.Sprintf("address: %q", l.Addr()) }

func TestAProbeOverTLSHonoursTheDevicesFlags(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	authority := pki.In(dir)
	testbed.Must(t, authority.Init(nil))
	pair, err := tls.LoadX509KeyPair(dir+"/pki/gateway.crt", dir+"/pki/gateway.key")
	testbed.Must(t, err)
	l, on := listener(t), dnp3.Online
	serve(t, tls.NewListener(l, &tls.Config{Certificates: []tls.Certificate{pair}}), on, 0, on|dnp3.Restart, on|dnp3.CommLost, on|dnp3.LocalForced, on|dnp3.OverRange, on|dnp3.ReferenceError)
	want := map[string]string{"breaker-1-2.status": "neither open nor closed", "gen-2.setpoint": "80"}
	points := []string{"breaker-1-2.status: {index: 0, type: double}", "gen-2.output: {index: 9}"}
	for i, c := range [][2]string{{"flow-1-3", "not online"}, {"flow-2-4", "restart"}, {"flow-3-4", "reach"}, {"flow-2-5", "forced"}, {"flow-2-6", "over range"}, {"flow-4-6", "reference"}} {
		points, want[c[0]] = append(points, fmt.Sprintf("%s: {index: %d}", c[0], i+1)), c[1]
	}
	points, want["gen-2.output"] = append(points, "gen-2.setpoint: {index: 1, state_index: 0, scale: 2}"), "the nearest that it has is 6"
	target, held, err := prepare(t, fmt.Sprintf("%s, tls: {ca: %q}", at(l), dir+"/pki/ca.crt"), points...)
	testbed.Must(t, err)
	findings := driver.Driver.Probe(t.Context(), target, []site.Device{held})
	for name, part := range want {
		if got := fmt.Sprint(findings[name].Value, findings[name].Fault); !strings.Contains(got, part) {
			t.Errorf("%s: %s, want %q", name, got, part)
		}
	}
}

func TestEachKindOfCommandIsSentOnceAndOnlyIfPermitted(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		section, point string
		raw            float64
		permitted      bool
		want           string
	}{
		{"", "gen-2.setpoint: {index: 1}", 2.5, true, "operate analog output 1 to 2.5 as 3 for 0"},
		{"", "gen-2.setpoint: {index: 1, type: int16}", 450, true, "operate analog output 1 to 450 as 2 for 0"},
		{"", "gen-2.setpoint: {index: 1, type: int32, select: true}", 45, false, "select analog output 1 to 45 as 1 for 0"},
		{"", "gen-2.setpoint: {index: 1}", 45, false, ""},
		{", pulse: 2s", "breaker-1-2.command: {index: 0}", 1, true, "operate binary output 0 with code 0x41 and count 1 as 0 for 2000"},
		{", relay: latch", "breaker-1-2.command: {index: 0}", 1, true, "operate binary output 0 with code 0x03 and count 1 as 0 for 0"},
		{", relay: latch", "breaker-1-2.command: {index: 0}", 0, true, "operate binary output 0 with code 0x04 and count 1 as 0 for 0"},
	} {
		l := listener(t)
		d := serve(t, l, dnp3.Online)
		_, held, err := prepare(t, at(l)+c.section, c.point, "gen-2.output: {index: 0}", "breaker-1-2.status: {index: 0}")
		testbed.Must(t, err)
		conn, err := net.Dial("tcp", l.Addr().String())
		testbed.Must(t, err)
		conversation, err := driver.Open(t.Context(), conn, held, &ear{})
		testbed.Must(t, err)
		name, _, _ := strings.Cut(c.point, ":")
		operate := func() error {
			return conversation.Operate(t.Context(), tapNamed(held, name), c.raw, func() bool { return c.permitted })
		}
		if err := operate(); (err == nil) != c.permitted || err != nil && !errors.Is(err, telecontrol.ErrNotPermitted) {
			t.Errorf("%s: %v", c.point, err)
		}
		conversation.Close()
		if err := operate(); !errors.Is(err, telecontrol.ErrNotSent) {
			t.Errorf("%s on a closed connection: %v", c.point, err)
		}
		d.with(func() {
			if got := strings.Join(d.commands, "; "); got != c.want {
				t.Errorf("%s: the device got %q, want %q", c.point, got, c.want)
			}
		})
	}
}

func TestAGatewayFollowsADeviceThroughEventsAndAReconnection(t *testing.T) {
	t.Parallel()
	l := listener(t)
	d := serve(t, l, dnp3.Online)
	cfg, err := settings(t, at(l)+", poll_every: 5s, interrogate_every: 1h", "flow-1-2: {index: 0, scale: 2}")
	testbed.Must(t, err)
	client := testbed.Modbus(t, testbed.Quiet(t, cfg).ModbusMonitor, 1)
	await := func(what string, wantMW float64) {
		testbed.Eventually(t, what, func() bool {
			got := testbed.Float(t, client, modbus.INPUT_REGISTER, 0)
			return got == wantMW || math.IsNaN(got) && math.IsNaN(wantMW)
		})
	}
	await("the first integrity poll", 80)
	d.with(func() { d.flags[0] = 0 })
	await("the report that it is not online", math.NaN())
	d.with(func() {
		_ = d.conns[0].Close()
		d.flags[0] = dnp3.Online
	})
	await("the integrity poll on a new connection", 80)
}
