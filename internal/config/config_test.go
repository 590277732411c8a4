package config_test

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/link/drivers"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/site/point"
)

func sample(t *testing.T) string {
	t.Helper()
	text, err := os.ReadFile("testdata/config-v1.yaml")
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func load(t *testing.T, text string) (cfg config.Config, warnings []error, err error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "sazt.yaml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	cfg = config.Default()
	if err = cfg.Load(path); err == nil {
		err = cfg.Validate()
	}
	if err == nil {
		var setup config.Setup
		setup, err = drivers.Prepare(&cfg, grid.IEEE30())
		warnings = setup.Warnings
	}
	cfg.ForgetSource()
	return cfg, warnings, err
}

func TestFormat1Opens(t *testing.T) {
	cfg, warnings, err := load(t, sample(t))
	if err != nil || warnings != nil {
		t.Fatal(warnings, err)
	}
	setpoint := cfg.Devices["gen-2"].Points[config.SetpointPoint]
	if cfg.OnExcess != config.Reject || cfg.Epoch != 500*time.Millisecond || cfg.Engine.Policy != engine.Paper ||
		cfg.Engine.Command.GuardedShare != 0.25 || cfg.Engine.Command.StepShare != 0.2 ||
		cfg.Devices["rtu-3"].Modbus.Unit() != 0 || config.FormatOf(setpoint, site.Setpoint).Type != point.Int16 || setpoint.Function != 6 {
		t.Errorf("config = %+v", cfg)
	}
}

func TestFilesFromWindowsGiveTheSameResult(t *testing.T) {
	clean := sample(t)
	want, _, _ := load(t, clean)
	utf16 := func(order unicode.Endianness, bom unicode.BOMPolicy) string {
		text, _ := unicode.UTF16(order, bom).NewEncoder().String(strings.ReplaceAll(clean, "\n", "\r\n"))
		return text
	}
	for name, text := range map[string]string{
		"byte-order mark":  "\uFEFF" + clean,
		"CRLF":             strings.ReplaceAll(clean, "\n", "\r\n"),
		"UTF-16":           utf16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16, unmarked": utf16(unicode.BigEndian, unicode.IgnoreBOM),
		"other cases":      strings.NewReplacer("float32", "Float32", "CDAB", "cdab", "holding", "HOLDING", "gen-2", "Gen-2", "paper", "Paper").Replace(clean),
		"leading zero":     strings.Replace(clean, "address: 10", "address: 010", 1),
		"anchors":          strings.NewReplacer("setpoint: {table", "setpoint: {<<: &scaled {type: int16, scale: 0.1}, table", "type: int16, scale: 0.1, invalid", "<<: *scaled, invalid").Replace(clean),
	} {
		if got, _, err := load(t, text); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: %v\n got %+v\nwant %+v", name, err, got, want)
		}
	}
}

func TestMistakesNameTheLineAndTheCure(t *testing.T) {
	for _, c := range []struct {
		old, replacement string
		line             int
		cure             string
	}{
		{"on_excess", "on_exces", 2, "did you mean on_excess"},
		{"epoch: 500ms", "on_excess: clamp", 3, "set twice, here and on line 2"},
		{"epoch: 500ms", "epoch: 500", 3, "write 500ms"},
		{"version: 1", "version: 2", 1, "format 1"},
		{"policy: paper", "policy: strict", 5, "robust"},
		{"guarded_share: 0.25", "guarded_share: 7", 6, "guarded_share"},
		{"  policy", "\tpolicy", 5, "tabs"},
		{"rtu-3:", "rtu-33:", 8, "did you mean rtu-3"},
		{"unit_id: 0", "unit_id: 256", 9, "0 to 255"},
		{`"127.0.0.1:1502"`, "127.0.0.1", 9, "host and a port"},
		{"flow-3-4", "flow-1-2", 11, "use flow-3-4"},
		{"address: 10", "address: 65535", 11, "two registers"},
		{"float32", "double", 11, "int16"},
		{"scale: 0.1, function", "scale: 0, function", 15, "scale of 0"},
		{"scale: 0.1, function", "scale: 0,1, function", 15, "write 0.1"},
		{"scale: 0.1, function", `scale: "0,1", function`, 15, "write 0.1"},
		{"scale: 0.1, function", "scale: 0.001, function", 15, "larger scale or a wider type"},
		{"int16, scale: 0.1, function", "int32, scale: 0.1, function", 15, "use function 16"},
		{"table: input", "table: holding", 16, "overlaps devices.gen-2.points.setpoint"},
		{"state_topic: site/g11/state, ", "", 19, "state_topic"},
		{"topic: site/g11/state, path: p.kw", "topic: site/+/state, path: p.kw", 20, "wildcard"},
	} {
		_, _, err := load(t, strings.Replace(sample(t), c.old, c.replacement, 1))
		if err == nil || !strings.Contains(err.Error(), fmt.Sprintf("sazt.yaml:%d: ", c.line)) || !strings.Contains(err.Error(), c.cure) {
			t.Errorf("%q: got %v; want line %d and %q", c.replacement, err, c.line, c.cure)
		}
	}
}

