package mqttd

import (
	"encoding/binary"
	"fmt"

	"github.com/eclipse/paho.mqtt.golang/packets"

	"github.com/sazt/sazt/policy"
)

// notHeld is SUBACK's code for a refusal, and stands for the QoS of a filter that a session does not have.
const notHeld = 0x80

// subscription is one filter of a SUBSCRIBE or an UNSUBSCRIBE.
type subscription struct {
	// filter is the client's spelling, and routed the router's.
	filter, routed string
	// qos is what the router is asked for, and before what the session had.
	qos, before byte
}

// changeFilters sees a SUBSCRIBE or an UNSUBSCRIBE through to the router's answer,
// so that the next one finds the user's share as this one has left it.
func (r *relay) changeFilters(p packet, f *fields) error {
	subscribing := p.kind == packets.Subscribe
	p.body = binary.BigEndian.AppendUint16(nil, f.packetID())
	subs := r.filters(f, subscribing)
	if f.err != nil {
		return f.err
	}
	if subscribing {
		r.reserve(subs)
	}
	for _, sub := range subs {
		if p.body = appendText(p.body, sub.routed); subscribing {
			p.body = append(p.body, sub.qos)
		}
	}
	answer, answered, err := r.ask(p)
	if answered {
		r.settle(subs, answer)
	}
	return err
}

// filters reads a packet's filters, and forbids those that the guest may not have.
func (r *relay) filters(f *fields, subscribing bool) (subs []subscription) {
	f.require(len(f.rest) > 0, "it has no filter")
	routedBytes := 2
	for len(f.rest) > 0 && f.err == nil {
		sub := subscription{filter: f.text(), routed: forbidden}
		if subscribing {
			sub.qos = f.take(1)[0]
			f.require(sub.qos < 3, "it asks for a QoS above 2")
		}
		switch valid := validFilter(sub.filter); {
		case f.err != nil:
		case valid && len(sub.filter) <= maxTopicBytes && r.subscribable.permits(sub.filter):
			sub.routed = escape(sub.filter)
		case subscribing && valid:
			r.refuse("subscription to", r.subscribable, sub.filter)
		case subscribing:
			r.Refused(policy.Malformed, "subscription to "+clip(sub.filter)+", which is no valid filter")
		}
		subs, routedBytes = append(subs, sub), routedBytes+3+len(sub.routed)
	}
	if routedBytes > maxRoutedBytes {
		f.err = violation{policy.TooLarge, "too many filters in one packet"}
	}
	return subs
}

// reserve fits subscriptions to the user's share. It reports each shortage once for a packet.
func (r *relay) reserve(subs []subscription) {
	reported := map[string]bool{"": true}
	for i := range subs {
		sub, asked := &subs[i], subs[i].qos
		if sub.routed == forbidden {
			continue
		}
		if shortage := r.session.reserve(sub); !reported[shortage] {
			reported[shortage] = true
			what := "subscription to " + clip(sub.filter)
			if sub.routed != forbidden {
				what = fmt.Sprintf("QoS %d for the %s, which gets QoS %d", asked, what, sub.qos)
			}
			r.Refused(policy.Busy, what+": "+shortage)
		}
	}
}

func (r *relay) settle(subs []subscription, answer packet) {
	reported := false
	for i, sub := range subs {
		switch {
		case sub.routed == forbidden:
		case answer.kind == packets.Unsuback:
			r.session.settle(r, sub.routed, notHeld)
		case 2+i >= len(answer.body):
		case answer.body[2+i] != notHeld:
			r.session.settle(r, sub.routed, answer.body[2+i])
		default:
			if r.session.settle(r, sub.routed, sub.before); !reported {
				reported = true
				r.Refused(policy.Busy, fmt.Sprintf("subscription to %s: the broker could not add it; a connection may have %d", clip(sub.filter), r.mostSubscriptions))
			}
		}
	}
}
