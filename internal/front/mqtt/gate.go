package mqtt

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"net"
	"path/filepath"
	"slices"
	"strings"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/edge"
	"github.com/sazt/sazt/internal/front/claim"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/trust/identity"
	"github.com/sazt/sazt/internal/wire/capture"
	"github.com/sazt/sazt/internal/wire/listen"
	"github.com/sazt/sazt/internal/wire/mqtt/mqttc"
	"github.com/sazt/sazt/internal/wire/mqtt/mqttd"
	"github.com/sazt/sazt/policy"
)

// embedBroker starts the gateway's own broker, and returns a login that may
// publish anything, at a port of loopback where nobody else can log in.
func (s *server) embedBroker() (mqttc.Options, error) {
	// The password never leaves the process. The name cannot be a client's account, since each of those has a slash.
	own := mqttd.User{Name: "gateway", Password: rand.Text(), Publish: []string{"#"}}
	broker, err := mqttd.Start(mqttd.Options{
		Name: "MQTT broker", Address: "127.0.0.1:0", StoreDir: filepath.Join(s.StateDir, "mqtt-control"),
		User: func(name string) (mqttd.User, bool) { return own, name == own.Name },
		OnRefusal: func(r mqttd.Refusal) {
			s.Journal.Refuse(journal.Refusal{Client: identity.Stranger(protocol, r.Address), Reason: r.Reason, Detail: r.Detail})
			if r.Advice {
				s.Journal.Tell("the MQTT broker refused %s (from %s)", r.Detail, r.Address)
			}
		},
	})
	if err != nil {
		return mqttc.Options{}, err
	}
	s.OnClose(broker.Close)
	s.wanted = broker.Wanted
	serve := func(l net.Listener) func() {
		broker.Serve(l, s.admit)
		return func() { _ = l.Close() }
	}
	login := mqttc.Options{Address: broker.Address(), User: own.Name, Password: own.Password}
	return login, cmp.Or(s.Listen(plainPort, serve), s.Listen(tlsPort, serve))
}

// admit knows a client by its password or certificate. MQTT cannot tell a subscriber
// who published, so what the client publishes goes straight to the edge, under its name.
func (s *server) admit(conn net.Conn, user, password string) (mqttd.Guest, error) {
	id, err := s.recognise(conn, user, password)
	if err != nil {
		return mqttd.Guest{}, err
	}
	tap := capture.Of(conn)
	tap.Identify(id.Name, string(id.Role))
	client, err := s.Edge.Admit(id, protocol, conn.RemoteAddr().String(), func() { listen.HangUp(conn) })
	if err != nil {
		return mqttd.Guest{}, mqttd.ErrUnavailable // The refusal is on record.
	}
	// The broker calls Allow for each packet, and then Take for a publication, on one goroutine.
	var request edge.Request
	guest := mqttd.Guest{
		Account: account(id), Leave: client.Leave,
		Allow: func() (withinRate bool) {
			request, withinRate = client.Begin()
			return withinRate
		},
		Refused: func(reason policy.Reason, detail string) { client.Refuse("", reason, detail) },
		Take: func(topic string, payload []byte) {
			m := mqttc.Message{Topic: topic, Payload: payload}
			if len(payload) > mqttc.MaxPayloadBytes {
				m.Payload, m.TooLarge = nil, true
			}
			if topic == site.ClaimTopic {
				s.receiveClaim(id, id.Client(protocol, conn.RemoteAddr().String()), m)
			} else {
				s.receive(&request, m, tap)
			}
		},
	}
	if guest.Subscribe, guest.Publish = topicsFor(id); claim.Admits(id) {
		guest.Publish = append(guest.Publish, site.ClaimTopic)
	}
	return guest, nil
}

func (s *server) recognise(conn net.Conn, user, password string) (identity.Identity, error) {
	if secure, certified := listen.TLS(conn); certified {
		id, err := s.Registry.Handshake(secure)
		if err == nil && id.Role == "" {
			err = fmt.Errorf("the certificate of %s has no role", id.Name)
		}
		return id, err
	}
	id, err := s.Registry.FromPassword(user, password, conn.RemoteAddr().String())
	if err != nil {
		err = fmt.Errorf("logging in as %.64q: %w", user, err)
	}
	return id, err
}

// account survives a renewal, as the client ids that belong to it must. It
// changes with the client's rights, so that no session keeps a subscription that they no longer allow.
func account(id identity.Identity) string {
	kind := "certificate"
	if id.Weak {
		kind = "password"
	}
	return strings.Join(append([]string{kind, id.Name, string(id.Role)}, id.Units...), "/")
}

// topicsFor gives each role its own topics, and a client with a list of units only theirs.
func topicsFor(id identity.Identity) (subscribe, publish []string) {
	under := func(prefix, anything string, always ...string) []string {
		if id.Units == nil {
			return []string{prefix + anything}
		}
		var topics []string
		for _, unit := range slices.Concat(id.Units, always) {
			topics = append(topics, prefix+unit)
		}
		return topics
	}
	switch id.Role {
	case identity.Monitor, identity.Operator:
		return under(site.MonitorTopic, "#", field.SystemName), nil
	case identity.Control:
		return slices.Concat(under(site.ControlTopic, "#", field.SystemName), under(site.ResultTopic, "#")), under(site.CommandTopic, "+")
	case identity.Detector:
		return nil, []string{site.AlertsTopic}
	}
	return nil, nil
}
