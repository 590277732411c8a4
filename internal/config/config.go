// Package config holds a gateway's settings. Everything has a default, so no file is needed.
package config

import (
	"cmp"
	_ "embed"
	"net"
	"path/filepath"
	"strings"
	"time"

	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/power/gridfile"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/text/strictyaml"
	"github.com/sazt/sazt/internal/timing"
	"github.com/sazt/sazt/internal/trust/identity"
)

// Version is the format of the configuration file.
const Version = 1

// Template is a commented file that changes nothing.
//
//go:embed template.yaml
var Template string

// Config is the content of a configuration file.
type Config struct {
	Version  int      `yaml:"version"`
	Plant    Plant    `yaml:"plant"`
	OnExcess OnExcess `yaml:"on_excess"`
	Dispatch Dispatch `yaml:"dispatch"`
	// Grid is a grid's file, from this file's folder. Empty means the built-in grid.
	Grid    string  `yaml:"grid"`
	Physics Physics `yaml:"physics"`
	// Calibration is a file from `sazt commission`, or empty.
	Calibration string `yaml:"calibration"`
	// Pseudo declares the injections that may stand in where the meters leave buses unobservable.
	Pseudo PseudoMeasurements `yaml:"pseudo_measurements"`
	Timing
	// Delays is what the engine plans on: live, paper, slow, or a profile's path.
	Delays string `yaml:"timing"`
	// Deadline is the p99 delay beyond which a generator is not counted on for balancing.
	Deadline    time.Duration             `yaml:"deadline"`
	Emulate     Emulate                   `yaml:"emulate"`
	Listen      Listen                    `yaml:"listen"`
	Telecontrol Telecontrol               `yaml:"telecontrol"`
	Alarms      Alarms                    `yaml:"alarms"`
	Shield      Shield                    `yaml:"shield"`
	Audit       Audit                     `yaml:"audit"`
	Engine      engine.Params             `yaml:"engine"`
	Clients     map[string]identity.Known `yaml:"clients"`
	Limits      identity.Limits           `yaml:"limits"`
	// Cluster is nil for a gateway in one process.
	Cluster *Cluster `yaml:"cluster"`
	// Devices are the real devices, by name.
	Devices map[string]Device `yaml:"devices"`
	Brokers Brokers           `yaml:"brokers"`

	// source is the file, for errors with a line; nil if there is none.
	source *strictyaml.Document
	// fileWarnings are those that Load had for the files of points.
	fileWarnings []error
}

// OnExcess is what to do with a setpoint outside the envelope.
type OnExcess string

// The choices for an excess.
const (
	Clamp  OnExcess = "clamp"
	Reject OnExcess = "reject"
)

// UnmarshalText reads the name, in any case.
func (o *OnExcess) UnmarshalText(text []byte) error { return strictyaml.Choose(o, text, Clamp, Reject) }

// Dispatch says who commands the generators.
type Dispatch string

// The dispatchers.
const (
	Internal Dispatch = "internal"
	External Dispatch = "external"
)

// UnmarshalText reads the name, in any case.
func (d *Dispatch) UnmarshalText(text []byte) error {
	return strictyaml.Choose(d, text, Internal, External)
}

// Timing holds the gateway's periods and limits. A zero is filled in by Resolved.
type Timing struct {
	Epoch time.Duration `yaml:"epoch"`
	Poll  time.Duration `yaml:"poll"`
	// StaleAfter is the age from which a reading is neither served nor estimated from.
	StaleAfter time.Duration `yaml:"stale_after"`
	// MaxSkew is how far from a sample's instant a reading without a scan number may be.
	MaxSkew       time.Duration `yaml:"max_skew"`
	DeviceTimeout time.Duration `yaml:"device_timeout"`
}

// Emulate holds the delays, meters and faults that an emulated plant adds. There are none by default.
type Emulate struct {
	// LinkDelay and LinkJitter are one way, between gateway and field.
	LinkDelay  time.Duration `yaml:"link_delay"`
	LinkJitter time.Duration `yaml:"link_jitter"`
	DeviceScan time.Duration `yaml:"device_scan"`
	// Reactive adds a reactive meter on each branch and a voltage meter at each bus.
	Reactive bool `yaml:"reactive"`
	// Unprotected takes away the plant's relays, so that nothing trips.
	Unprotected bool `yaml:"unprotected"`
	// Faults lists, for an emulated device, the faults that it is to show.
	Faults map[string][]string `yaml:"faults"`
	// Protocols has what an emulated device speaks in place of its usual one: modbus, mqtt, iec104 or dnp3.
	Protocols map[string]string `yaml:"protocols"`
}

