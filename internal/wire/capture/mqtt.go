package capture

import (
	"bytes"
	"encoding/binary"
	"slices"

	"github.com/eclipse/paho.mqtt.golang/packets"
)

// standIn takes the place of every password, so that not even its length is kept.
const standIn = "withheld"

func measureMQTT(start []byte) int {
	const longestLength = 4
	length, n := binary.Uvarint(start[1:min(len(start), 1+longestLength)])
	switch {
	case n > 0:
		return 1 + n + int(length)
	case len(start) > longestLength:
		return foreign
	}
	return tooFewBytes
}

func mqttBody(packet []byte) []byte {
	_, n := binary.Uvarint(packet[1:])
	return packet[1+n:]
}

// skipField returns what follows a field that begins with its length.
func skipField(body []byte) (rest []byte, whole bool) {
	if len(body) < 2 || len(body) < 2+int(binary.BigEndian.Uint16(body)) {
		return nil, false
	}
	return body[2+int(binary.BigEndian.Uint16(body)):], true
}

// soundMQTT looks beyond a packet's length, since almost any text has one: "GET" begins a PUBACK of 69 bytes.
// It passes all that the gateway's broker does.
func soundMQTT(packet []byte, opening bool) bool {
	kind, flags, body := packet[0]>>4, packet[0]&15, mqttBody(packet)
	if opening && kind != packets.Connect {
		return false
	}
	switch kind {
	case packets.Connect:
		_, sound := passwordField(body)
		return sound && flags == 0
	case packets.Publish:
		_, whole := skipField(body)
		return whole
	case packets.Connack, packets.Puback, packets.Pubrec, packets.Pubrel, packets.Pubcomp, packets.Unsuback:
		return len(body) == 2
	case packets.Subscribe, packets.Unsubscribe:
		return flags == 2
	case packets.Suback:
		return flags == 0
	case packets.Pingreq, packets.Pingresp, packets.Disconnect:
		return len(body) == 0
	}
	return false
}

// passwordField returns the last field of a CONNECT's body if that is a password. Only
// in a well-formed one of MQTT 3.1.1 is it known where the password is, so no other is sound.
func passwordField(body []byte) (field []byte, sound bool) {
	const hasUser, hasPassword, hasWill, flagsAndKeepAliveBytes = 0x80, 0x40, 0x04, 3
	rest, sound := bytes.CutPrefix(body, []byte("\x00\x04MQTT\x04"))
	if !sound || len(rest) < flagsAndKeepAliveBytes {
		return nil, false
	}
	flags, rest := rest[0], rest[flagsAndKeepAliveBytes:]
	const clientID = true
	for _, present := range [...]bool{clientID, flags&hasWill != 0, flags&hasWill != 0, flags&hasUser != 0} {
		if present && sound {
			rest, sound = skipField(rest)
		}
	}
	if sound && flags&hasPassword != 0 {
		field = rest
		rest, sound = skipField(rest)
	}
	return field, sound && len(rest) == 0
}

func redactMQTT(packet []byte) []byte {
	if packet[0]>>4 != packets.Connect {
		return packet
	}
	body := mqttBody(packet)
	password, _ := passwordField(body)
	if password == nil {
		return packet
	}
	body = slices.Concat(body[:len(body)-len(password)], []byte{0, byte(len(standIn))}, []byte(standIn))
	return append(binary.AppendUvarint([]byte{packet[0]}, uint64(len(body))), body...)
}

func asksMQTT(packet []byte) bool {
	kind := packet[0] >> 4
	return kind == packets.Connect || kind == packets.Publish || kind == packets.Subscribe || kind == packets.Unsubscribe
}
