// Package pcapng writes the bytes of TCP connections as pcapng or as classic pcap, under IP and
// TCP headers that it makes up. Each function appends whole blocks, so a file may end after any call.
//
// The format is written here, since the library for it took a twelfth of the whole build.
package pcapng

import (
	"encoding/binary"
	"math"
	"strings"
	"time"
)

var le = binary.LittleEndian

const linkTypeRawIP = 101

// The types of block.
const (
	sectionBlock    = 0x0A0D0D0A
	interfaceBlock  = 1
	statisticsBlock = 5
	packetBlock     = 6
)

// The codes of options. All but the first belong to one type of block.
const (
	commentOption       = 1
	applicationOption   = 4
	interfaceNameOption = 2
	droppedOption       = 5
)

// AppendHeader begins a file. Its interfaces are numbered from 0, and time their packets in microseconds.
func AppendHeader(file []byte, application string, comments []string, interfaces ...string) []byte {
	const byteOrderMark, version, unknownLength, noSnapLength = 0x1A2B3C4D, 1, math.MaxUint32, 0
	start := len(file)
	file = appendWords(file, sectionBlock, 0, byteOrderMark, version, unknownLength, unknownLength)
	file = endBlock(appendOption(appendComments(file, comments), applicationOption, application), start)
	for _, name := range interfaces {
		start = len(file)
		file = endBlock(appendOption(appendWords(file, interfaceBlock, 0, linkTypeRawIP, noSnapLength), interfaceNameOption, name), start)
	}
	return file
}

// AppendStatistics says how many packets an interface has dropped so far.
func AppendStatistics(file []byte, iface uint32, at time.Time, dropped uint64, comments ...string) []byte {
	start := len(file)
	file = appendComments(beginTimed(file, statisticsBlock, iface, at), comments)
	return endBlock(appendOption(file, droppedOption, string(le.AppendUint64(nil, dropped))), start)
}

func beginTimed(file []byte, kind, iface uint32, at time.Time) []byte {
	us := uint64(at.UnixMicro())
	return appendWords(file, kind, 0, iface, uint32(us>>32), uint32(us))
}

// endBlock ends the options of the block that begins at start, and gives its length at both ends.
func endBlock(file []byte, start int) []byte {
	const endOfOptions = 0
	length := uint32(len(file) + 8 - start)
	le.PutUint32(file[start+4:], length)
	return appendWords(file, endOfOptions, length)
}

func appendComments(file []byte, comments []string) []byte {
	for _, comment := range comments {
		if len(comment) > math.MaxUint16 {
			comment = strings.ToValidUTF8(comment[:math.MaxUint16], "")
		}
		file = appendOption(file, commentOption, comment)
	}
	return file
}

func appendOption(file []byte, code uint16, value string) []byte {
	return pad(append(le.AppendUint16(le.AppendUint16(file, code), uint16(len(value))), value...), len(value))
}

// pad fills a field of this length up to a whole word.
func pad(file []byte, length int) []byte { return append(file, make([]byte, -length&3)...) }

func appendWords(file []byte, words ...uint32) []byte {
	for _, word := range words {
		file = le.AppendUint32(file, word)
	}
	return file
}
