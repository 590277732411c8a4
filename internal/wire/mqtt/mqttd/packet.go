package mqttd

import (
	"bufio"
	"encoding/binary"
	"io"
	"strings"
	"unicode/utf8"

	"github.com/eclipse/paho.mqtt.golang/packets"

	"github.com/sazt/sazt/policy"
)

// packet is a control packet. paho's decoders are not used on a client's, since
// they pass much that the specification has a broker refuse.
type packet struct {
	kind, flags byte
	body        []byte
}

// readPacket allocates no more than limitBytes.
func readPacket(in *bufio.Reader, limitBytes int) (packet, error) {
	first, err := in.ReadByte()
	if err != nil {
		return packet{}, err
	}
	length := 0
	for shift, more := 0, true; more; shift += 7 {
		if shift == 28 {
			return packet{}, malformed("its length takes more than four bytes")
		}
		digit, err := in.ReadByte()
		if err != nil {
			return packet{}, err
		}
		length, more = length|int(digit&0x7F)<<shift, digit&0x80 != 0
	}
	p := packet{kind: first >> 4, flags: first & 15}
	switch {
	case length <= limitBytes:
	case p.kind == packets.Publish:
		return p, violation{policy.TooLarge, "a payload over 64 KiB"}
	default:
		return p, violation{policy.TooLarge, "a packet over the limit, which is 4 KiB for a login and 65 KiB after it"}
	}
	p.body = make([]byte, length)
	_, err = io.ReadFull(in, p.body)
	return p, err
}

func (p packet) writeTo(out *bufio.Writer) error {
	// MQTT's remaining length is this encoding. The writer keeps an error for the next call.
	_, _ = out.Write(binary.AppendUvarint(append(out.AvailableBuffer(), p.kind<<4|p.flags), uint64(len(p.body))))
	_, err := out.Write(p.body)
	return err
}

// checkFlags is for every kind of packet but PUBLISH, whose flags vary.
func (p packet) checkFlags() error {
	var want byte
	if p.kind == packets.Pubrel || p.kind == packets.Subscribe || p.kind == packets.Unsubscribe {
		want = 2
	}
	if p.flags != want {
		return malformed("its reserved flags are wrong")
	}
	return nil
}

func acknowledgement(kind byte, id uint16) packet {
	return packet{kind: kind, body: binary.BigEndian.AppendUint16(nil, id)}
}

func appendText(body []byte, text string) []byte {
	return append(binary.BigEndian.AppendUint16(body, uint16(len(text))), text...)
}

// fields reads a packet's body from the left, and keeps the first fault.
type fields struct {
	rest []byte
	err  error
}

func (f *fields) require(ok bool, fault string) {
	if !ok && f.err == nil {
		f.err = malformed("%s", fault)
	}
}

func (f *fields) take(n int) []byte {
	if f.require(n <= len(f.rest), "it is cut short"); f.err != nil {
		return make([]byte, n)
	}
	taken := f.rest[:n]
	f.rest = f.rest[n:]
	return taken
}

func (f *fields) number() uint16 { return binary.BigEndian.Uint16(f.take(2)) }

func (f *fields) data() []byte { return f.take(int(f.number())) }

func (f *fields) text() string {
	text := string(f.data())
	f.require(utf8.ValidString(text) && !strings.Contains(text, "\x00"), "a text is not UTF-8, or has a null character")
	return text
}

func (f *fields) topic() string {
	topic := f.text()
	f.require(topic != "" && !strings.ContainsAny(topic, "+#"), "its topic is empty, or has a wildcard")
	return topic
}

func (f *fields) packetID() uint16 {
	id := f.number()
	f.require(id != 0, "its packet id is 0")
	return id
}

func (f *fields) end() error {
	f.require(len(f.rest) == 0, "it goes on after its last field")
	return f.err
}

// The flags of a PUBLISH, other than its QoS.
const retainFlag, duplicateFlag = 1, 8

// message is a PUBLISH.
type message struct {
	flags   byte
	topic   string
	id      uint16
	payload []byte
}

func (m message) qos() byte { return m.flags >> 1 & 3 }

func parseMessage(p packet) (message, error) {
	f, m := fields{rest: p.body}, message{flags: p.flags}
	f.require(m.qos() < 3, "its QoS is 3")
	f.require(m.qos() > 0 || m.flags&duplicateFlag == 0, "it is marked as a duplicate at QoS 0")
	if m.topic = f.topic(); m.qos() > 0 {
		m.id = f.packetID()
	}
	m.payload = f.rest
	return m, f.err
}

func (m message) packet() packet {
	body := appendText(make([]byte, 0, 4+len(m.topic)+len(m.payload)), m.topic)
	if m.qos() > 0 {
		body = binary.BigEndian.AppendUint16(body, m.id)
	}
	return packet{kind: packets.Publish, flags: m.flags, body: append(body, m.payload...)}
}

func parseConnect(p packet) (*packets.ConnectPacket, error) {
	f, c := fields{rest: p.body}, packets.NewControlPacket(packets.Connect).(*packets.ConnectPacket)
	f.require(p.kind == packets.Connect && p.flags == 0, "the first packet must be CONNECT")
	if c.ProtocolName, c.ProtocolVersion = f.text(), f.take(1)[0]; f.err == nil && (c.ProtocolName != "MQTT" || c.ProtocolVersion != 4) {
		return nil, versionError(c.ProtocolVersion)
	}
	flags := f.take(1)[0]
	set := func(bit int) bool { return flags>>bit&1 == 1 }
	c.CleanSession, c.WillFlag, c.WillQos, c.WillRetain, c.PasswordFlag, c.UsernameFlag = set(1), set(2), flags>>3&3, set(5), set(6), set(7)
	f.require(!set(0), "its reserved flag is set")
	f.require(c.WillQos < 3 && (c.WillFlag || c.WillQos == 0 && !c.WillRetain), "the flags of its will do not agree")
	f.require(c.UsernameFlag || !c.PasswordFlag, "it has a password and no user")
	c.Keepalive, c.ClientIdentifier = f.number(), f.text()
	if c.WillFlag {
		c.WillTopic, c.WillMessage = f.topic(), f.data()
	}
	if c.UsernameFlag {
		c.Username = f.text()
	}
	if c.PasswordFlag {
		c.Password = f.data()
	}
	return c, f.end()
}
