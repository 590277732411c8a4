package config

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"reflect"
	"strings"
	"time"

	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/text/textfile"
)

// The short names of a generator's points, in a device that is named after it.
const (
	SetpointPoint = site.SetpointPart
	OutputPoint   = site.OutputPart
)

// Device is a real device. Each pointer is the section of one protocol, under the name of its link driver.
type Device struct {
	// Modbus says how to reach a device on Modbus/TCP, on a serial port or behind a serial server.
	Modbus *ModbusLink `yaml:"modbus"`
	// MQTT is for a device that publishes on the field's broker.
	MQTT *MQTTLink `yaml:"mqtt"`
	// IEC104 says how to reach a device on IEC 60870-5-104. Devices at one address share a connection, and must agree on `tls`, the
	// windows and the timers. They take no `t0`, since `timeout` bounds connecting.
	IEC104 *IEC104Link `yaml:"iec104"`
	// DNP3 says how to reach a DNP3 outstation over TCP. Each has a connection of its own.
	DNP3 *DNP3Link `yaml:"dnp3"`

	// Points lists what the device holds, under names such as `flow-1-2` or `gen-2.setpoint`. Each point belongs to one device. Its
	// value is `raw * scale + offset`.
	Points map[string]Point `yaml:"points"`
	// PointsFile is a CSV file of further points. Its cells may be parted by commas, semicolons, tabs or bars, in UTF-8 or UTF-16. Rows
	// of titles above the header, empty rows and points that start with `#` are skipped. So is a column whose title starts with `#` or
	// is a word such as `comment`, `note`, `description`, `unit`, `tag` or `label`, and any other unknown one with a warning. A value
	// under no title is an error, unless it is left of `point`. Numbers may be written as `0,5`, `5E-01`, `0x10`, `10h` or `16.00`.
	PointsFile string `yaml:"points_file"`
	// MinWriteInterval spares a device that keeps its setpoint in flash: a write that comes sooner after the last is denied as
	// `rate-limited`.
	MinWriteInterval time.Duration `yaml:"min_write_interval"`
	// SkipUnchanged spares it too: a setpoint that it holds already is answered as `unchanged`, and is not sent.
	SkipUnchanged bool `yaml:"skip_unchanged"`
	// StaleAfter takes the place of the gateway's own for a device that reports seldom, from three polls to 1 h. Its readings are
	// served, and its alarm is held back, for that long. They join every estimate whatever `max_skew` is.
	StaleAfter time.Duration `yaml:"stale_after"`
}

// defaultProtocol is that of a device with no section, since MQTT needs no settings.
const defaultProtocol = field.MQTT

// ProtocolOf returns what a device speaks.
func ProtocolOf(d Device) field.Protocol {
	if set := d.sections(); len(set) > 0 {
		return set[0].protocol
	}
	return defaultProtocol
}

// section is the struct of a device's settings for one protocol.
type section struct {
	protocol field.Protocol
	settings reflect.Value
}

// sections returns those that are set.
func (d Device) sections() (set []section) {
	for key, value := range reflect.ValueOf(d).Fields() {
		if value.Kind() == reflect.Pointer && !value.IsNil() {
			set = append(set, section{field.Protocol(key.Tag.Get("yaml")), value.Elem()})
		}
	}
	return set
}

// tls is nil unless the section has a ClientTLS that is set.
func (s section) tls() *ClientTLS {
	if value := s.settings.FieldByName("TLS"); value.IsValid() {
		files, _ := reflect.TypeAssert[*ClientTLS](value)
		return files
	}
	return nil
}

// MQTTLink is an MQTT device's part in the field's broker.
type MQTTLink struct {
	// Password is what the device logs in to the embedded broker with, under its own name. If none is given, one is made and kept under
	// `device_passwords` in `field.json`.
	Password string `yaml:"password"`
	// Timeout is how long the device may take to confirm a setpoint, up to 1 min. It follows `device_timeout` unless it is set.
	Timeout time.Duration `yaml:"timeout"`
}

