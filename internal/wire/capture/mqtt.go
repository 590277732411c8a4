package capture

import (
	"bytes"
	"encoding/binary"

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
		_, sound := redactLogin(body)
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

// loginMark begins the body of a CONNECT of MQTT 3.1.1.
var loginMark = []byte("\x00\x04MQTT\x04")

// redactLogin returns a CONNECT's body with no password. The message of a will goes too, since wrong flags would make
// the password pass for one. Only in a well-formed body of MQTT 3.1.1 is it known where they are, so no other is sound.
func redactLogin(body []byte) (redacted []byte, sound bool) {
	const hasUser, hasPassword, hasWill = 0x80, 0x40, 0x04
	fixedBytes := len(loginMark) + 3 // with the flags and the keep-alive
	if len(body) < fixedBytes || !bytes.HasPrefix(body, loginMark) {
		return nil, false
	}
	has := func(flag byte) bool { return body[len(loginMark)]&flag != 0 }
	redacted, rest := bytes.Clone(body[:fixedBytes]), body[fixedBytes:]
	for _, field := range [...]struct{ present, secret bool }{
		{present: true}, // the client id
		{present: has(hasWill)},
		{present: has(hasWill), secret: true},
		{present: has(hasUser)},
		{present: has(hasPassword), secret: true},
	} {
		after, whole := skipField(rest)
		switch {
		case !field.present:
			continue
		case !whole:
			return nil, false
		case field.secret:
			redacted = append(append(redacted, 0, byte(len(standIn))), standIn...)
		default:
			redacted = append(redacted, rest[:len(rest)-len(after)]...)
		}
		rest = after
	}
	return redacted, len(rest) == 0
}

// redact returns a copy of a sound message that holds no login's password, even if the login has passed for another message.
func redact(p Protocol, message []byte) []byte {
	if p == MQTT && message[0]>>4 == packets.Connect {
		body, _ := redactLogin(mqttBody(message))
		return append(binary.AppendUvarint([]byte{message[0]}, uint64(len(body))), body...)
	}
	message = bytes.Clone(message)
	if _, login, found := bytes.Cut(message, loginMark); found {
		overwrite(login)
	}
	return message
}

func asksMQTT(packet []byte) bool {
	kind := packet[0] >> 4
	return kind == packets.Connect || kind == packets.Publish || kind == packets.Subscribe || kind == packets.Unsubscribe
}
