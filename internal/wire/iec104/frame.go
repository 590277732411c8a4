package iec104

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
)

// ErrProtocol is wrapped by each error that is a peer's breach of the standard. Such a breach ends the connection.
var ErrProtocol = errors.New("not valid IEC 104")

func violation(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrProtocol, fmt.Sprintf(format, args...))
}

// Control is the first control byte of a frame that has no ASDU, or Information.
type Control uint8

// The kinds of frame: I, S, and the six of format U.
const (
	Information  Control = 0x00
	Supervisory  Control = 0x01
	StartAct     Control = 0x07
	StartConfirm Control = 0x0b
	StopAct      Control = 0x13
	StopConfirm  Control = 0x23
	TestAct      Control = 0x43
	TestConfirm  Control = 0x83
)

const (
	startByte    = 0x68
	controlBytes = 4
	// sequenceMask holds a sequence number to its 15 bits.
	sequenceMask = 1<<15 - 1
)

// Frame is an APDU. Clients and servers make their own, so only a peer that means to break the rules needs one.
type Frame struct {
	Control Control
	// Sent is N(S), in an I frame. Received is N(R), in an I or S frame.
	Sent, Received uint16
	// ASDU is that of an I frame.
	ASDU ASDU
}

// AppendBinary encodes the frame.
func (f Frame) AppendBinary(b []byte) ([]byte, error) {
	start, first := len(b), uint16(f.Control)
	if f.Control == Information {
		first = f.Sent << 1
	}
	b = binary.LittleEndian.AppendUint16(append(b, startByte, controlBytes), first)
	b = binary.LittleEndian.AppendUint16(b, f.Received<<1)
	if f.Control != Information {
		return b, nil
	}
	b, err := f.ASDU.AppendBinary(b)
	if err != nil {
		return b[:start], err
	}
	b[start+1] = byte(len(b) - start - 2)
	return b, nil
}

// FrameReader reads frames from a stream, which should be buffered.
type FrameReader struct {
	From   io.Reader
	buffer [controlBytes + maxASDUBytes]byte
}

// Next returns io.EOF if the stream ends between frames.
func (r *FrameReader) Next() (Frame, error) {
	b := r.buffer[:]
	if _, err := io.ReadFull(r.From, b[:1]); err != nil {
		return Frame{}, err
	}
	if b[0] != startByte {
		return Frame{}, violation("a frame starts with 0x68, and this one with %#02x", b[0])
	}
	if err := r.more(b[:1]); err != nil {
		return Frame{}, err
	}
	length := int(b[0])
	if length < controlBytes || length > len(b) {
		return Frame{}, violation("a frame's length is %d to %d, and this one's is %d", controlBytes, len(b), length)
	}
	if err := r.more(b[:length]); err != nil {
		return Frame{}, err
	}
	return parseFrame(b[:length])
}

func (r *FrameReader) more(b []byte) error {
	_, err := io.ReadFull(r.From, b)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return violation("the stream ends inside a frame")
	}
	return err
}

func parseFrame(b []byte) (Frame, error) {
	first, second := binary.LittleEndian.Uint16(b), binary.LittleEndian.Uint16(b[2:])
	if first&1 == 0 && second&1 == 0 {
		asdu, err := ParseASDU(b[controlBytes:])
		return Frame{Sent: first >> 1, Received: second >> 1, ASDU: asdu}, err
	}
	f, valid := Frame{Control: Control(b[0]), Received: second >> 1}, false
	switch f.Control {
	case Supervisory:
		valid = second&1 == 0
	case StartAct, StartConfirm, StopAct, StopConfirm, TestAct, TestConfirm:
		valid = second == 0
	}
	if !valid || b[1] != 0 || len(b) != controlBytes {
		return Frame{}, violation("no frame has the control field % x and the length %d", b[:controlBytes], len(b))
	}
	return f, nil
}
