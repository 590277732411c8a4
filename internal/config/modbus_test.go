package config_test

import (
	"strings"
	"testing"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/point"
)

func TestMistakesInAModbusDeviceAreNamed(t *testing.T) {
	const (
		server, meter = `address: "127.0.0.1:1502"`, `flow-1-2: {address: 0}`
		neighbour     = "\n  other: {modbus: {serial: /dev/ttyUSB0, unit_id: 2, baud: 9600}, points: {flow-1-3: {address: 0}}}"
	)
	for cause, c := range map[string][3]string{
		"on a serial port or at an address": {server + ", serial: COM3", meter},
		"carries RTU frames":                {"serial: COM3, framing: tcp", meter},
		"are for a serial port":             {server + ", parity: N", meter},
		"has no speed":                      {server + ", baud: 9600", meter},
		"9601 is no usual speed":            {"serial: COM3, baud: 9601", meter},
		"1 or 2 stop bits":                  {"serial: COM3, stop_bits: 3", meter},
		"0 is a broadcast":                  {server + ", framing: rtu, unit_id: 0", meter},
		"which an RTU frame lacks":          {"serial: COM3, check_unit_id: false", meter},
		"carries no RTU frames":             {server + ", framing: rtu, tls: {ca: a}", meter},
		"at most 125 registers; use":        {server + ", max_registers: 126", meter},
		"give both the same":                {"serial: /dev/ttyUSB0", meter, neighbour},
		"int16 never holds 65536":           {server, "flow-1-2: {address: 0, type: int16, invalid: [0x10000]}"},
		"int16 never holds -32.768":         {server, "flow-1-2: {address: 0, type: int16, invalid: [-32.768]}"},
		"takes four registers":              {server, "flow-1-2: {address: 65533, type: int64}"},
		"these span 201":                    {server, "flow-1-2: {address: 0, scale_address: 200}"},
		"scale_address: register 1 overlap": {server, "flow-1-2: {address: 0, scale_address: 1}"},
		"give a fixed `scale`":              {server, "gen-2.setpoint: {address: 0, scale_address: 2}"},
		"then_write: only a setpoint":       {server, "flow-1-2: {address: 0, then_write: 4=1}"},
		"both an address and a value":       {server, "gen-2.setpoint: {address: 0, then_write: {address: 4}}"},
		"is not ADDRESS=VALUE":              {server, "gen-2.setpoint: {address: 0, then_write: 4}"},
		"a coil takes 0 or 1":               {server, `gen-2.setpoint: {address: 0, then_write: "coil:4=2"}`},
		"overlaps the then_write":           {server, "gen-1.setpoint: {address: 0, then_write: 5=1}, gen-2.setpoint: {address: 4}"},
		"only a measured number":            {server, "gen-2.setpoint: {sum: [0, 2]}"},
		"this has 1":                        {server, "flow-1-2: {sum: [0]}"},
		"no address of its own":             {server, "flow-1-2: {address: 4, sum: [0, 2]}"},
		"sum.1: this part is listed twice":  {server, "flow-1-2: {sum: [0, {address: 0}]}"},
		"cannot be a sum itself":            {server, "flow-1-2: {sum: [0, {sum: [2, 4]}]}"},
		"sum.1: topics and paths":           {server, "flow-1-2: {sum: [0, a/b]}"},
	} {
		text := "version: 1\nplant: none\ndevices:\n  rack: {modbus: {" + c[0] + "}, points: {" + c[1] + "}}" + c[2] + "\n"
		if _, _, err := prepare(t, grid.IEEE30(), text, ""); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("want an error with %q, got %v", cause, err)
		}
	}
}

func TestEveryModbusKeyOfAPointIsAColumn(t *testing.T) {
	_, setup, err := prepare(t, grid.IEEE30(), ownPlant, strings.Replace(meterList("flow-1-2", "flow-1-3"), "address", "address,type,invalid,scale_address,sum,then_write", 1)+`
flow-1-2,200,uint64,FFFFFFFFFFFFFFFFh,204
flow-1-3,,int16,0x8000,,300|301|-302
gen-2.setpoint,0,,,,,coil:0x10=1
`)
	if err != nil {
		t.Fatal(err)
	}
	taps := map[string]site.Tap{}
	for _, tap := range setup.Site.Devices[0].Taps {
		taps[tap.Name] = tap
	}
	if tap := taps["flow-1-2"]; *tap.ScaleAddress != 204 || tap.Format.Invalid[0] != 1<<64 {
		t.Errorf("%+v", tap)
	}
	if parts := taps["flow-1-3"].Parts; len(parts) != 3 || parts[1].Address != 301 || parts[1].Format.Type != point.Int16 || parts[1].Format.Scale != 1 || parts[2].Format.Scale != -1 {
		t.Errorf("%+v", parts)
	}
	if total := taps["flow-1-3"].Format.FromRaw(-32768); total != -32768 {
		t.Errorf("a total that equals its parts' marker is %v", total)
	}
	if then := *taps["gen-2.setpoint"].ThenWrite; then != (site.FollowUp{Table: point.Coil, Address: 16, Value: 1}) {
		t.Errorf("%+v", then)
	}
}

func FuzzShortForms(f *testing.F) {
	for _, seed := range []string{"4=1", "coil:0x10=1", "-302", "m/0"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		var (
			then config.ThenWrite
			part config.Part
		)
		if then.UnmarshalText([]byte(text)) == nil && (then.Address == nil || then.Value == nil || !strings.Contains(text, "=")) {
			t.Errorf("%q is read as %+v", text, then)
		}
		if part.UnmarshalText([]byte(text)) == nil && part.Address == nil && part.Topic != strings.TrimPrefix(text, "-") {
			t.Errorf("%q is read as %+v", text, part)
		}
	})
}
