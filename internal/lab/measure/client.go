package measure

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"time"

	"github.com/sazt/sazt/internal/lab/client"
	"github.com/sazt/sazt/internal/link/mqtt/fieldbroker"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/trust/identity"
	"github.com/sazt/sazt/internal/trust/pki"
	"github.com/sazt/sazt/internal/wire/mqtt/mqttc"
)

// commander is an outside client of one generator.
type commander struct {
	client.Client
	setpoint client.Target
}

func (c commander) set(mw float64) error { return c.Set(c.setpoint, mw) }

// timed sends one setpoint. want is the proper outcome.
func (c commander) timed(mw float64, want error) sample {
	s := sample{mw: mw, sent: now()}
	err := c.set(mw)
	switch s.answered = now(); {
	case errors.Is(err, want):
	case err == nil:
		s.failure = "not refused"
	default:
		s.failure = err.Error()
	}
	return s
}

func (b *bench) login(user string) mqttc.Options {
	return mqttc.Options{Address: b.endpoints.MQTT, User: user, Password: b.credentials.MQTT[user]}
}

// dialler opens a new connection at each call.
type dialler func(context.Context) (commander, error)

// wayIn prepares a control client of a lane's generator, at the plain port or the TLS one.
func (b *bench) wayIn(l *lane, protocol field.Protocol, secure bool) (dialler, error) {
	setpoint, err := client.Find(b.site, site.SetpointGroup, l.Name)
	if err != nil {
		return nil, err
	}
	o, err := b.clientOptions(protocol, identity.Control, secure)
	o.Answers = site.ResultTopic + l.Name
	return func(ctx context.Context) (commander, error) {
		c, err := client.Dial(ctx, o)
		return commander{c, setpoint}, err
	}, err
}

func (b *bench) clientOptions(protocol field.Protocol, role identity.Role, secure bool) (client.Options, error) {
	o := client.ToGateway(b.endpoints, b.credentials, protocol, role, b.patience)
	if !secure {
		return o, nil
	}
	holder, err := b.certificate(role)
	return o.OverTLS(b.endpoints, holder), err
}

// certificate issues one under a new name, so that no two clients share a client's limits.
func (b *bench) certificate(role identity.Role) (*tls.Config, error) {
	const lifetime = 365 * 24 * time.Hour // The slowest schedule takes months.
	b.issuing.Lock()
	defer b.issuing.Unlock()
	b.issued++
	name := fmt.Sprintf("%s-%d", role, b.issued)
	if _, err := b.authority.IssueClient(name, string(role), nil, lifetime); err != nil {
		return nil, err
	}
	holder, err := b.authority.ClientTLS(name)
	if err != nil {
		return nil, err
	}
	// With a Leaf, the Modbus client would verify its own chain at each dial, which is no part of a handshake.
	holder.Certificates[0] = pki.WithRoot(holder.Certificates[0], holder.RootCAs)
	holder.Certificates[0].Leaf, holder.ServerName = nil, "localhost"
	return holder, nil
}

func (b *bench) straightToDevice(ctx context.Context, l *lane) (c commander, err error) {
	plant, o := b.Plant.Field(), client.Options{Protocol: l.Protocol, Timeout: b.patience, Answers: field.ReplyTopic(l.Name)}
	if l.Protocol != field.MQTT {
		o.Address = field.Servers(plant.Addresses, l.Protocol)[l.Name]
	} else if o.Login, err = fieldbroker.Login(&b.Config, plant); err != nil {
		return c, err
	}
	o.Login.ClientID, c.setpoint = "", client.AtDevice(l.Device)
	c.Client, err = client.Dial(ctx, o)
	return c, err
}

// watch connects a monitor of one meter.
func (b *bench) watch(ctx context.Context, protocol field.Protocol, meter string, secure bool, heard func(client.Reading)) (client.Client, error) {
	target, err := client.Find(b.site, site.MeterGroup, meter)
	if err != nil {
		return nil, err
	}
	o, err := b.clientOptions(protocol, identity.Monitor, secure)
	if err != nil {
		return nil, err
	}
	o.Watch, o.Heard = []client.Target{target}, heard
	return client.Dial(ctx, o)
}
