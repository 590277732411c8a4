package cluster

import (
	"bytes"
	"fmt"

	"github.com/klauspost/compress/s2"
)

const (
	// Data of up to plainBytes travels as it is, which covers every grid that a release without packing runs.
	plainBytes = 512 << 10
	// maxUnpackedBytes is the largest such message before it is compressed, which is several times the largest grid's largest.
	maxUnpackedBytes = 16 << 20
)

// packedMark is how compressed data begins, and JSON cannot. Its digit is the format's version.
var packedMark = []byte("s2/1:")

// squeeze compresses large data, so that the largest grid leaves room below maxMessageBytes.
func squeeze(data []byte) []byte {
	if len(data) <= plainBytes {
		return data
	}
	packed := make([]byte, len(packedMark)+s2.MaxEncodedLen(len(data)))
	start := copy(packed, packedMark)
	return packed[:start+len(s2.Encode(packed[start:], data))]
}

// expand is the inverse of squeeze.
func expand(data []byte) ([]byte, error) {
	packed, marked := bytes.CutPrefix(data, packedMark)
	if !marked {
		return data, nil
	}
	if size, err := s2.DecodedLen(packed); err == nil && size > maxUnpackedBytes {
		return nil, fmt.Errorf("a message would unpack to over %d MiB", maxUnpackedBytes>>20)
	}
	data, err := s2.Decode(nil, packed)
	if err != nil {
		return nil, fmt.Errorf("a message cannot be unpacked: %w", err)
	}
	return data, nil
}
