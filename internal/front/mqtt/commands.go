package mqtt

import (
	"encoding/json"
	"errors"
	"math"
	"strings"
	"time"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/edge"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/safety"
	"github.com/sazt/sazt/internal/wire/capture"
	"github.com/sazt/sazt/internal/wire/mqtt/mqttc"
	"github.com/sazt/sazt/policy"
)

const (
	// maxIDBytes is the longest id of a command. A longer one is `malformed`.
	maxIDBytes = 128
	// refusedLimit is how many results of commands refused on arrival may wait to be published. Further ones are dropped, but are in the
	// audit log.
	refusedLimit = 1024
)

type commandPayload struct {
	ID         json.RawMessage `json:"id"`
	SetpointMW *float64        `json:"setpoint_mw"`
	State      *string         `json:"state"`
	Expires    *time.Time      `json:"expires"`
}

// state reports whether the command names a breaker's state, and which.
func (c commandPayload) state() (closed, ok bool) {
	if c.State == nil {
		return false, false
	}
	return site.ParseBreakerState(*c.State)
}

// parseCommand returns as much of a bad command as it can, for its result.
func parseCommand(m mqttc.Message) (commandPayload, error) {
	retained, toBreaker := m.Retained, strings.HasPrefix(m.Topic, site.CommandTopic+site.BreakerPrefix)
	m.Retained = false
	c, err := mqttc.Decode[commandPayload](m)
	if c.ID = canonicalID(c.ID); err != nil {
		c.SetpointMW, c.State = nil, nil
	}
	switch {
	case retained:
		err = mqttc.ErrRetained
	case err != nil:
	case c.ID == nil:
		err = errors.New(`a command needs "id", a string or number of 1 to 128 bytes`)
	case toBreaker:
		if _, ok := c.state(); !ok || c.SetpointMW != nil {
			err = errors.New(`a breaker's command needs "state", which is "open" or "closed", and takes no "setpoint_mw"`)
		}
	case c.State != nil:
		err = errors.New(`only a breaker's command takes "state"`)
	case c.SetpointMW == nil:
		err = errors.New(`a command needs "setpoint_mw", a number`)
	}
	return c, err
}

// canonicalID gives one spelling to each id, and nil to what is not one.
func canonicalID(raw json.RawMessage) json.RawMessage {
	var (
		text   string
		number float64
	)
	if json.Unmarshal(raw, &text) == nil {
		if text == "" || len(text) > maxIDBytes {
			return nil
		}
		id, _ := json.Marshal(text)
		return id
	}
	if len(raw) > maxIDBytes || json.Unmarshal(raw, &number) != nil {
		return nil
	}
	return raw
}

// resultMessage answers a command. Every control client can read it, and ids
// are each client's own, so it names the client whose command it answers.
type resultMessage struct {
	unit string
	journal.Result
	Client string `json:"client"`
}

// receiveCommand puts a command in the inbox, or else has its refusal published.
func (s *server) receiveCommand(r *edge.Request, m mqttc.Message, tap *capture.Tap) {
	unit := strings.TrimPrefix(m.Topic, site.CommandTopic)
	generator, known := s.Edge.GeneratorNamed(unit)
	branch, toBreaker := s.Edge.BreakerNamed(unit)
	payload, err := parseCommand(m)
	c := edge.Command{Generator: generator, ID: json.RawMessage("null"), MW: math.NaN(), Expires: payload.Expires}
	if payload.ID != nil {
		c.ID = payload.ID
	}
	if payload.SetpointMW != nil {
		c.MW = *payload.SetpointMW
	}
	result := journal.Result{ID: c.ID, RequestedMW: edge.Finite(c.MW)}
	closed, isState := payload.state()
	if toBreaker {
		c.Breaker, result.RequestedMW = &safety.Switch{Branch: branch, Closed: closed}, nil
	}
	switch {
	case !known && !toBreaker:
		result.Reason = policy.UnknownUnit
		r.Refuse(unit, result.Reason, "a command to something that is not one of this gateway's generators, nor a breaker that it can command")
		if unit == "" || mqttc.CheckTopic(site.ResultTopic+unit) != nil {
			return // A result on such a topic could cost its subscribers, or the gateway, their connections.
		}
	case len(m.Payload) == 0 && !m.TooLarge:
		// This is how a client deletes a retained command, so it gets no result.
		r.Refuse(unit, policy.Malformed, "an empty command")
		return
	case m.Retained && (isState || !toBreaker):
		result = r.Deny(c, policy.Retained, err.Error())
	case err != nil:
		if result.Reason = policy.Malformed; m.TooLarge {
			result.Reason = policy.TooLarge
		}
		r.Refuse(unit, result.Reason, err.Error())
	default:
		var queued bool
		tap.Await(c.ID)
		if result, queued = s.inbox.Submit(r, c); queued {
			return
		}
	}
	select {
	case s.refused <- resultMessage{unit, result, r.Name()}:
	default:
	}
}

func (s *server) publishRefused() {
	for {
		select {
		case <-s.done:
			return
		case r := <-s.refused:
			s.publishResult(r)
		}
	}
}

func (s *server) publishResult(r resultMessage) {
	publish := s.connection.PublishAssured
	if s.Config.Brokers.Control != nil { // An outside broker may hang up on any QoS but 0.
		publish = s.connection.Publish
	}
	if payload, err := json.Marshal(r); err == nil {
		_ = publish(site.ResultTopic+r.unit, payload) // An outage has its own alarm.
	}
}
