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
	// Version is the format of the file. Every file must give it, and it must be 1.
	Version int `yaml:"version"`
	// Plant is `emulated` for sazt's own plant, or `none` to guard only the real [Devices].
	Plant Plant `yaml:"plant"`
	// OnExcess says what happens to a setpoint outside its generator's envelope: `clamp` sends the nearest allowed value, and `reject`
	// denies it.
	OnExcess OnExcess `yaml:"on_excess"`
	// Dispatch is `internal` if the gateway sends its own setpoints in each epoch, which replace a client's, or `external` if only
	// clients do. With `plant: none` the default is `external`.
	Dispatch Dispatch `yaml:"dispatch"`
	// Grid is a grid's file, or the name of a built-in grid.
	Grid string `yaml:"grid"`
	// Physics is `ac` or `dc`, for the plant and the engine alike. With no choice it is `ac` where the grid allows that, and otherwise
	// `dc` with a notice.
	Physics Physics `yaml:"physics"`
	// Calibration is a file that `sazt commission` wrote.
	Calibration string `yaml:"calibration"`
	// Pseudo lists the injections that the engine may predict where meters leave buses unobservable, as in `[inj-26, inj-30]`. The word
	// `auto`, alone or in the list, adds just enough of them, and prefers the buses with the least load.
	Pseudo PseudoMeasurements `yaml:"pseudo_measurements"`
	Timing
	// Delays names the delays that the engine plans on: `live` for those that the gateway measures, `paper`, `slow`, or the path of a
	// `timing.json`.
	Delays string `yaml:"timing"`
	// Deadline is the p99 delay beyond which a generator is not counted on for balancing.
	Deadline time.Duration `yaml:"deadline"`
	// Emulate holds what an emulated plant adds or leaves out. With `plant: none`, a delay, a fault, a protocol or `reactive` here is an
	// error.
	Emulate Emulate `yaml:"emulate"`
	// Listen holds the addresses to serve on, each as HOST:PORT. Port 0 takes a free port, and `off` serves nothing. The TLS listeners
	// open only if the state directory has a certificate authority.
	Listen Listen `yaml:"listen"`
	// Telecontrol says how the gateway treats its clients on IEC 104 and DNP3.
	Telecontrol Telecontrol `yaml:"telecontrol"`
	// Alarms holds the limits at which the gateway raises an alarm about the grid.
	Alarms Alarms `yaml:"alarms"`
	// Shield holds the limits beyond which no command may take the grid.
	Shield Shield `yaml:"shield"`
	// Audit bounds the audit log, and says when it is flushed.
	Audit Audit `yaml:"audit"`
	// Engine holds the policy, and every weight and threshold of the model.
	Engine engine.Params `yaml:"engine"`
	// Clients names clients. Each has either an address or a role.
	Clients map[string]identity.Known `yaml:"clients"`
	// Limits holds the limits of each client, over all its connections. On a plain loopback listener, where all clients look alike, a
	// limit holds only if it is set here.
	Limits identity.Limits `yaml:"limits"`
	// Cluster spreads the gateway over several machines. Without it the gateway is one process.
	Cluster *Cluster `yaml:"cluster"`
	// Devices lists the real devices, each under any name of up to 64 bytes. A device has one of the sections `modbus`, `mqtt`, `iec104`
	// and `dnp3`, and speaks MQTT if it has none. One that has an emulated device's name may hold only that device's points and any
	// breakers. A name such as `rtu-33` that the emulated plant lacks is taken for a typo.
	Devices map[string]Device `yaml:"devices"`
	// Brokers names outside MQTT brokers. Where none is named, sazt runs its own.
	Brokers Brokers `yaml:"brokers"`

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
	// Epoch is the time between the engine's decisions, from 10 ms to 1 h.
	Epoch time.Duration `yaml:"epoch"`
	// Poll is the time between polls of a device. The default is 250 ms with over 100 devices or 3,000 points, and never more than a
	// quarter of the epoch.
	Poll time.Duration `yaml:"poll"`
	// StaleAfter is the age from which a reading is neither served nor estimated from. It must be at least three polls, and the default
	// grows to five polls.
	StaleAfter time.Duration `yaml:"stale_after"`
	// MaxSkew is how far a real device's reading may be from the instant of the estimate that uses it. The default grows to four polls.
	MaxSkew time.Duration `yaml:"max_skew"`
	// DeviceTimeout is how long a device may take to connect, with any TLS handshake, and then to answer. It runs from 1 ms to 1 min.
	DeviceTimeout time.Duration `yaml:"device_timeout"`
}

