package pcapng

import (
	"encoding/binary"
	"net/netip"
	"time"
)

var be = binary.BigEndian

// End is one end of a connection.
type End uint8

// The client is the end that connects.
const (
	Client End = iota
	Server
)

// Other is the opposite end.
func (e End) Other() End { return 1 - e }

// Connection is a TCP connection over IPv4 on which nothing is lost, repeated or reordered.
type Connection struct {
	// Classic has the packets written as classic pcap, which has no interfaces or comments.
	Classic   bool
	Interface uint32
	// Addresses has that of each End.
	Addresses [2]netip.AddrPort
	// next is each end's next sequence number.
	next [2]uint32
}

const (
	flagFIN, flagSYN, flagPSH, flagACK = 0x01, 0x02, 0x08, 0x10
	// headerBytes is the length of an IPv4 header with no options, and of a TCP header too.
	headerBytes = 20
	// maxSegmentBytes keeps a packet within what an IP header can describe.
	maxSegmentBytes = 32 << 10
)

// openingOptions give the largest segment, and scale the window to 1 GiB. No bare acknowledgements
// are made up, so with a narrow window an end that only listens would seem to have stalled the other.
var openingOptions = []byte{2, 4, maxSegmentBytes >> 8, 0, 1, 3, 3, 14}

// AppendOpen appends the handshake, with the comments on its first packet.
func (c *Connection) AppendOpen(file []byte, at time.Time, comments ...string) []byte {
	file = c.appendSegment(file, at, Client, flagSYN, nil, comments)
	file = c.appendSegment(file, at, Server, flagSYN|flagACK, nil, nil)
	return c.appendSegment(file, at, Client, flagACK, nil, nil)
}

// AppendData appends a message. If it takes several packets, the comments are on the last, where a reader decodes it.
func (c *Connection) AppendData(file []byte, at time.Time, from End, message []byte, comments ...string) []byte {
	for ; len(message) > maxSegmentBytes; message = message[maxSegmentBytes:] {
		file = c.appendSegment(file, at, from, flagACK, message[:maxSegmentBytes], nil)
	}
	return c.appendSegment(file, at, from, flagPSH|flagACK, message, comments)
}

// AppendClose appends an orderly close, with the comments on its first packet.
func (c *Connection) AppendClose(file []byte, at time.Time, first End, comments ...string) []byte {
	file = c.appendSegment(file, at, first, flagFIN|flagACK, nil, comments)
	file = c.appendSegment(file, at, first.Other(), flagFIN|flagACK, nil, nil)
	return c.appendSegment(file, at, first, flagACK, nil, nil)
}

func (c *Connection) appendSegment(file []byte, at time.Time, from End, flags byte, payload []byte, comments []string) []byte {
	const versionAndLength, dontFragment, timeToLive, protocolTCP = 0x45, 0x40, 64, 6
	var options []byte
	if flags&flagSYN != 0 {
		options = openingOptions
	}
	source, target := c.Addresses[from], c.Addresses[from.Other()]
	sourceIP, targetIP := source.Addr().As4(), target.Addr().As4()
	start, tcpBytes := len(file), headerBytes+len(options)+len(payload)
	length := headerBytes + tcpBytes
	if c.Classic {
		file = beginClassicPacket(file, at, length)
	} else {
		file = appendWords(beginTimed(file, packetBlock, c.Interface, at), uint32(length), uint32(length))
	}

	ip := len(file)
	file = append(file, versionAndLength, 0, byte(length>>8), byte(length), 0, 0, dontFragment, 0, timeToLive, protocolTCP, 0, 0)
	file = append(append(file, sourceIP[:]...), targetIP[:]...)
	be.PutUint16(file[ip+10:], checksum(0, file[ip:]))

	tcp := len(file)
	file = be.AppendUint16(be.AppendUint16(file, source.Port()), target.Port())
	file = be.AppendUint32(be.AppendUint32(file, c.next[from]), c.next[from.Other()])
	file = append(file, byte(headerBytes+len(options))/4<<4, flags, 0xFF, 0xFF, 0, 0, 0, 0)
	file = append(append(file, options...), payload...)
	// The sum also covers the protocol, the length, and the two addresses that end the IP header.
	be.PutUint16(file[tcp+16:], checksum(protocolTCP+uint32(tcpBytes), file[tcp-8:]))

	if c.next[from] += uint32(len(payload)); flags&(flagSYN|flagFIN) != 0 {
		c.next[from]++
	}
	if c.Classic {
		return file
	}
	return endBlock(appendComments(pad(file, length), comments), start)
}

// checksum is that of RFC 1071, begun at sum.
func checksum(sum uint32, data []byte) uint16 {
	for ; len(data) > 1; data = data[2:] {
		sum += uint32(be.Uint16(data))
	}
	if len(data) == 1 {
		sum += uint32(data[0]) << 8
	}
	for sum > 0xffff {
		sum = sum>>16 + sum&0xffff
	}
	return ^uint16(sum)
}