// RoundTrip is the longest that the emulated link can take, there and back.
func (e Emulate) RoundTrip() time.Duration { return 2 * (e.LinkDelay + e.LinkJitter) }

// Resolved returns the timing with every default filled in, and stretched to
// fit the emulated link: a poll, which takes two requests, may fill half of a
// device's connection, and an epoch must span a scan.
func (c *Config) Resolved() Timing {
	t, trip := c.withDefaults(), c.Emulate.RoundTrip()
	if t.DeviceTimeout = max(t.DeviceTimeout, 3*trip); t.Poll < 4*trip {
		t.Poll = 4 * trip
		t.Epoch, t.StaleAfter, t.MaxSkew = max(t.Epoch, field.ScanInterval(t.Poll)), max(t.StaleAfter, 5*t.Poll), max(t.MaxSkew, 4*t.Poll)
	}
	return t
}

// ScaledForLink reports whether Resolved had to stretch anything.
func (c *Config) ScaledForLink() bool { return c.Resolved() != c.withDefaults() }

func (t Timing) withDefaults() Timing {
	t.Epoch = cmp.Or(t.Epoch, time.Second)
	t.Poll = cmp.Or(t.Poll, field.PollInterval(t.Epoch))
	t.StaleAfter = cmp.Or(t.StaleAfter, max(2*time.Second, 5*t.Poll))
	t.MaxSkew = cmp.Or(t.MaxSkew, max(time.Second, 4*t.Poll))
	t.DeviceTimeout = cmp.Or(t.DeviceTimeout, time.Second)
	return t
}

// Lease is how long installed rules hold.
func (t Timing) Lease() time.Duration { return 3 * t.Epoch }

// InstallDeadline is the most time from taking evidence to enforcing the rules made from it.
func (t Timing) InstallDeadline() time.Duration { return t.Epoch / 2 }

// Listen holds the addresses to serve on. Port 0 takes a free port, and Off
// serves nothing. The TLS listeners open if the state directory has an authority.
type Listen struct {
	ModbusMonitor string `yaml:"modbus_monitor"`
	ModbusControl string `yaml:"modbus_control"`
	MQTT          string `yaml:"mqtt"`
	HTTP          string `yaml:"http"`
	ModbusTLS     string `yaml:"modbus_tls"`
	MQTTTLS       string `yaml:"mqtt_tls"`
	HTTPS         string `yaml:"https"`
	// The listeners of IEC 104 and DNP3 are off by default. The one with the protocol's bare name is for control.
	IEC104        string `yaml:"iec104"`
	IEC104Monitor string `yaml:"iec104_monitor"`
	IEC104TLS     string `yaml:"iec104_tls"`
	DNP3          string `yaml:"dnp3"`
	DNP3Monitor   string `yaml:"dnp3_monitor"`
	DNP3TLS       string `yaml:"dnp3_tls"`
	// Hosts are further names by which browsers may reach the HTTP listeners.
	Hosts []string `yaml:"hosts"`
	// FieldHost is where an emulated plant listens, and where the gateway finds it.
	// With no plant, the gateway's own broker for the field listens there, on FieldMQTTPort.
	FieldHost     string `yaml:"field_host"`
	FieldMQTTPort uint16 `yaml:"field_mqtt_port"`
	// AllowPlain permits a listener without TLS on something other than loopback.
	AllowPlain bool `yaml:"allow_plain"`
}

// Off is the address of a listener that is not wanted.
const Off = "off"

type listener struct {
	key     string
	address *string
	plain   bool
}

func (l *Listen) each() []listener {
	return []listener{
		{"modbus_monitor", &l.ModbusMonitor, true}, {"modbus_control", &l.ModbusControl, true}, {"mqtt", &l.MQTT, true}, {"http", &l.HTTP, true},
		{"modbus_tls", &l.ModbusTLS, false}, {"mqtt_tls", &l.MQTTTLS, false}, {"https", &l.HTTPS, false},
		{"iec104", &l.IEC104, true}, {"iec104_monitor", &l.IEC104Monitor, true}, {"iec104_tls", &l.IEC104TLS, false},
		{"dnp3", &l.DNP3, true}, {"dnp3_monitor", &l.DNP3Monitor, true}, {"dnp3_tls", &l.DNP3TLS, false},
	}
}

// Address returns the setting of the listener that has this key, if there is one.
func (l *Listen) Address(key string) (address string, known bool) {
	for _, each := range l.each() {
		if each.key == key {
			return cmp.Or(*each.address, Off), true
		}
	}
	return "", false
}

// Exposed lists the keys of the control side's plain listeners that other machines can reach.
func (l *Listen) Exposed() (keys []string) {
	for _, each := range l.each() {
		if host, _, err := net.SplitHostPort(*each.address); err == nil && each.plain && !IsLoopback(host) {
			keys = append(keys, "listen."+each.key)
		}
	}
	return keys
}

