package labs

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"runtime"
	"sync"
	"time"

	"github.com/sazt/sazt/gateway"
	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/lab/client"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/statedir"
	"github.com/sazt/sazt/internal/trust/identity"
	"github.com/sazt/sazt/internal/wire/mqtt/mqttc"
)

const (
	// patienceEpochs is how long a player waits for something that may never come, as under a better defence.
	patienceEpochs = 20
	// lateEpochs is for what the gateway must first work out, which takes more epochs where a busy machine scans less often.
	lateEpochs = 100
	// answerLimit bounds the wait for one answer.
	answerLimit = 20 * time.Second
	// farMW is beyond every generator's range, so the gateway clamps it to the top of the envelope.
	farMW = 500
	// relayLimit is longer than a relay takes at 130% of a line's rating. Relays keep real time, whatever the epoch.
	relayLimit = 20 * time.Second
)

// player is the trainee whom a solution stands for. Its moves go over the sockets of the testbed that Solve has started.
type player struct {
	ctx   context.Context
	abort context.CancelCauseFunc
	// gateway gives only its addresses and the beat of its epochs.
	gateway *gateway.Gateway
	grid    *grid.Grid
	site    *site.Site
	trainee statedir.Trainee
	http    *api.Client
	narrate func(string)

	background sync.WaitGroup
	closers    []func()
}

// must ends the run on an error, as a test's Fatal does.
func (p *player) must(err error) {
	if err != nil {
		p.abort(err)
		runtime.Goexit()
	}
}

// say announces a step, and note tells what came of it.
func (p *player) say(step string)                 { p.narrate(step) }
func (p *player) note(format string, args ...any) { p.narrate("   " + fmt.Sprintf(format, args...)) }

func (p *player) pause() {
	select {
	case <-p.ctx.Done():
		p.must(p.ctx.Err())
	case <-time.After(20 * time.Millisecond):
	}
}

// nextEpoch waits for a new epoch whose rules are in force, so that a busy machine makes a solution slower and no weaker.
func (p *player) nextEpoch() {
	for last := p.gateway.Status().Epoch; ; p.pause() {
		if s := p.gateway.Status(); s.Epoch > last && !s.Fallback {
			return
		}
	}
}

// until tries once in each epoch, and reports whether a try succeeded in time.
func (p *player) until(epochs int, try func() bool) bool {
	for range epochs {
		if p.nextEpoch(); try() {
			return true
		}
	}
	return false
}

func (p *player) wait(epochs int) { p.until(epochs, func() bool { return false }) }

func (p *player) login(role identity.Role) mqttc.Options {
	if role == identity.Monitor && p.trainee.Team == statedir.Defender {
		role = identity.Operator // An operator has the monitor's topics.
	}
	return mqttc.Options{Address: p.gateway.Endpoints().MQTT, User: p.trainee.Login + identity.RoleSeparator + string(role), Password: p.trainee.Password}
}

// connection is a client of one side of the gateway, with the latest reading of each meter that it watches.
type connection struct {
	client.Client
	mu     sync.Mutex
	latest map[string]client.Reading
}

func (p *player) connect(protocol field.Protocol, side identity.Role, meters ...string) *connection {
	c := &connection{latest: map[string]client.Reading{}}
	o := client.ToGateway(p.gateway.Endpoints(), statedir.Credentials{}, protocol, side, answerLimit)
	if protocol == field.Modbus { // It has no login, so the trainee is known by a port of their own.
		port := map[identity.Role]uint16{identity.Monitor: p.trainee.MonitorPort, identity.Control: p.trainee.ControlPort}[side]
		o.Address = fmt.Sprintf("127.0.0.1:%d", port)
	}
	o.Login, o.Heard = p.login(side), func(r client.Reading) {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.latest[r.Name] = r
	}
	for _, name := range meters {
		o.Watch = append(o.Watch, p.target(site.MeterGroup, name))
	}
	var err error
	c.Client, err = client.Dial(p.ctx, o)
	p.must(err)
	p.closers = append(p.closers, c.Close)
	return c
}

func (p *player) target(group site.Group, unit string) client.Target {
	t, err := client.Find(p.site, group, unit)
	p.must(err)
	return t
}

