package dnp3

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
)

// ErrFraming means that the bytes are no DNP3 frame. It ends the connection.
var ErrFraming = errors.New("not a sound DNP3 frame")

// MaxAddress is the highest address that a station can have. Those above are reserved, or broadcasts.
const MaxAddress = 0xFFEF

const (
	firstBroadcast = 0xFFFD

	headerBytes = 10
	blockBytes  = 16
	crcBytes    = 2
	// maxFrameBytes is the longest link frame.
	maxFrameBytes = 292
	// countedBytes is how much of the header its length field counts.
	countedBytes = 5
	// segmentBytes is how much of a fragment one frame carries.
	segmentBytes = 249
)

// The bits of a frame's control byte.
const (
	fromMaster    = 0x80
	primary       = 0x40
	countBit      = 0x20
	countBitValid = 0x10
	linkFunction  = 0x0F
)

// The link functions of a primary frame, and of the answer to one.
const (
	resetLink         = 0
	testLink          = 2
	confirmedData     = 3
	unconfirmedData   = 4
	requestLinkStatus = 9

	linkAck          = 0
	linkNack         = 1
	linkStatus       = 11
	linkNotSupported = 15
)

var le = binary.LittleEndian

type frame struct {
	control  uint8
	to, from uint16
	data     []byte
}

var crcTable = func() (table [256]uint16) {
	const reversedPolynomial = 0xA6BC
	for i := range table {
		sum := uint16(i)
		for range 8 {
			sum = sum>>1 ^ sum&1*reversedPolynomial
		}
		table[i] = sum
	}
	return table
}()

func crc(data []byte) uint16 {
	var sum uint16
	for _, b := range data {
		sum = sum>>8 ^ crcTable[byte(sum)^b]
	}
	return ^sum
}

// sound checks a block that ends with its checksum.
func sound(block []byte) bool {
	end := len(block) - crcBytes
	return crc(block[:end]) == le.Uint16(block[end:])
}

func (f frame) appendTo(out []byte) []byte {
	start := len(out)
	out = append(out, 0x05, 0x64, byte(countedBytes+len(f.data)), f.control)
	out = le.AppendUint16(le.AppendUint16(out, f.to), f.from)
	out = le.AppendUint16(out, crc(out[start:]))
	for block := range slices.Chunk(f.data, blockBytes) {
		out = le.AppendUint16(append(out, block...), crc(block))
	}
	return out
}

// parseFrame returns the frame at the start of in, with its data appended to
// room, and its size on the wire. The size is 0 if more bytes are needed.
func parseFrame(in, room []byte) (frame, int, error) {
	switch {
	case len(in) > 0 && in[0] != 0x05 || len(in) > 1 && in[1] != 0x64:
		return frame{}, 0, fmt.Errorf("%w: it starts with % x, and not 05 64", ErrFraming, in[:min(len(in), 2)])
	case len(in) < headerBytes:
		return frame{}, 0, nil
	case !sound(in[:headerBytes]):
		return frame{}, 0, fmt.Errorf("%w: its header's checksum is wrong", ErrFraming)
	case in[2] < countedBytes:
		return frame{}, 0, fmt.Errorf("%w: its length is %d, and the least is %d", ErrFraming, in[2], countedBytes)
	}
	dataBytes := int(in[2]) - countedBytes
	size := headerBytes + dataBytes + (dataBytes+blockBytes-1)/blockBytes*crcBytes
	if len(in) < size {
		return frame{}, 0, nil
	}
	for block := range slices.Chunk(in[headerBytes:size], blockBytes+crcBytes) {
		if !sound(block) {
			return frame{}, 0, fmt.Errorf("%w: a checksum of its data is wrong", ErrFraming)
		}
		room = append(room, block[:len(block)-crcBytes]...)
	}
	return frame{control: in[3], to: le.Uint16(in[4:]), from: le.Uint16(in[6:]), data: room}, size, nil
}

// The bits of a segment's first byte.
const (
	finalSegment    = 0x80
	firstSegment    = 0x40
	segmentSequence = 0x3F
)

// appendSegments appends a fragment as frames like f, and advances the transport's sequence number.
func appendSegments(out []byte, f frame, sequence *uint8, fragment []byte) []byte {
	var segment [1 + segmentBytes]byte
	for mark := byte(firstSegment); mark&finalSegment == 0; mark &^= firstSegment {
		n := copy(segment[1:], fragment)
		if fragment = fragment[n:]; len(fragment) == 0 {
			mark |= finalSegment
		}
		segment[0], f.data = mark|*sequence&segmentSequence, segment[:1+n]
		out = f.appendTo(out)
		*sequence++
	}
	return out
}

// RequestFrames returns the bytes by which a master sends any fragment, sound or
// not. It is for drills and tests; a Master frames its own requests.
func RequestFrames(master, outstation uint16, fragment []byte) []byte {
	return appendSegments(nil, frame{control: fromMaster | primary | unconfirmedData, to: outstation, from: master}, new(uint8), fragment)
}

// ResponseFrames is RequestFrames for an outstation.
func ResponseFrames(master, outstation uint16, fragment []byte) []byte {
	return appendSegments(nil, frame{control: primary | unconfirmedData, to: master, from: outstation}, new(uint8), fragment)
}