// UseFreePorts keeps each host, and lets the system choose each port.
func (l *Listen) UseFreePorts() {
	l.FieldMQTTPort = 0
	for _, each := range l.each() {
		if host, _, err := net.SplitHostPort(*each.address); err == nil {
			*each.address = net.JoinHostPort(host, "0")
		}
	}
}

// Sync says when the audit log is flushed to the medium.
type Sync string

// The choices for syncing.
const (
	// SyncInterval survives a crash, and loses at most the interval in a power cut.
	SyncInterval Sync = "interval"
	// SyncCommand flushes before each command is forwarded.
	SyncCommand Sync = "command"
)

// UnmarshalText reads the name, in any case.
func (s *Sync) UnmarshalText(text []byte) error {
	return strictyaml.Choose(s, text, SyncInterval, SyncCommand)
}

// Audit bounds the audit log.
type Audit struct {
	MaxMiB       int64         `yaml:"max_mib"`
	Sync         Sync          `yaml:"sync"`
	SyncInterval time.Duration `yaml:"sync_interval"`
}

// Default returns the settings that hold without a file.
func Default() Config {
	return Config{
		Version: Version, Plant: Emulated, OnExcess: Clamp, Dispatch: Internal, Delays: timing.Live, Deadline: 500 * time.Millisecond,
		Listen: Listen{
			ModbusMonitor: "127.0.0.1:5020", ModbusControl: "127.0.0.1:5021", MQTT: "127.0.0.1:1883", HTTP: "127.0.0.1:8030",
			ModbusTLS: "127.0.0.1:8802", MQTTTLS: "127.0.0.1:8883", HTTPS: "127.0.0.1:8443",
			IEC104: Off, IEC104Monitor: Off, IEC104TLS: Off, DNP3: Off, DNP3Monitor: Off, DNP3TLS: Off,
			FieldHost: "127.0.0.1", FieldMQTTPort: field.MQTTPort,
		},
		Audit:       Audit{MaxMiB: 256, Sync: SyncInterval, SyncInterval: 5 * time.Second},
		Telecontrol: defaultTelecontrol(),
		Alarms:      defaultAlarms(),
		Shield:      defaultShield(),
		Engine:      engine.DefaultParams(),
	}
}

// Load lays a file over c. Call Validate once flags have been applied too.
func (c *Config) Load(file string) (err error) {
	if c.source, err = strictyaml.Load(file, c); err != nil {
		return err
	}
	c.Engine.Policy = engine.Policy(strings.ToLower(string(c.Engine.Policy)))
	if c.source.Has("timing") {
		c.Delays = timing.Locate(c.Delays, filepath.Dir(file))
	}
	c.locateFiles(filepath.Dir(file))
	if !c.source.Has("version") || c.Version != Version {
		return c.source.Errorf("version", "this sazt reads configuration format %d; start the file with `version: %[1]d`, or use the sazt that it was written for", Version)
	}
	if c.Plant == NoPlant && !c.source.Has("dispatch") {
		c.Dispatch = External // A real device is written only when that is asked for.
	}
	return c.loadPointsFiles(filepath.Dir(file))
}

// locateFiles makes the paths in a file relative to that file's folder.
func (c *Config) locateFiles(dir string) {
	locate := func(paths ...*string) {
		for _, path := range paths {
			if *path != "" && !filepath.IsAbs(*path) {
				*path = filepath.Join(dir, *path)
			}
		}
	}
	if _, builtIn := gridfile.FindBuiltIn(c.Grid, filepath.Join(dir, c.Grid)); !builtIn {
		locate(&c.Grid)
	}
	locate(&c.Calibration)
	locateTLS := func(t *ClientTLS) {
		if t != nil {
			locate(&t.CA, &t.Cert, &t.Key)
		}
	}
	for _, b := range []*Broker{c.Brokers.Control, c.Brokers.Field} {
		if b != nil {
			locate(&b.PasswordFile)
			locateTLS(b.TLS)
		}
	}
	for _, d := range c.Devices {
		for _, section := range d.sections() {
			locateTLS(section.tls())
		}
	}
}

// HasDetector reports whether a detector is expected to report: the emulated plant's, or a client's.
func (c *Config) HasDetector() bool {
	for _, known := range c.Clients {
		if known.Role == identity.Detector {
			return true
		}
	}
	return c.Plant != NoPlant
}

// Errorf reports a mistake at a key, such as emulate.faults, with its line if it came from a file.
func (c *Config) Errorf(key, format string, args ...any) error {
	return c.source.Errorf(key, format, args...)
}
