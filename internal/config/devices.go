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

// Device is a real device.
type Device struct {
	// Each pointer is the section of one protocol, under the name of its link driver.
	Modbus *ModbusLink `yaml:"modbus"`
	MQTT   *MQTTLink   `yaml:"mqtt"`
	IEC104 *IEC104Link `yaml:"iec104"`
	DNP3   *DNP3Link   `yaml:"dnp3"`

	Points map[string]Point `yaml:"points"`
	// PointsFile is a CSV of further points, from the configuration's folder. Load adds them to Points.
	PointsFile string `yaml:"points_file"`
	// MinWriteInterval and SkipUnchanged spare a device that keeps its setpoint in flash.
	MinWriteInterval time.Duration `yaml:"min_write_interval"`
	SkipUnchanged    bool          `yaml:"skip_unchanged"`
	// StaleAfter, if not 0, takes the place of timing.stale_after for a device that reports seldom.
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
	// Password is what the device logs in to the embedded broker with, under its
	// own name. If it is empty, one is made and kept in field.json.
	Password string        `yaml:"password"`
	Timeout  time.Duration `yaml:"timeout"`
}

// Brokers names outside MQTT brokers. Where one is nil, sazt embeds its own.
type Brokers struct {
	Control *Broker `yaml:"control"`
	Field   *Broker `yaml:"field"`
}

// Broker is an outside MQTT broker, and the gateway's login there.
type Broker struct {
	// URL is mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS.
	URL          string `yaml:"url"`
	Username     string `yaml:"username"`
	Password     string `yaml:"password"`
	PasswordFile string `yaml:"password_file"`
	ClientID     string `yaml:"client_id"`
	// DevicePassword is what emulated devices log in to a field broker with, each
	// under its own name. It is the gateway's password if empty.
	DevicePassword string     `yaml:"device_password"`
	TLS            *ClientTLS `yaml:"tls"`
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
	// CA signs the other end's certificate. The system's authorities do if it is empty.
	CA   string `yaml:"ca"`
	Cert string `yaml:"cert"`
	Key  string `yaml:"key"`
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
