package mqttc

import (
	"encoding/binary"
	"encoding/json"

	"github.com/eclipse/paho.mqtt.golang/packets"
)

// batchBytes is how much a Batch gathers for one write.
const batchBytes = 16 << 10

// Batch publishes many messages at QoS 0, in their order and in few writes. They keep no order
// with those of Publish. Nothing says that one is lost, so it suits values that are sent again
// and again. It is for one goroutine at a time.
type Batch struct {
	client  *Client
	packets []byte
}

// NewBatch returns an empty batch.
func (c *Client) NewBatch() *Batch { return &Batch{client: c} }

// Add takes a message whose topic has passed CheckTopic. It goes out with Flush at the latest.
func (b *Batch) Add(topic string, payload []byte) {
	b.packets = binary.AppendUvarint(append(b.packets, packets.Publish<<4), uint64(2+len(topic)+len(payload)))
	b.packets = append(append(binary.BigEndian.AppendUint16(b.packets, uint16(len(topic))), topic...), payload...)
	if len(b.packets) >= batchBytes {
		b.Flush()
	}
}

// AddJSON is Add of a value as JSON.
func AddJSON[T any](b *Batch, topic string, value T) error {
	payload, err := json.Marshal(value)
	if err == nil {
		b.Add(topic, payload)
	}
	return err
}

// Flush sends what has been added, or drops it if there is no connection.
func (b *Batch) Flush() {
	if conn := b.client.current.Load(); conn != nil && len(b.packets) > 0 {
		_, _ = conn.socket.Write(b.packets) // A failure ends the connection, which is reported by itself.
	}
	b.packets = b.packets[:0]
}
