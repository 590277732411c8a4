// Package mbserver is the Modbus/TCP front end of the control side: frame,
// parse, hand over, answer. Unlike a general server it shows its handler every
// request, malformed and unsupported ones too, so that each can be audited.
package mbserver

import (
	"encoding/binary"
	"errors"
)

// Sizes from the Modbus/TCP specification.
const (
	headerBytes = 7
	// maxFrameBytes is the longest frame. A longer one closes its connection.
	maxFrameBytes = 260
	// maxReadCount is the most registers in one read. More get exception 03.
	maxReadCount = 125
	// maxReadBits is the most bits in one read. More get exception 03.
	maxReadBits = 2000
	// maxWriteCount is the most registers in one write. More get exception 03.
	maxWriteCount = 123
)

// The function codes that are served.
const (
	ReadCoils     = 1
	ReadDiscrete  = 2
	ReadHolding   = 3
	ReadInput     = 4
	WriteCoil     = 5
	WriteSingle   = 6
	WriteMultiple = 16
)

// Exception is a Modbus exception code, or None.
type Exception uint8

// The exceptions.
const (
	None            Exception = 0
	IllegalFunction Exception = 0x01
	IllegalAddress  Exception = 0x02
	IllegalValue    Exception = 0x03
	DeviceFailure   Exception = 0x04
	Busy            Exception = 0x06
	PathUnavailable Exception = 0x0A
	NoResponse      Exception = 0x0B
)

// ErrFraming means that the stream is not Modbus/TCP. No later frame can be
// found in it, so the connection is closed.
var ErrFraming = errors.New("not a Modbus/TCP frame: wrong protocol id or length")

// Request is one parsed frame.
type Request struct {
	Transaction    uint16
	Unit, Function uint8
	Address, Count uint16
	// Data holds the registers of a write. It points into the receive buffer.
	Data []byte
	// Fault is what the request's form alone has earned.
	Fault Exception
}

// IsWrite reports whether the function is one of the two register writes.
func (r Request) IsWrite() bool { return r.Function == WriteSingle || r.Function == WriteMultiple }

// ReadsBits reports whether the function reads coils or discrete inputs.
func (r Request) ReadsBits() bool { return r.Function == ReadCoils || r.Function == ReadDiscrete }

// CoilOn reports whether a well-formed WriteCoil turns its coil on.
func (r Request) CoilOn() bool { return r.Data[0] != 0 }

// Parse reads the first frame in buf and returns its size, which is 0 if the
// frame is not complete yet.
func Parse(buf []byte) (Request, int, error) {
	if len(buf) < headerBytes-1 {
		return Request{}, 0, nil
	}
	size := headerBytes - 1 + int(binary.BigEndian.Uint16(buf[4:]))
	if binary.BigEndian.Uint16(buf[2:]) != 0 || size <= headerBytes || size > maxFrameBytes {
		return Request{}, 0, ErrFraming
	}
	if len(buf) < size {
		return Request{}, 0, nil
	}
	r := Request{Transaction: binary.BigEndian.Uint16(buf), Unit: buf[6], Function: buf[7]}
	r.Fault = r.parseBody(buf[headerBytes+1 : size])
	return r, size, nil
}

func (r *Request) parseBody(body []byte) Exception {
	if r.Function != ReadHolding && r.Function != ReadInput && r.Function != WriteCoil && !r.IsWrite() && !r.ReadsBits() {
		return IllegalFunction
	}
	if len(body) < 4 {
		return IllegalValue
	}
	r.Address, r.Count = binary.BigEndian.Uint16(body), binary.BigEndian.Uint16(body[2:])
	wellFormed := len(body) == 4
	switch r.Function {
	case WriteCoil:
		const on, off = 0xFF00, 0
		wellFormed = wellFormed && (r.Count == on || r.Count == off)
		r.Count, r.Data = 1, body[2:4]
	case WriteSingle:
		r.Count, r.Data = 1, body[2:4]
	case WriteMultiple:
		wellFormed = r.Count >= 1 && r.Count <= maxWriteCount && len(body) == 5+2*int(r.Count) && int(body[4]) == 2*int(r.Count)
		if wellFormed {
			r.Data = body[5:]
		}
	case ReadCoils, ReadDiscrete:
		wellFormed = wellFormed && r.Count >= 1 && r.Count <= maxReadBits
	default:
		wellFormed = wellFormed && r.Count >= 1 && r.Count <= maxReadCount
	}
	switch {
	case !wellFormed:
		return IllegalValue
	case int(r.Address)+int(r.Count) > 1<<16:
		return IllegalAddress
	}
	return None
}

// appendReply adds the answer to r. registers is the data of a read.
func appendReply(out []byte, r Request, registers []uint16, e Exception) []byte {
	start := len(out)
	out = append(binary.BigEndian.AppendUint16(out, r.Transaction), 0, 0, 0, 0, r.Unit, r.Function)
	switch {
	case e != None:
		out[len(out)-1] |= 0x80
		out = append(out, byte(e))
	case r.Function == WriteSingle, r.Function == WriteCoil:
		out = append(binary.BigEndian.AppendUint16(out, r.Address), r.Data...)
	case r.Function == WriteMultiple:
		out = binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16(out, r.Address), r.Count)
	case r.ReadsBits():
		out = append(out, byte((len(registers)+7)/8))
		for i, bit := range registers {
			if i%8 == 0 {
				out = append(out, 0)
			}
			out[len(out)-1] |= byte(min(bit, 1)) << (i % 8)
		}
	default:
		out = append(out, byte(2*len(registers)))
		for _, word := range registers {
			out = binary.BigEndian.AppendUint16(out, word)
		}
	}
	binary.BigEndian.PutUint16(out[start+4:], uint16(len(out)-start-(headerBytes-1)))
	return out
}
