package mqttd

import (
	"errors"
	"fmt"

	"github.com/eclipse/paho.mqtt.golang/packets"

	"github.com/sazt/sazt/internal/wire/capture"
	"github.com/sazt/sazt/policy"
)

// signOfLife stands for a packet that the relay has dealt with itself. The
// router times the keep-alive, so it must hear of every packet.
var signOfLife = message{topic: nowhere}.packet()

// handle rules on one of the client's packets, and gives the router what it gets for it.
func (r *relay) handle(p packet) error {
	if p.kind == packets.Publish {
		return r.publish(p)
	}
	f := fields{rest: p.body, err: p.checkFlags()}
	switch p.kind {
	case packets.Subscribe, packets.Unsubscribe:
		r.allow()
		return r.changeFilters(p, &f)
	case packets.Puback, packets.Pubrec, packets.Pubrel, packets.Pubcomp:
		id := f.packetID()
		if f.end() == nil && !r.exchanges.advance(p.kind, id) {
			r.allow()
		}
		if f.err == nil && p.kind == packets.Pubrel {
			return r.answerForRouter(acknowledgement(packets.Pubcomp, id))
		}
	case packets.Pingreq:
		r.allow()
	case packets.Disconnect:
	default:
		return malformed("a client that has logged in may not send one of type %d", p.kind)
	}
	if err := f.end(); err != nil {
		return err
	}
	return p.writeTo(r.toRouter)
}

// advance reports whether a packet id awaited exactly this acknowledgement. Such a
// one is no request, or others could use up a client's rate by causing messages.
func (e *exchanges) advance(kind byte, id uint16) (awaited bool) {
	switch kind {
	case packets.Puback:
		return e.pubacks.set(id, false)
	case packets.Pubrec:
		// The router's PUBREL proves nothing, since it answers any PUBREC with one.
		if awaited = e.pubrecs.set(id, false); awaited {
			e.pubcomps.set(id, true)
		}
		return awaited
	case packets.Pubrel:
		return e.unreleased.set(id, false)
	}
	return e.pubcomps.set(id, false)
}

// answerForRouter answers a packet that the router does not get.
func (r *relay) answerForRouter(p packet) error {
	return errors.Join(signOfLife.writeTo(r.toRouter), r.answer(p))
}

func (r *relay) allow() bool { return r.Allow == nil || r.Allow() }

func (r *relay) mayPublish(topic string) bool {
	return r.publishable.permits(topic) && len(topic) <= maxTopicBytes
}

// refuse reports a topic or a filter that is outside those permitted, or else too long.
func (r *relay) refuse(request string, permitted filterSet, topic string) {
	if permitted.permits(topic) {
		r.Refused(policy.TooLarge, request+" a topic over 1 KiB")
	} else {
		r.Refused(policy.NoAuthority, request+" "+clip(topic))
	}
}

// publish acknowledges even what it refuses, since MQTT 3.1.1 has no way to say no but to hang up.
//
// A message at QoS 2 is passed on when it arrives, and only its packet id waits for
// the PUBREL. So no message outlasts its session, to be released in place of a newer one.
func (r *relay) publish(p packet) error {
	m, err := parseMessage(p)
	if err != nil {
		return err
	}
	passes := r.allow()
	if m.qos() == 2 && r.exchanges.unreleased.has(m.id) {
		capture.Of(r.client).Ignore()
		return r.answerForRouter(acknowledgement(packets.Pubrec, m.id)) // It is a resent one, and the first has been dealt with.
	}
	if passes && !r.mayPublish(m.topic) {
		if r.summed == nil || !r.summed(m.topic) {
			r.refuse("publish to", r.publishable, m.topic)
		}
		passes = false
	}
	switch {
	case r.Take != nil:
		return r.take(m, passes)
	case passes:
		if m.flags&retainFlag != 0 && !r.mayRetain(m.topic, m.payload, false) {
			m.flags &^= retainFlag
		}
		m.topic = escape(m.topic)
	default:
		m.topic, m.payload, m.flags = nowhere, nil, m.flags&^retainFlag
	}
	if m.qos() < 2 {
		return m.packet().writeTo(r.toRouter)
	}
	return r.route(m)
}

// route has the router hold a QoS 2 message and release it. Its id is noted only
// then, so that a message which a broken connection has lost can be resent.
func (r *relay) route(m message) error {
	m.flags &^= duplicateFlag // It is new to the router.
	if _, held, err := r.ask(m.packet()); !held {
		return err
	}
	if r.exchanges.unreleased.set(m.id, true) { // The connection that this one replaces has just released it.
		return r.answer(acknowledgement(packets.Pubrec, m.id))
	}
	release := acknowledgement(packets.Pubrel, m.id)
	release.flags = 2
	return errors.Join(release.writeTo(r.toRouter), r.toRouter.Flush())
}

func (r *relay) mayRetain(topic string, payload []byte, will bool) bool {
	if r.session.account.retain(escape(topic), len(payload), will) {
		return true
	}
	r.Refused(policy.Busy, fmt.Sprintf("retention of a message on %s: the user holds its %d MiB of retained messages; delete some by retaining empty ones", clip(topic), retainedBytesPerUser>>20))
	return false
}

func (r *relay) take(m message, passes bool) error {
	if resent := m.qos() == 2 && r.exchanges.unreleased.set(m.id, true); passes && !resent {
		r.Take(m.topic, m.payload)
	}
	switch m.qos() {
	case 1:
		return r.answerForRouter(acknowledgement(packets.Puback, m.id))
	case 2:
		return r.answerForRouter(acknowledgement(packets.Pubrec, m.id))
	}
	return signOfLife.writeTo(r.toRouter)
}
