package config

import (
	"cmp"
	"fmt"
	"math"
	"net"
	"strings"
	"time"

	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/site/point"
)

// RemoteLink is what the sections of IEC 104 and DNP3 devices share. A zero takes its default.
type RemoteLink struct {
	// Address is the device's HOST:PORT. It is required.
	Address string `yaml:"address"`
	// Timeout is how long the device may take to connect and to answer, up to 1 min. It follows `device_timeout` unless it is set. An
	// interrogation may take three times as long.
	Timeout time.Duration `yaml:"timeout"`
	// TLS names the PEM files for a device that speaks TLS.
	TLS *ClientTLS `yaml:"tls"`
	// InterrogateEvery is how often the device is asked for all its values, up to 1 h. DNP3 calls that an integrity poll.
	InterrogateEvery time.Duration `yaml:"interrogate_every"`
	// PollEvery is how often the device must show that it is alive. It may be up to half of `stale_after`. On IEC 104 it answers a test
	// frame, by default four times in `stale_after`. On DNP3 it answers a poll for events, by default at each `poll`.
	PollEvery time.Duration `yaml:"poll_every"`
	// Deadband is how far an interrogation may differ from the last report, as a share of that report or of 10 MW, whichever is more. A
	// voltage or the frequency gets a tenth of the share.
	Deadband float64 `yaml:"deadband"`
}

// Telecontrol is how the gateway treats its clients on IEC 104 and DNP3.
type Telecontrol struct {
	// DeadbandMW is how far a value in MW or Mvar must move from its last report before clients are told of it. 0 reports every change.
	DeadbandMW float64 `yaml:"deadband_mw"`
	// DeadbandPU is the same for a voltage, in per unit.
	DeadbandPU float64 `yaml:"deadband_pu"`
	// DeadbandHz is the same for the frequency.
	DeadbandHz float64 `yaml:"deadband_hz"`
	// SelectTimeout is how long a client's select waits for its operate, from 10 ms to 1 min.
	SelectTimeout time.Duration `yaml:"select_timeout"`

	// IEC104 holds the settings that only clients on IEC 104 have.
	IEC104 IEC104Station `yaml:"iec104"`
}

func defaultTelecontrol() Telecontrol {
	return Telecontrol{DeadbandMW: 0.1, DeadbandPU: 0.001, DeadbandHz: 0.005, SelectTimeout: 5 * time.Second, IEC104: defaultIEC104Station()}
}

func (c *Config) validateTelecontrol() error {
	t := c.Telecontrol
	deadband := func(key string, value float64) error {
		if value >= 0 && !math.IsInf(value, 0) {
			return nil
		}
		return c.source.Errorf("telecontrol."+key, "%g is out of range; use 0 to report every change, or more", value)
	}
	if t.SelectTimeout < 10*time.Millisecond || t.SelectTimeout > time.Minute {
		return c.source.Errorf("telecontrol.select_timeout", "%s is out of range; use 10ms to 1m", t.SelectTimeout)
	}
	return cmp.Or(deadband("deadband_mw", t.DeadbandMW), deadband("deadband_pu", t.DeadbandPU), deadband("deadband_hz", t.DeadbandHz), c.validateIEC104Station())
}

// usualPorts has those that Serve opens.
var usualPorts = map[string]string{
	"iec104": "2404", "iec104_monitor": "2405", "iec104_tls": "19998",
	"dnp3": "20000", "dnp3_monitor": "20001", "dnp3_tls": "19999",
}

// Serve opens each listener of a protocol, iec104 or dnp3, on its usual port on loopback.
// One that has an address keeps it, and one that the file turns off stays off.
func Serve(c *Config, protocol string) error {
	protocol = strings.ToLower(strings.TrimSpace(protocol))
	if !field.Protocol(protocol).IsTelecontrol() {
		return fmt.Errorf("%.40q cannot be turned on this way; use iec104, dnp3 or both, since Modbus and MQTT are served unless listen turns them off", protocol)
	}
	for _, l := range c.Listen.each() {
		if strings.HasPrefix(l.key, protocol) && *l.address == Off && !c.source.Has("listen."+l.key) {
			*l.address = net.JoinHostPort("127.0.0.1", usualPorts[l.key])
		}
	}
	return nil
}

// checkNoObject refuses the keys of IEC 104 and DNP3 in a point of another protocol.
func checkNoObject(p Place, speaks field.Protocol) error {
	switch {
	case speaks.IsTelecontrol():
	case p.IOA != nil || p.StateIOA != nil:
		return p.Errorf("", "an ioa is for IEC 104, and this device speaks %s; give it `iec104: {address: HOST:PORT}`, or remove the key", speaks)
	case p.Index != nil || p.StateIndex != nil:
		return p.Errorf("", "an index is for DNP3, and this device speaks %s; give it `dnp3: {address: HOST:PORT}`, or remove the key", speaks)
	case p.Select:
		return p.Errorf("select", "only IEC 104 and DNP3 select before they operate, and this device speaks %s; remove this", speaks)
	case point.IsTelecontrol(p.Type):
		return p.Errorf("type", "%s is a type of IEC 104 or DNP3, and this device speaks %s; use one such as float32 or int16", p.Type, speaks)
	}
	return nil
}