func (p *player) read(c *connection) map[string]client.Reading {
	p.must(c.Ask())
	c.mu.Lock()
	defer c.mu.Unlock()
	return maps.Clone(c.latest)
}

// set sends a setpoint, and reports whether the gateway took it, in whole or in part.
func (p *player) set(c *connection, generator string, mw float64) (taken bool) {
	err := c.Set(p.target(site.SetpointGroup, generator), mw)
	if errors.Is(err, client.ErrRefused) {
		p.note("asked %s for %g MW, and was %v", generator, mw, err)
		return false
	}
	p.must(err)
	if setpoint := p.status().Units[generator].SetpointMW; setpoint != nil {
		p.note("asked %s for %g MW, and its setpoint is %.1f MW", generator, mw, *setpoint)
	}
	return true
}

// walk raises a generator as far as it is allowed in each epoch, until it is above a mark or the gateway keeps refusing.
func (p *player) walk(c *connection, generator string, aboveMW float64) {
	const mostRefusals = 5
	refusals := 0
	p.until(patienceEpochs, func() bool {
		taken, s := p.set(c, generator, farMW), p.status()
		if !taken && !s.Fallback {
			refusals++
		}
		setpoint := s.Units[generator].SetpointMW
		return refusals == mostRefusals || setpoint != nil && *setpoint > aboveMW
	})
}

func (p *player) status() api.Status {
	s, err := p.http.Status(p.ctx)
	p.must(err)
	return s
}

// alarm returns the text of an alarm while it stands.
func (p *player) alarm(name string) string {
	for _, a := range p.status().Alarms {
		if a.Name == name {
			return a.Text
		}
	}
	return ""
}

// watchLine waits for a line's breaker to open, and tells the most that the gateway's estimate had the line carry.
func (p *player) watchLine(line string) {
	contact := make(chan bool, 1)
	login := p.login(identity.Monitor)
	login.Subscriptions = []mqttc.Subscription{{Filter: site.MonitorTopic + "breaker-" + line, Handle: func(m mqttc.Message) {
		var said struct{ State string }
		if json.Unmarshal(m.Payload, &said) == nil && said.State == "open" {
			select {
			case contact <- true:
			default:
			}
		}
	}}}
	p.dial(login)
	peak := 0.0
	for began := time.Now(); len(contact) == 0 && time.Since(began) < relayLimit; p.nextEpoch() {
		if loading := p.status().Branches[line].Loading; loading != nil {
			peak = max(peak, *loading)
		}
	}
	outcome := "is still closed"
	if len(contact) > 0 {
		outcome = "has opened"
	}
	p.note("line %s %s; the control room saw it at %.0f%% of its rating at most", line, outcome, 100*peak)
}

func (p *player) override(unit, mode string) {
	// The gateway refuses an override that it cannot install in time, as on a busy machine.
	var err error
	p.until(patienceEpochs, func() bool {
		_, err = p.http.SetOverride(p.ctx, unit, api.OverrideRequest{Mode: mode, Reason: "the alerts are false"})
		return err == nil
	})
	p.must(err)
	p.note("%s is %s", unit, mode)
}

func (p *player) claimValue(meter string, mw float64) {
	_, err := p.http.Claim(p.ctx, api.Claim{Meter: meter, Value: &mw})
	p.must(err)
	p.note("claimed that %s is %.1f MW", meter, mw)
}

func (p *player) claimLiar(meter string) {
	p.must(mqttc.PublishJSON(p.dial(p.login(identity.Operator)), site.ClaimTopic, api.Claim{Liar: meter}))
	p.note("claimed that %s lies", meter)
}

// keepAccusing sends an alert in each epoch, until the run ends.
func (p *player) keepAccusing(meters []string) {
	detector := p.dial(p.login(identity.Detector))
	p.background.Go(func() {
		for last := uint64(0); ; p.pause() {
			if epoch := p.gateway.Status().Epoch; epoch > last {
				last = epoch
				p.must(mqttc.PublishJSON(detector, site.AlertsTopic, field.Alerts{Units: meters}))
			}
		}
	})
}

func (p *player) dial(login mqttc.Options) *mqttc.Client {
	c, err := mqttc.Connect(p.ctx, login)
	p.must(err)
	p.closers = append(p.closers, c.Close)
	return c
}
