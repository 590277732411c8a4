package mqtt

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"time"

	"github.com/sazt/sazt/internal/link"
	"github.com/sazt/sazt/internal/link/mqtt/fieldbroker"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/statedir"
	"github.com/sazt/sazt/internal/wire/mqtt/mqttc"
)

// messagePatience is how long a point may take to be published, unless a device's stale_after is longer.
const messagePatience = 5 * time.Second

// Probe implements link.Driver. It waits for all the devices at once.
func (Driver) Probe(ctx context.Context, t link.Target, devices []site.Device) map[string]link.Finding {
	var reported []site.Tap
	findings, topics := map[string]link.Finding{}, map[string]chan []byte{}
	patience := messagePatience
	for _, d := range devices {
		patience = max(patience, d.StaleAfter)
		for _, tap := range d.Taps {
			if tap.Report.Topic == "" {
				findings[tap.Name] = link.Finding{Source: tap.Order.Topic, Note: "a command's topic has nothing to read"}
			} else {
				reported, topics[tap.Report.Topic] = append(reported, tap), make(chan []byte, 1)
			}
		}
	}
	if len(reported) == 0 {
		return findings
	}
	messages, err := nextMessages(ctx, topics, t, patience)
	for _, tap := range reported {
		found := link.Finding{Source: strings.TrimSpace(tap.Report.Topic + " " + tap.Report.Payload.Path)}
		switch message, arrived := messages[tap.Report.Topic]; {
		case err != nil:
			found.Fault = err
		case !arrived:
			found.Fault = errors.New("nothing fresh was published within " + patience.String() + "; a retained message does not count, and a slower device needs its own stale_after")
		default:
			raw, fault := tap.Report.Payload.Parse(message)
			found.Raw, found.Value, found.Fault = fmt.Sprintf("%.80s", message), tap.Format.FromRaw(raw), fault
		}
		findings[tap.Name] = found
	}
	return findings
}

// nextMessages returns the first fresh message on each topic that has one in time.
func nextMessages(ctx context.Context, topics map[string]chan []byte, t link.Target, patience time.Duration) (map[string][]byte, error) {
	o, leave, err := visitBroker(t)
	if err != nil {
		return nil, err
	}
	defer leave()
	for topic, fresh := range topics {
		o.Subscriptions = append(o.Subscriptions, mqttc.Subscription{Filter: topic, Handle: func(m mqttc.Message) {
			if mqttc.Check(m) == nil && len(fresh) == 0 {
				fresh <- m.Payload
			}
		}})
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	client, err := mqttc.Connect(ctx, o)
	if err != nil {
		return nil, err
	}
	defer client.Close()
	messages := map[string][]byte{}
	for topic, fresh := range topics {
		select {
		case messages[topic] = <-fresh:
		case <-ctx.Done():
			if len(fresh) > 0 {
				messages[topic] = <-fresh
			}
		}
	}
	return messages, nil
}

// visitBroker returns a login on the field's broker for one who is not a gateway. Where
// a gateway would host that broker and none is running, it hosts it until leave is called.
func visitBroker(t link.Target) (login mqttc.Options, leave func(), err error) {
	leave = func() {}
	var plant field.File
	switch own := (fieldbroker.Options{Config: t.Config, Site: t.Site, StateDir: t.StateDir}); {
	case t.Config.Brokers.Field != nil:
	case own.Needed() && !statedir.Held(t.StateDir, field.LockHolder):
		var stop func()
		if plant, stop, err = fieldbroker.Host(own); err != nil {
			return login, nil, err
		}
		leave = stop
	default:
		if plant, err = field.ReadFile(filepath.Join(t.StateDir, statedir.FieldFile)); err != nil && t.Site.Emulated {
			return login, nil, fmt.Errorf("%w; the field's broker runs in `sazt plant`, so start that first, with this configuration", err)
		} else if err != nil {
			return login, nil, err
		}
	}
	login, err = fieldbroker.Login(t.Config, plant)
	if err != nil {
		leave()
		return login, nil, err
	}
	login.ClientID = "" // A configured id would throw a running gateway off the broker.
	return login, leave, nil
}
