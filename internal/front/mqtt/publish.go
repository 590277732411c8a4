package mqtt

import (
	"math"
	"slices"
	"time"

	"github.com/sazt/sazt/broker"
	"github.com/sazt/sazt/internal/clock"
	"github.com/sazt/sazt/internal/edge"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/trust/identity"
	"github.com/sazt/sazt/internal/wire/mqtt/mqttc"
)

const (
	// publishInterval is the most by which a new reading or a new quality waits to be published.
	publishInterval = 50 * time.Millisecond
	// repeatInterval is about how often a unit is published when nothing has changed.
	repeatInterval = 500 * time.Millisecond
)

// messageInterval is the least time for each message of telemetry, which comes to 20,000 a second. On a large grid the next round
// waits, and sends the values of its own time. On the embedded broker only topics with a subscriber count.
const messageInterval = 50 * time.Microsecond

// auditInterval is how often the head of the audit chain is published.
const auditInterval = time.Second

// published is what last went out for a unit.
type published struct {
	readAt, sentAt time.Duration
	quality        broker.Quality
}

func (p *published) due(now, age time.Duration, quality broker.Quality) bool {
	if now-age == p.readAt && quality == p.quality && now-p.sentAt < repeatInterval {
		return false
	}
	*p = published{readAt: now - age, sentAt: now, quality: quality}
	return true
}

// contactPublished is what last went out for a contact.
type contactPublished struct {
	state  string
	sentAt time.Duration
}

// topics are a unit's two.
type topics struct{ monitor, control string }

func topicsOf(unit string) topics { return topics{site.MonitorTopic + unit, site.ControlTopic + unit} }

// publisher sends each reading to the monitors' topic and to control's.
type publisher struct {
	*server
	monitors, controllers *edge.Client
	batch                 *mqttc.Batch
	// sent counts the messages of a round.
	sent int
}

// publishReadings begins a request for each unit, so that a change of mode takes hold in the middle of a round.
func (s *server) publishReadings() {
	p := &publisher{server: s, monitors: s.Edge.Group("monitor", identity.Monitor, protocol), controllers: s.Edge.Group("control", identity.Control, protocol), batch: s.connection.NewBatch()}
	meters, contacts := s.Edge.Meters(), s.Edge.Contacts()
	lastMeters, lastContacts := make([]published, len(meters)), make([]contactPublished, len(contacts))
	var (
		lastSystem published
		all        []topics
	)
	for _, point := range slices.Concat(meters, contacts) {
		all = append(all, topicsOf(point.Subject))
	}
	rest := 0
	clock.Every(publishInterval, s.done, func() {
		if rest--; rest > 0 {
			return
		}
		for i, to := range all {
			switch {
			case !s.wanted(to.monitor) && !s.wanted(to.control):
			case i < len(meters):
				p.publishMeter(&meters[i], to, &lastMeters[i])
			default:
				p.publishContact(&contacts[i-len(meters)], to, &lastContacts[i-len(meters)])
			}
		}
		if s.Edge.Serves(s.Site.System.Zone) {
			p.publishSystem(&lastSystem)
		}
		p.batch.Flush()
		rest, p.sent = int((time.Duration(p.sent)*messageInterval+publishInterval-1)/publishInterval), 0
	})
}

// publishMeter gives control's topic what control may read, and never the monitors' reading.
func (p *publisher) publishMeter(meter *site.Point, to topics, last *published) {
	r, _ := p.monitors.Begin()
	seen := r.Read(meter.Channel)
	if seen.Hidden || !last.due(r.Arrived(), seen.Age, seen.Quality) {
		return
	}
	p.add(to.monitor, p.telemetry(meter.Kind, seen, r.RulesVersion()))
	r, _ = p.controllers.Begin()
	if seen = r.Read(meter.Channel); !seen.Hidden {
		p.add(to.control, p.telemetry(meter.Kind, seen, r.RulesVersion()))
	}
}

func (p *publisher) telemetry(kind site.Kind, seen edge.Reading, rulesVersion uint64) Telemetry {
	message := Telemetry{
		Quality: seen.Quality.String(), Weight: seen.Weight,
		Time: p.dateAgo(seen.Age), AgeMS: clock.Milliseconds(seen.Age), RulesVersion: rulesVersion,
	}
	message.ValueMW, message.ValueMvar, message.ValuePU = edge.InOwnUnit(kind, seen.Value)
	return message
}

// publishContact sends each change, and not each poll.
func (p *publisher) publishContact(contact *site.Point, to topics, last *contactPublished) {
	r, _ := p.controllers.Begin()
	seen := r.Read(contact.Channel)
	message := BreakerTelemetry{Quality: seen.Quality.String(), Time: p.dateAgo(seen.Age), AgeMS: clock.Milliseconds(seen.Age)}
	if !math.IsNaN(seen.Value) {
		message.State = site.BreakerState(seen.Value)
	}
	if message.State != last.state || r.Arrived()-last.sentAt >= repeatInterval {
		*last = contactPublished{message.State, r.Arrived()}
		p.addToBoth(to, message)
	}
}

func (p *publisher) publishSystem(last *published) {
	r, _ := p.controllers.Begin()
	demand, forecast, frequency := r.Read(p.Site.System.Demand), r.Read(p.Site.System.Forecast), r.Read(p.Site.System.Frequency)
	if age := min(demand.Age, forecast.Age, frequency.Age); last.due(r.Arrived(), age, broker.Good) {
		p.addToBoth(topicsOf(field.SystemName), SystemTelemetry{edge.Finite(demand.Value), edge.Finite(forecast.Value), edge.Finite(frequency.Value), p.dateAgo(age)})
	}
}

// addToBoth is for what was read as control, since monitors may see all of that.
func (p *publisher) addToBoth(to topics, message any) {
	p.add(to.monitor, message)
	p.add(to.control, message)
}

func (p *publisher) add(topic string, message any) {
	if p.wanted(topic) && mqttc.AddJSON(p.batch, topic, message) == nil { // No message holds what JSON cannot.
		p.sent++
	}
}

func (s *server) publishAuditHeads() {
	clock.Every(auditInterval, s.done, func() { s.publish(site.AuditTopic, AuditHead{s.Journal.Head(), s.dateAgo(0)}) })
}

func (s *server) publish(topic string, message any) {
	_ = mqttc.PublishJSON(s.connection, topic, message) // An outage has its own alarm.
}

func (s *server) dateAgo(age time.Duration) time.Time { return s.Clock.Date().Add(-age).UTC() }