// Emulate holds the delays, meters and faults that an emulated plant adds. There are none by default.
type Emulate struct {
	// LinkDelay is an emulated delay each way between the gateway and the field, of up to 5 s.
	LinkDelay time.Duration `yaml:"link_delay"`
	// LinkJitter is the most by which that delay varies, evenly, up to 5 s.
	LinkJitter time.Duration `yaml:"link_jitter"`
	// DeviceScan is the scan time of an emulated generator's controller, of up to 5 s. A setpoint is acknowledged at once, and acts at
	// the next scan.
	DeviceScan time.Duration `yaml:"device_scan"`
	// Reactive adds a `q-` meter on each branch and a `v-` meter at each bus. It needs AC physics. In the field it moves each station's
	// scan number, which follows its values.
	Reactive bool `yaml:"reactive"`
	// Unprotected takes away the plant's relays, so that nothing trips.
	Unprotected bool `yaml:"unprotected"`
	// Faults lists, under an emulated device's name, the faults that it is to show.
	Faults map[string][]string `yaml:"faults"`
	// Protocols gives, under an emulated device's name, what it speaks in place of its usual protocol: `modbus`, `mqtt`, `iec104` or
	// `dnp3`.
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
	// ModbusMonitor serves Modbus/TCP to monitors, which may only read.
	ModbusMonitor string `yaml:"modbus_monitor"`
	// ModbusControl serves Modbus/TCP to controllers.
	ModbusControl string `yaml:"modbus_control"`
	// MQTT is the address of the broker for clients.
	MQTT string `yaml:"mqtt"`
	// HTTP serves the page, the API and the metrics. It cannot be `off`, since the command line needs it.
	HTTP string `yaml:"http"`
	// ModbusTLS serves Modbus/TCP Security, where a client's certificate gives its role.
	ModbusTLS string `yaml:"modbus_tls"`
	// MQTTTLS is the address of the same broker over TLS.
	MQTTTLS string `yaml:"mqtt_tls"`
	// HTTPS serves the page, the API and the metrics over TLS.
	HTTPS string `yaml:"https"`
	// IEC104 serves IEC 104 to controllers. Unless the file names it, `--serve iec104` opens it on 127.0.0.1:2404.
	IEC104 string `yaml:"iec104"`
	// IEC104Monitor serves IEC 104 to monitors. `--serve iec104` opens it on port 2405.
	IEC104Monitor string `yaml:"iec104_monitor"`
	// IEC104TLS serves IEC 104 over TLS. `--serve iec104` opens it on port 19998.
	IEC104TLS string `yaml:"iec104_tls"`
	// DNP3 serves DNP3 to controllers. Unless the file names it, `--serve dnp3` opens it on 127.0.0.1:20000.
	DNP3 string `yaml:"dnp3"`
	// DNP3Monitor serves DNP3 to monitors. `--serve dnp3` opens it on port 20001.
	DNP3Monitor string `yaml:"dnp3_monitor"`
	// DNP3TLS serves DNP3 over TLS. `--serve dnp3` opens it on port 19999.
	DNP3TLS string `yaml:"dnp3_tls"`
	// Hosts lists further names by which browsers may reach the page.
	Hosts []string `yaml:"hosts"`
	// FieldHost is where an emulated plant listens, and where the gateway finds it. With `plant: none`, the gateway's own broker for
	// devices listens there.
	FieldHost string `yaml:"field_host"`
	// FieldMQTTPort is the port of the broker for devices. 0 takes a free one.
	FieldMQTTPort uint16 `yaml:"field_mqtt_port"`
	// AllowPlain permits a listener without TLS, or a FieldHost, on an address other than loopback.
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
	// MaxMiB is the most disk that the log may take, in MiB. Beyond it the oldest files are dropped.
	MaxMiB int64 `yaml:"max_mib"`
	// Sync says when the log is flushed to the disk. With `interval` it survives a crash, and a power cut loses at most SyncInterval of
	// it. With `command` it is also flushed before each command is sent.
	Sync Sync `yaml:"sync"`
	// SyncInterval is the time between flushes, of at least 10 ms.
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