func TestRegisterNumberFromAManualIsKeptWithAWarning(t *testing.T) {
	cfg, warnings, err := load(t, strings.Replace(sample(t), "address: 10", "address: 40001", 1))
	if err != nil || len(warnings) != 1 || !strings.Contains(warnings[0].Error(), "holding register 0") || *cfg.Devices["rtu-3"].Points["flow-3-4"].Address != 40001 {
		t.Errorf("warnings %v, error %v", warnings, err)
	}
}

func TestRunawayFilesAreRefused(t *testing.T) {
	bomb := "version: 1\nemulate:\n  faults:\n    a: &a [" + strings.Repeat("x, ", 2000) + "x]\n"
	for i := range 2000 {
		bomb += fmt.Sprintf("    k%d: *a\n", i)
	}
	for cause, text := range map[string]string{
		"2 MiB":  "version: 1\n" + strings.Repeat("# padding\n", 220_000),
		"nested": "version: " + strings.Repeat("[", 500_000),
		"deep":   strings.Repeat("- ", 400_000),
		"levels": "version: 1\nlisten: &a {<<: *a}\n",
		"values": bomb,
	} {
		if _, _, err := load(t, text); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("want an error with %q, got %v", cause, err)
		}
	}
}

func TestTemplateShowsTheTrueDefaults(t *testing.T) {
	want := config.Default()
	if got, _, err := load(t, config.Template); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("as written: %v, %+v", err, got)
	}
	uncommented := regexp.MustCompile(`(?m)^# ( *[a-z0-9_-]+:( [^ ]+| \{.*\}|)( #.*)?)$`).ReplaceAllString(config.Template, "$1")
	got, _, err := load(t, uncommented)
	if err != nil || len(got.Devices) != 3 || got.Brokers.Field == nil || len(got.Listen.Hosts) != 1 || len(got.Pseudo) != 1 {
		t.Fatalf("uncommented: %v, %+v", err, got)
	}
	got.Pseudo = nil
	got.Devices, got.Brokers, got.Listen.Hosts, want.Timing = nil, config.Brokers{}, nil, want.Resolved()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("uncommented:\n got %+v\nwant %+v", got, want)
	}
}

func TestEveryDeviceIsInExactlyOneZone(t *testing.T) {
	var rest []string
	for _, d := range field.Layout(grid.IEEE30())[1:] {
		rest = append(rest, d.Name)
	}
	for west, want := range map[string]string{"rtu-1": "", "rtu-1, gen-2": "sazt.yaml:7: cluster.zones.west: gen-2 is in zone east too", "rtu-111": `there is no device "rtu-111"`} {
		text := fmt.Sprintf("version: 1\ncluster:\n  nats: {hub: {address: \"hub:4222\"}}\n  engines: [a]\n  zones:\n    east: [%s]\n    west: [%s]\n", strings.Join(rest, ", "), west)
		if _, _, err := load(t, text); (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("west: [%s] gave %v, want %q", west, err, want)
		}
		eastAlone, _, _ := strings.Cut(text, "    west")
		if _, _, err := load(t, eastAlone); err == nil || !strings.Contains(err.Error(), "no zone has rtu-1") {
			t.Errorf("without the west: %v", err)
		}
	}
}
