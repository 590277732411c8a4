package mqttc

import (
	"fmt"
	"slices"
	"strings"

	paho "github.com/eclipse/paho.mqtt.golang"

	"github.com/sazt/sazt/policy"
)

// filterBytesPerPacket keeps a request far below a broker's limit on packets.
const filterBytesPerPacket = 16 << 10

// ErrRefused means that the broker will not let the client have a filter.
var ErrRefused error = refusal{policy.NoAuthority, "the broker refused the subscription"}

func (s Subscription) deliver(_ paho.Client, m paho.Message) {
	if len(m.Payload()) > MaxPayloadBytes {
		s.Handle(Message{Topic: m.Topic(), Retained: m.Retained(), TooLarge: true})
		return
	}
	s.Handle(Message{Topic: m.Topic(), Payload: m.Payload(), Retained: m.Retained()})
}

// byTopic finds a message's handler in one step. paho tries every filter in
// turn, which with hundreds of devices costs more than the messages do.
func byTopic(subscriptions []Subscription) paho.MessageHandler {
	exact := map[string]Subscription{}
	for _, s := range subscriptions {
		exact[s.Filter] = s
	}
	return func(client paho.Client, m paho.Message) {
		if s, ok := exact[m.Topic()]; ok {
			s.deliver(client, m)
		}
	}
}

// subscribe returns the subscriptions that the client must go on without. It
// leaves the routing to paho if any filter is a pattern, and else to byTopic.
func (c *Client) subscribe(conn *connection, wanted []Subscription) (missing []Subscription, err error) {
	patterns := slices.ContainsFunc(c.options.Subscriptions, func(s Subscription) bool {
		return strings.ContainsAny(s.Filter, "+#") || strings.HasPrefix(s.Filter, "$")
	})
	perPacket, longest := 1, 0
	for _, s := range wanted {
		longest = max(longest, len(s.Filter))
	}
	if !patterns {
		perPacket = max(1, filterBytesPerPacket/(longest+3))
	}
	for batch := range slices.Chunk(wanted, perPacket) {
		qos := map[string]byte{}
		for _, s := range batch {
			qos[s.Filter] = 0
		}
		var route paho.MessageHandler
		if patterns {
			route = batch[0].deliver
		}
		token := conn.SubscribeMultiple(qos, route)
		if err := await(conn.link, token); err != nil {
			return nil, err
		}
		for _, s := range batch {
			// paho does not count a refusal as an error.
			if token.(*paho.SubscribeToken).Result()[s.Filter] != 0x80 {
				c.refused.Delete(s.Filter)
				continue
			}
			err := fmt.Errorf("%w to %s; check its access list", ErrRefused, s.Filter)
			if s.Refused == nil {
				return nil, err
			}
			if _, told := c.refused.Swap(s.Filter, true); !told {
				s.Refused(err)
			}
			missing = append(missing, s)
		}
	}
	return missing, nil
}
