package docs_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/link/drivers"
	"github.com/sazt/sazt/internal/power/gridfile"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/text/refpage"
	"github.com/sazt/sazt/internal/trust/identity"
	"github.com/sazt/sazt/internal/wire/iec104"
)

const configurationOpening = `# Configuration keys

This page lists every key of the configuration file. [Configuration](../configuration.md) explains how to use the file.
NAME stands for a name of your choosing, and a duration needs a unit, as in ` + "`500ms`" + `.
Where the default is empty, the key is unset and its meaning says what happens.

`

func TestReferenceConfiguration(t *testing.T) {
	keys := refpage.Keys(t, "yaml", effectiveDefaults(t))
	unwritten := defaultsOfConstants(t)
	headings := []refpage.Key{{}} // The first is the top of the file.
	for i, k := range keys {
		if value, ok := unwritten[k.Path]; ok {
			keys[i].Default = value
			delete(unwritten, k.Path)
		}
		if hasOwnTable(k) {
			headings = append(headings, k)
		}
	}
	if len(unwritten) > 0 {
		t.Errorf("these keys are gone: %v", unwritten)
	}
	under := map[string][]refpage.Key{}
	for _, k := range slices.DeleteFunc(keys, hasOwnTable) {
		nearest := ""
		for _, h := range headings {
			if strings.HasPrefix(k.Path, h.Path+".") {
				nearest = h.Path
			}
		}
		under[nearest] = append(under[nearest], k)
	}
	page := configurationOpening + refpage.KeyTable(under[""], "")
	for _, h := range headings[1:] {
		page += fmt.Sprintf("%s %s\n\n%s\n\n", strings.Repeat("#", 1+depth(h)), h.Path, h.Meaning)
		if under[h.Path] != nil {
			page += refpage.KeyTable(under[h.Path], h.Path+".")
		}
	}
	refpage.Check(t, "configuration.md", page)
}

func depth(k refpage.Key) int { return 1 + strings.Count(strings.ReplaceAll(k.Path, ".NAME", ""), ".") }

// hasOwnTable gives the top two levels of sections a table each. Deeper ones are rows in those.
func hasOwnTable(k refpage.Key) bool { return k.Type == refpage.Section && depth(k) <= 2 }

// effectiveDefaults is config.Default, with what the code fills in later for a key that is unset.
func effectiveDefaults(t *testing.T) config.Config {
	c := config.Default()
	c.Devices = map[string]config.Device{"NAME": effectiveDevice(t)}
	c.Timing, c.Grid = c.Resolved(), gridfile.DefaultName
	c.Limits = identity.Limits{Connections: identity.DefaultConnections, RequestsPerS: identity.DefaultRequestsPerS}
	c.Telecontrol.IEC104.IEC104Params = config.IEC104Params(iec104.Params{}.WithDefaults())
	return c
}

// effectiveDevice prepares a device of each protocol with only the keys that are required, and reports what became of the rest.
func effectiveDevice(t *testing.T) config.Device {
	c, remote := config.Default(), config.RemoteLink{Address: "127.0.0.1:1"}
	c.Devices = map[string]config.Device{
		"tcp":    {Modbus: &config.ModbusLink{Address: remote.Address}, Points: map[string]config.Point{"flow-1-2": {Address: new(uint16(0))}}},
		"serial": {Modbus: &config.ModbusLink{Serial: "COM3"}, Points: map[string]config.Point{"gen-2.setpoint": {Address: new(uint16(0)), ThenWrite: &config.ThenWrite{Address: new(uint16(4)), Value: new(uint16(1))}}}},
		"iec104": {IEC104: &config.IEC104Link{RemoteLink: remote}, Points: map[string]config.Point{"flow-1-3": {IOA: new(uint32(1))}}},
		"dnp3":   {DNP3: &config.DNP3Link{RemoteLink: remote}, Points: map[string]config.Point{"flow-2-4": {Index: new(uint16(0))}}},
	}
	setup, err := drivers.Prepare(&c, nil)
	if err != nil {
		t.Fatal(err)
	}
	held := map[string]site.Device{}
	for _, d := range setup.Site.Devices {
		held[d.Name] = d
	}
	timing, tcp, serial, outstation := c.Resolved(), held["tcp"].Modbus, held["serial"].Modbus, held["dnp3"].DNP3
	meter, setpoint := held["tcp"].Taps[0], held["serial"].Taps[0]
	function := map[bool]int{true: 6, false: 16}
	return config.Device{
		Modbus: &config.ModbusLink{
			UnitID: &tcp.UnitID, Timeout: timing.DeviceTimeout, ConnectPause: tcp.ConnectPause, RequestPause: tcp.RequestPause,
			Framing: map[bool]site.Framing{true: site.FramingRTU, false: site.FramingTCP}[tcp.RTU], Baud: serial.Baud, Parity: serial.Parity, StopBits: serial.StopBits,
			CheckUnitID: new(!tcp.AnyUnitID), CheckTransactionID: new(!tcp.AnyTransactionID),
		},
		MQTT: &config.MQTTLink{Timeout: timing.DeviceTimeout},
		IEC104: &config.IEC104Link{
			RemoteLink: config.RemoteLink{Timeout: timing.DeviceTimeout}, CommonAddress: new(held["iec104"].IEC104.CommonAddress),
			IEC104Params: config.IEC104Params(iec104.Params(held["iec104"].IEC104.Params).WithDefaults()),
		},
		DNP3: &config.DNP3Link{
			RemoteLink: config.RemoteLink{Timeout: timing.DeviceTimeout}, Outstation: &outstation.Outstation, Master: &outstation.Master,
			Unsolicited: new(!outstation.PollOnly), Relay: map[bool]string{true: "latch", false: "trip-close"}[outstation.Latch],
		},
		StaleAfter: timing.StaleAfter,
		Points: map[string]config.Point{"NAME": {
			Table: meter.Table, Type: meter.Format.Type, Order: meter.Format.Order, Scale: &meter.Format.Scale, Offset: meter.Format.Offset,
			Function: function[setpoint.SingleWrite], ReadBack: new(!setpoint.WriteOnly),
			ThenWrite: &config.ThenWrite{Table: setpoint.ThenWrite.Table, Function: function[setpoint.ThenWrite.SingleWrite]},
		}},
	}
}

// defaultsOfConstants has those that a driver keeps to itself. An empty one has no single value, as its meaning says.
func defaultsOfConstants(t *testing.T) map[string]string {
	of := func(driver, name string) string { return refpage.Named(t, "internal/link/"+driver, name).Value }
	defaults := map[string]string{
		"devices.NAME.modbus.max_registers": of("modbus", "maxReadRegisters"),
		"devices.NAME.dnp3.pulse":           of("dnp3", "defaultPulse"),
		"devices.NAME.iec104.t0":            "",
	}
	for _, section := range []string{"devices.NAME.iec104", "devices.NAME.dnp3"} {
		defaults[section+".interrogate_every"] = of("telecontrol", "defaultInterrogateEvery")
		defaults[section+".deadband"] = of("telecontrol", "defaultDeadbandShare")
		defaults[section+".poll_every"] = ""
	}
	return defaults
}
