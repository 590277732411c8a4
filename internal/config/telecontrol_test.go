package config_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/link/drivers"
	"github.com/sazt/sazt/internal/site"
)

func TestMistakesAboutIEC104AndDNP3NameTheirCure(t *testing.T) {
	const on104, onDNP3 = `devices: {box: {iec104: {address: "127.0.0.1:1"}, points: `, `devices: {box: {dnp3: {address: "127.0.0.1:1"}, points: `
	for text, want := range map[string]string{
		on104 + "{flow-1-2: {ioa: 1, type: Normalized, scale: 200}, gen-2.setpoint: {ioa: 2, state_ioa: 3, select: true}}}}":             "",
		onDNP3 + "{flow-1-2: {index: 0}, gen-2.setpoint: {index: 0}, breaker-1-2.status: {index: 0}, breaker-1-2.command: {index: 0}}}}": "",

		on104 + "{flow-1-2: {type: float}}}}":                              "the ioa is missing",
		on104 + "{flow-1-2: {index: 1}}}}":                                 "no such key; use ioa",
		onDNP3 + "{flow-1-2: {address: 1}}}}":                              "no such key; use index",
		on104 + "{flow-1-2: {ioa: 16777216}}}}":                            "the highest is 16777215",
		on104 + "{flow-1-2: {ioa: 1, type: double}}}}":                     "use one of float",
		on104 + "{flow-1-2: {ioa: 1}, flow-1-3: {ioa: 1}}}}":               "belongs to devices.box.points.flow-1-2 too",
		on104 + "{flow-1-2: {ioa: 1, select: true}}}}":                     "only a setpoint or a breaker's command",
		on104 + "{flow-1-2: {ioa: 1, state_ioa: 2}}}}":                     "only a setpoint is read back",
		on104 + "{gen-2.setpoint: {ioa: 1, type: normalised}}}}":           "use a larger scale",
		"devices: {box: {points: {flow-1-2: {ioa: 1}}}}":                   "an ioa is for IEC 104",
		"devices: {box: {points: {flow-1-2: {topic: a, type: scaled}}}}":   "a type of IEC 104 or DNP3",
		`devices: {box: {dnp3: {address: "127.0.0.1:1", poll_every: 5s}}}`: "use at most 1s",
		"listen: {dnp3: \"0.0.0.0:20000\"}":                                "listen.dnp3: other machines could reach this",
		"listen: {iec104_tls: \"0.0.0.0:19998\"}":                          "",
		"telecontrol: {deadband_mw: -1}":                                   "use 0 to report every change",

		"emulate: {protocols: {RTU-1: DNP3, ied-9: modbus, gen-2: mqtt}}":                               "",
		"emulate: {protocols: {rtu-01: dnp3}}":                                                          "did you mean rtu-1",
		"emulate: {protocols: {rtu-1: iec-104}}":                                                        "use one of modbus, mqtt, iec104, dnp3",
		"emulate: {protocols: {system: mqtt}}":                                                          "use modbus, iec104 or dnp3",
		"emulate: {protocols: {rtu-1: dnp3}, faults: {rtu-1: [gaps]}}":                                  "on dnp3, cannot show",
		"emulate: {protocols: {gen-2: dnp3}}\ndevices: {box: {points: {gen-2.output: {topic: power}}}}": "a real device has replaced gen-2",
	} {
		if _, _, err := load(t, "version: 1\n"+text); (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%s\n gave %v, want %q", text, err, want)
		}
	}
}

func TestFurtherMetersMoveNoAddress(t *testing.T) {
	items := func(text string) []site.Item {
		cfg, _, err := load(t, "version: 1\n"+text)
		setup, errPrepare := drivers.Prepare(&cfg, nil)
		if err != nil || errPrepare != nil {
			t.Fatal(err, errPrepare)
		}
		for i := range setup.Site.Items {
			setup.Site.Items[i].Channel = 0
		}
		return setup.Site.Items
	}
	usual, more := items(""), items("emulate: {reactive: true}\ndevices: {box: {points: {inj-30: {topic: power}}}}")
	for _, item := range usual {
		if !slices.Contains(more, item) {
			t.Errorf("%+v has moved", item)
		}
	}
	ioas, inputs := map[uint32]bool{}, map[uint16]bool{}
	for _, item := range more {
		if ioas[item.IOA] || item.Group.IsAnalogInput() && inputs[item.Index] {
			t.Errorf("%+v shares its address", item)
		}
		ioas[item.IOA], inputs[item.Index] = true, inputs[item.Index] || item.Group.IsAnalogInput()
	}
	for name, want := range map[string][2]uint32{
		"flow-1-2": {100000, 0}, "q-1-2": {100055, 64}, "gen-2.output": {200001, 56}, "gen-2.setpoint": {300001, 1},
		"breaker-2-4.status": {400002, 2}, "breaker-2-4.command": {500002, 2}, "system.frequency": {600002, 63},
	} {
		if item := more[slices.IndexFunc(more, func(item site.Item) bool { return item.Name == name })]; want != [2]uint32{item.IOA, uint32(item.Index)} {
			t.Errorf("%+v, want %v", item, want)
		}
	}
}

func TestServeOpensOnlyWhatHasNoAddress(t *testing.T) {
	cfg := config.Default()
	cfg.Listen.DNP3 = "127.0.0.1:7"
	if err := config.Serve(&cfg, "DNP3"); err != nil || config.Serve(&cfg, "dnp") == nil {
		t.Errorf("DNP3 gave %v, or dnp was taken", err)
	}
	if l := cfg.Listen; l.DNP3 != "127.0.0.1:7" || l.DNP3Monitor != "127.0.0.1:20001" || l.IEC104 != config.Off {
		t.Errorf("%+v", l)
	}
}
