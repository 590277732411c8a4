// Package mqtt serves clients over MQTT, through a broker of the gateway's own or
// an outside one. It publishes readings and results, and takes commands and alerts.
package mqtt

import (
	"context"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/edge"
	"github.com/sazt/sazt/internal/front"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/trust/identity"
	"github.com/sazt/sazt/internal/wire/capture"
	"github.com/sazt/sazt/internal/wire/mqtt/mqttc"
)

const (
	protocol = "mqtt"
	// idsDir is where the inbox keeps the ids of commands, in the state directory.
	idsDir = "command-ids"
	// startTimeout bounds the wait for the gateway's own broker.
	startTimeout = 10 * time.Second
)

var (
	plainPort = front.Listener{Key: "mqtt", Name: "MQTT broker", Title: "MQTT", Passwords: true}
	tlsPort   = front.Listener{Key: "mqtt_tls", Name: "MQTT broker's TLS port", Title: "MQTT over TLS", TLS: true}
)

// Front is MQTT's line in the table of fronts.
var Front = front.Front{Listeners: []front.Listener{plainPort, tlsPort}, Open: open}

// server is the gateway's side of the broker.
type server struct {
	*front.Host
	// connection is the gateway's own, over which it publishes.
	connection *mqttc.Client
	// wanted is false for a topic that nobody would hear. An outside broker does not tell.
	wanted func(topic string) bool
	inbox  *edge.Inbox
	// refused carries the results of commands that are refused on arrival, since a
	// message's handler must not publish. When full, a result is dropped; its audit record stands.
	refused chan resultMessage
	done    chan struct{}
	workers sync.WaitGroup
}

func open(ctx context.Context, h *front.Host) error {
	outside := h.Config.Brokers.Control != nil
	if l := h.Config.Listen; !outside && l.MQTT == config.Off && l.MQTTTLS == config.Off {
		return nil
	}
	s := &server{Host: h, inbox: h.Edge.NewInbox(protocol, idsDir), refused: make(chan resultMessage, refusedLimit), done: make(chan struct{})}
	s.wanted = func(string) bool { return true }
	reachBroker, patience := s.embedBroker, startTimeout
	if outside {
		reachBroker, patience = s.joinBroker, h.Config.Resolved().DeviceTimeout
	}
	login, err := reachBroker()
	if err != nil {
		return err
	}
	login.OnState = s.onBrokerState
	s.connection = mqttc.Start(login)
	h.OnServe(s.start)
	h.OnClose(s.stop)

	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	if err := s.connection.Wait(ctx); err != nil && !outside {
		return err
	}
	return nil // An outside broker may start later. An alarm stands until it does.
}

func (s *server) start() {
	s.inbox.Start(func(o edge.Outcome) { s.publishResult(resultMessage{o.Unit, o.Result, o.Client}) })
	s.workers.Go(s.publishRefused)
	s.workers.Go(s.publishReadings)
	s.workers.Go(s.publishAuditHeads)
}

// stop hangs up last, so that each command in the inbox still gets its result.
func (s *server) stop() {
	close(s.done)
	s.inbox.Close()
	s.workers.Wait()
	s.connection.Close()
}

// joinBroker subscribes at an outside broker. That does not say who published,
// so its own access list is all that stands behind the names.
func (s *server) joinBroker() (mqttc.Options, error) {
	from := func(name string, role identity.Role) func(mqttc.Message) {
		group := s.Edge.Group(name, role, protocol)
		return func(m mqttc.Message) {
			request, _ := group.Begin()
			s.receive(&request, m, nil)
		}
	}
	outside := s.Config.Brokers.Control
	login, err := outside.Login()
	o := mqttc.Options{Address: login.Address, TLS: login.TLS, User: login.Username, Password: login.Password, ClientID: outside.ClientID}
	o.Subscriptions = []mqttc.Subscription{
		{Filter: site.CommandTopic + "+", Handle: from("control", identity.Control)},
		{Filter: site.AlertsTopic, Handle: from("ids", identity.Detector)},
	}
	o.Tap = func(conn net.Conn) net.Conn {
		return s.Capture.Dialled(conn, capture.Link{Side: capture.Clients, Protocol: capture.MQTT, Name: "control MQTT broker"})
	}
	s.Endpoints.SetAddress(plainPort.Key, o.Address)
	return o, err
}

// receive is given the tap of the client's connection, if that has one.
func (s *server) receive(r *edge.Request, m mqttc.Message, tap *capture.Tap) {
	if m.Topic == site.AlertsTopic {
		report, fault := mqttc.Decode[field.Alerts](m)
		r.Report(report.Units, fault)
	} else {
		s.receiveCommand(r, m, tap)
	}
}

func (s *server) onBrokerState(err error) {
	if err == nil {
		s.Journal.Clear(journal.ControlBrokerAlarm, "the control MQTT broker is connected")
		return
	}
	s.Journal.Raise(journal.ControlBrokerAlarm, fmt.Sprintf("the control MQTT broker is out of reach: %v", err))
}
