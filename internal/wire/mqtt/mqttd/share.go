package mqttd

import (
	"fmt"
	"strings"
)

// Each user's share of the router.
const (
	// keptSessionsPerUser is how many sessions a user may keep. Beyond it the one that has been away longest is deleted, and logged as
	// `busy`. A connected one is never deleted.
	keptSessionsPerUser = 1024
	// filterBytesPerUser is the room for the filters of all a user's sessions, clean or kept. A filter counts 18 bytes more than its
	// length, and a byte other than a letter, a digit or `-_/+#` counts as 3. Beyond it a subscription is refused, and logged as `busy`.
	filterBytesPerUser = 2 << 20
	// queuesPerUser is how many queues a user may have. A subscription at QoS 1 or 2 takes one, or two if it ends in `#`, and a session
	// that uses QoS 2 takes one more. Beyond it QoS 0 is granted, and logged as `busy`, but a filter that has QoS 1 keeps it.
	queuesPerUser = 1024
	// queuesPerSession is how many of those one session may have. nats-server allows no more, since each reserves 1,024 of the 65,535
	// packet ids.
	queuesPerSession = 63
	// retainedBytesPerUser is the room for one user's retained messages on the broker for devices. Beyond it a message is delivered but
	// not retained, and is logged as `busy`.
	retainedBytesPerUser = 8 << 20
	// What the router stores beside a filter, and beside a retained message.
	filterOverheadBytes, retainedOverheadBytes = 16, 256
)

// usage is what subscriptions take of a share.
type usage struct{ filterBytes, queues int }

func (u usage) plus(v usage) usage { return usage{u.filterBytes + v.filterBytes, u.queues + v.queues} }

func (u usage) minus(v usage) usage { return usage{u.filterBytes - v.filterBytes, u.queues - v.queues} }

// cost is nothing for the QoS of a filter that is not held.
func cost(filter string, qos byte) usage {
	u := usage{filterBytes: len(filter) + filterOverheadBytes}
	switch {
	case qos == notHeld:
		return usage{}
	case qos == 0:
	case strings.HasSuffix(filter, "#"): // The router subscribes to a/# and to a.
		u.queues = 2
	default:
		u.queues = 1
	}
	return u
}

// The caller of charge, held and hold has the account's lock.

func (s *session) charge(u usage) { s.used, s.account.used = s.used.plus(u), s.account.used.plus(u) }

func (s *session) held(filter string) byte {
	if qos, ok := s.filters[filter]; ok {
		return qos
	}
	return notHeld
}

func (s *session) hold(filter string, qos byte) {
	s.charge(cost(filter, qos).minus(cost(filter, s.held(filter))))
	switch had := s.held(filter) != notHeld; {
	case had && qos == notHeld:
		s.account.audience.count(filter, -1)
	case !had && qos != notHeld:
		s.account.audience.count(filter, 1)
	}
	if s.filters[filter] = qos; qos == notHeld {
		delete(s.filters, filter)
	}
}

// reserve charges a subscription before the router hears of it. If the share does
// not cover it, reserve lowers its QoS or forbids it, and says why.
func (s *session) reserve(sub *subscription) (shortage string) {
	s.account.mu.Lock()
	defer s.account.mu.Unlock()
	sub.before = s.held(sub.routed)
	more := cost(sub.routed, sub.qos).minus(cost(sub.routed, sub.before))
	// A session's first subscription at QoS 2 makes a queue for its PUBRELs, which lasts as long as it does.
	if sub.qos == 2 && !s.hasReleaseQueue {
		more.queues++
	}
	switch {
	case s.account.used.filterBytes+more.filterBytes > filterBytesPerUser:
		sub.routed = forbidden
		return fmt.Sprintf("the user's sessions hold their %d MiB of filters; unsubscribe, or end kept sessions by logging in to them clean", filterBytesPerUser>>20)
	case s.used.queues+more.queues > queuesPerSession:
		shortage = fmt.Sprintf("the session holds its %d queues; use fewer and wider filters", queuesPerSession)
	case s.account.used.queues+more.queues > queuesPerUser:
		shortage = fmt.Sprintf("the user's sessions hold their %d queues; unsubscribe, or end kept sessions by logging in to them clean", queuesPerUser)
	}
	switch {
	case shortage != "" && sub.before == 1: // It keeps the queue that it has.
		sub.qos = 1
	case shortage != "":
		sub.qos = 0
	case sub.qos == 2 && !s.hasReleaseQueue:
		s.hasReleaseQueue = true
		s.charge(usage{queues: 1})
	}
	if sub.before == notHeld || sub.qos > sub.before {
		s.hold(sub.routed, sub.qos)
	}
	return shortage
}

// settle notes what the router says that it holds. Only this gives a part of the
// share back, since the router may never get to a request. An answer to a
// connection that has been replaced may be out of date, and is ignored.
func (s *session) settle(r *relay, filter string, qos byte) {
	s.account.mu.Lock()
	defer s.account.mu.Unlock()
	if s.holder == r {
		s.hold(filter, qos)
	}
}

// retain charges a retained message, and reports whether the share covers it. An empty
// one deletes the topic's. A will may never be sent, so it gives nothing back.
func (a *account) retain(topic string, payloadBytes int, will bool) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	size := 0
	if payloadBytes > 0 {
		size = payloadBytes + 3*len(topic) + retainedOverheadBytes // The router stores the topic three times.
	}
	more := size - a.retained[topic]
	if a.retainedBytes+more > retainedBytesPerUser {
		return false
	}
	if will && more < 0 {
		return true
	}
	a.retainedBytes += more
	if a.retained[topic] = size; size == 0 {
		delete(a.retained, topic)
	}
	return true
}
