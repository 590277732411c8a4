// Package client is a small outside client on each protocol, for measurements and
// tests. It talks to the gateway, or straight to an emulated generator.
package client

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"time"

	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/statedir"
	"github.com/sazt/sazt/internal/trust/identity"
	"github.com/sazt/sazt/internal/wire/mqtt/mqttc"
)

// Client is one connection. It makes one call at a time, and sends no command twice.
type Client interface {
	// Set and Switch return once the command has been answered. A refusal wraps ErrRefused.
	Set(setpoint Target, mw float64) error
	Switch(breaker Target, closed bool) error
	// Ask returns once every watched target has been heard afresh. MQTT has no way to ask, so there it does nothing.
	Ask() error
	Close()
}

// ErrRefused is wrapped by a proper refusal of a command, with the protocol's own words for it.
var ErrRefused = errors.New("refused")

func refusal(words any) error { return fmt.Errorf("%w: %v", ErrRefused, words) }

// Reading is a value as it came. One that is not Valid has a Value only if the wire carried one, and otherwise 0.
type Reading struct {
	Name  string
	Value float64
	Valid bool
	// Quality is empty, and RulesVersion 0, on every protocol but MQTT.
	Quality      string
	RulesVersion uint64
}

// Options say where a client connects, and what it hears.
type Options struct {
	Protocol field.Protocol
	Address  string
	// TLS, if set, has an authority and one certificate. On MQTT it is Login's that counts.
	TLS *tls.Config
	// Timeout bounds the wait for each answer.
	Timeout time.Duration
	// Heard gets each reading of a target in Watch, whether it was asked for or reported. It must not call the client.
	Watch []Target
	Heard func(Reading)

	// MQTT alone needs the rest. Readings is what a meter's topic begins with, and Answers is a filter.
	Login             mqttc.Options
	Readings, Answers string
}

// ToGateway gives the options for the plain port, or the MQTT user, of a role: monitor or control.
func ToGateway(at statedir.Endpoints, secrets statedir.Credentials, p field.Protocol, role identity.Role, timeout time.Duration) Options {
	o := Options{Protocol: p, Timeout: timeout, Login: mqttc.Options{Address: at.MQTT, User: string(role), Password: secrets.MQTT[string(role)]}}
	if role == identity.Control {
		o.Address = map[field.Protocol]string{field.Modbus: at.ModbusControl, field.IEC104: at.IEC104, field.DNP3: at.DNP3}[p]
		o.Readings, o.Answers = site.ControlTopic, site.ResultTopic+"#"
	} else {
		o.Address = map[field.Protocol]string{field.Modbus: at.ModbusMonitor, field.IEC104: at.IEC104Monitor, field.DNP3: at.DNP3Monitor}[p]
		o.Readings = site.MonitorTopic
	}
	return o
}

// OverTLS gives the same client at its protocol's TLS port, where a certificate takes the place of the port's role or the password.
func (o Options) OverTLS(at statedir.Endpoints, holder *tls.Config) Options {
	o.Address = map[field.Protocol]string{field.Modbus: at.ModbusTLS, field.IEC104: at.IEC104TLS, field.DNP3: at.DNP3TLS}[o.Protocol]
	o.TLS, o.Login = holder, mqttc.Options{Address: at.MQTTTLS, TLS: holder}
	return o
}

// Dial connects. On every protocol but Modbus, reports of the watched targets then come unasked.
func Dial(ctx context.Context, o Options) (Client, error) {
	switch o.Protocol {
	case field.Modbus:
		return dialModbus(o)
	case field.MQTT:
		return dialMQTT(ctx, o)
	case field.IEC104:
		return dialIEC104(ctx, o)
	case field.DNP3:
		return dialDNP3(ctx, o)
	}
	return nil, fmt.Errorf("there is no client for %q", o.Protocol)
}