// Brokers names outside MQTT brokers. Where one is nil, sazt embeds its own.
type Brokers struct {
	// Control is an outside broker for clients.
	Control *Broker `yaml:"control"`
	// Field is an outside broker for devices. The emulated plant then starts none, and its MQTT devices, `detector` and `netctl` log in
	// there under their own names.
	Field *Broker `yaml:"field"`
}

// Broker is an outside MQTT broker, and the gateway's login there.
type Broker struct {
	// URL is `mqtt://HOST:PORT`, or `mqtts://HOST:PORT` for TLS.
	URL string `yaml:"url"`
	// Username is the gateway's login at the broker.
	Username string `yaml:"username"`
	// Password is the password of that login.
	Password string `yaml:"password"`
	// PasswordFile is a file that holds the password. It wins over [Password].
	PasswordFile string `yaml:"password_file"`
	// ClientID is the gateway's client id. Without it the id is random, so that two gateways cannot clash.
	ClientID string `yaml:"client_id"`
	// DevicePassword is what emulated devices log in to a field broker with, each under its own name. Without it they use the gateway's
	// password.
	DevicePassword string `yaml:"device_password"`
	// TLS names the PEM files for a `mqtts://` broker.
	TLS *ClientTLS `yaml:"tls"`
}

// Login is all that is needed to connect to a broker.
type Login struct {
	Address                  string
	TLS                      *tls.Config
	Username                 string
	Password, DevicePassword string
}

// Login parses the URL, and reads the files that b names.
func (b *Broker) Login() (Login, error) {
	u, err := url.Parse(b.URL)
	if err != nil || u.Hostname() == "" || u.User != nil || strings.Trim(u.Path, "/") != "" {
		return Login{}, errors.New("the url must be like mqtt://127.0.0.1:1883, with any login under username and password")
	}
	login, port := Login{Username: b.Username, Password: b.Password}, "1883"
	switch u.Scheme {
	case "mqtt", "tcp":
		if b.TLS != nil {
			return Login{}, fmt.Errorf("tls is set, but %s:// is plain; use mqtts://", u.Scheme)
		}
	case "mqtts", "ssl", "tls":
		if login.TLS, err = cmp.Or(b.TLS, &ClientTLS{}).Load(); err != nil {
			return Login{}, err
		}
		port = "8883"
	default:
		return Login{}, fmt.Errorf("the scheme %s:// is not known; use mqtt:// or mqtts://", u.Scheme)
	}
	if b.PasswordFile != "" {
		text, err := textfile.Read(b.PasswordFile, 1<<20)
		if err != nil {
			return Login{}, err
		}
		login.Password = strings.TrimSpace(string(text))
	}
	login.Address, login.DevicePassword = net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), port)), cmp.Or(b.DevicePassword, login.Password)
	return login, nil
}

// ClientTLS names the PEM files with which the gateway calls a device or a broker.
type ClientTLS struct {
	// CA is the certificate of the authority that signs the other end's. Without it the system's authorities are trusted.
	CA string `yaml:"ca"`
	// Cert is the gateway's own certificate. If an authority other than `ca` signed it, append that one's certificates to the file,
	// since Modbus/TCP Security wants the chain sent down to its root.
	Cert string `yaml:"cert"`
	// Key is that certificate's private key.
	Key string `yaml:"key"`
}

// Load reads the files.
func (c *ClientTLS) Load() (*tls.Config, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if c.CA != "" {
		pem, err := os.ReadFile(c.CA)
		if config.RootCAs = x509.NewCertPool(); err != nil || !config.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("%s cannot be read as a certificate in PEM; name the authority's .crt file", c.CA)
		}
	}
	if c.Cert != "" || c.Key != "" {
		pair, err := tls.LoadX509KeyPair(c.Cert, c.Key)
		if err != nil {
			return nil, fmt.Errorf("%w; give both cert and key, in PEM", err)
		}
		config.Certificates = []tls.Certificate{pair}
	}
	return config, nil
}
