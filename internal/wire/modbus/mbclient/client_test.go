package mbclient

import (
	"bytes"
	"encoding/binary"
	"errors"
	"net"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/simonvetter/modbus"
)

// scripted is a connection whose replies are all there from the start. After them it is silent.
type scripted struct {
	net.Conn
	replies *bytes.Reader
	sent    *bytes.Buffer
}

func (s scripted) Read(p []byte) (int, error) {
	if s.replies.Len() == 0 {
		return 0, os.ErrDeadlineExceeded
	}
	return s.replies.Read(p)
}

func (s scripted) Write(p []byte) (int, error) { return s.sent.Write(p) }
func (scripted) SetDeadline(time.Time) error   { return nil }

func answering(replies []byte, o Options) (*Client, *bytes.Buffer) {
	sent := &bytes.Buffer{}
	c := New(scripted{replies: bytes.NewReader(replies), sent: sent}, o)
	c.unit = 3
	return c, sent
}

func frame(transaction uint16, unit uint8, body ...byte) []byte {
	return append(append(appendWords(nil, transaction, 0, uint16(1+len(body))), unit), body...)
}

// The requests and replies are the examples of the Modbus application protocol specification.
func TestEachFunction(t *testing.T) {
	requests := [][]byte{{1, 0, 0x13, 0, 0x13}, {2, 0, 0xC4, 0, 0x16}, {3, 0, 0x6B, 0, 3}, {4, 0, 8, 0, 1}, {5, 0, 0xAC, 0xFF, 0}, {6, 0, 1, 0, 3}, {16, 0, 1, 0, 2, 4, 0, 0x0A, 1, 2}}
	var replies, want []byte
	for i, reply := range [][]byte{{1, 3, 0xCD, 0x6B, 5}, {2, 3, 0xAC, 0xDB, 0x35}, {3, 6, 2, 0x2B, 0, 0, 0, 0x64}, {4, 2, 0, 0x0A}, requests[4], requests[5], requests[6][:5]} {
		replies, want = append(replies, frame(uint16(i+1), 3, reply...)...), append(want, frame(uint16(i+1), 3, requests[i]...)...)
	}
	c, sent := answering(replies, Options{})
	coils, errCoils := c.ReadCoils(0x13, 0x13)
	inputs, errInputs := c.ReadDiscreteInputs(0xC4, 0x16)
	holding, errHolding := c.ReadRegisters(0x6B, 3, modbus.HOLDING_REGISTER)
	input, errInput := c.ReadRegisters(8, 1, modbus.INPUT_REGISTER)
	if err := errors.Join(errCoils, errInputs, errHolding, errInput, c.WriteCoil(0xAC, true), c.WriteRegister(1, 3), c.WriteRegisters(1, []uint16{0x0A, 0x0102})); err != nil {
		t.Fatal(err)
	}
	if !slices.Equal(coils[15:], []bool{false, true, false, true}) || !slices.Equal(inputs[:3], []bool{false, false, true}) || !slices.Equal(append(holding, input...), []uint16{555, 0, 100, 10}) {
		t.Errorf("read %v, %v, %v and %v", coils, inputs, holding, input)
	}
	if !bytes.Equal(sent.Bytes(), want) {
		t.Errorf("sent % x, want % x", sent.Bytes(), want)
	}
}

func TestOnlyTheNamedCheckIsLifted(t *testing.T) {
	echo := []byte{6, 0, 1, 0, 3}
	for name, c := range map[string]struct {
		o     Options
		reply []byte
		want  error
	}{
		"any unit":              {Options{AnyUnitID: true}, frame(1, 1, echo...), nil},
		"any transaction":       {Options{AnyTransactionID: true}, frame(0, 3, echo...), nil},
		"the wrong transaction": {Options{AnyUnitID: true}, frame(0, 3, echo...), modbus.ErrBadTransactionId},
		"a reply sent twice":    {Options{}, append(frame(0, 3, 0x86, 4), frame(1, 3, echo...)...), nil},
		"only an old reply":     {Options{}, frame(0, 3, echo...), modbus.ErrRequestTimedOut},
		"another protocol":      {Options{}, append([]byte{0, 1, 0, 9, 0, 6, 3}, echo...), modbus.ErrRequestTimedOut},
		"the wrong unit":        {Options{AnyTransactionID: true}, frame(1, 1, echo...), modbus.ErrBadUnitId},
		"a bridge's refusal":    {Options{AnyTransactionID: true}, frame(1, 255, 0x86, 0x0A), Exception(0x0A)},
		"the wrong echo":        {Options{AnyUnitID: true}, frame(1, 3, 6, 0, 1, 0, 4), modbus.ErrProtocolError},
		"an empty frame":        {Options{AnyUnitID: true}, frame(1, 3), modbus.ErrProtocolError},
	} {
		if client, _ := answering(c.reply, c.o); !errors.Is(client.WriteRegister(1, 3), c.want) {
			t.Errorf("%s: want %v", name, c.want)
		}
	}
}

func FuzzReply(f *testing.F) {
	f.Add(frame(0, 1, 4, 4, 1, 2, 3, 4), uint8(1))
	f.Add(frame(0, 1, 0x84, 6), uint8(0))
	f.Add(frame(0, 1, 1, 1, 5), uint8(2))
	f.Fuzz(func(t *testing.T, reply []byte, more uint8) {
		count, lenient := 1+uint16(more)%125, Options{AnyUnitID: true, AnyTransactionID: true}
		c, _ := answering(reply, lenient)
		if words, err := c.ReadRegisters(0, count, modbus.INPUT_REGISTER); err == nil {
			if !bytes.HasPrefix(reply, frame(binary.BigEndian.Uint16(reply), reply[6], appendWords([]byte{4, uint8(2 * count)}, words...)...)) {
				t.Errorf("% x was read as %04X", reply, words)
			}
		}
		c, _ = answering(reply, lenient)
		if bits, err := c.ReadCoils(0, count); err == nil && (len(bits) != int(count) || reply[7] != 1) {
			t.Errorf("% x was read as %v", reply, bits)
		}
	})
}
