package capture

const (
	// maxMessageBytes is the longest message that is recorded, which is about twice what the gateway takes. A longer one is only counted, on the FIN.
	maxMessageBytes = 128 << 10
	// keptBufferBytes is the largest buffer that a framer keeps between messages.
	keptBufferBytes = 8 << 10
)

// framer cuts what one end sends into messages. Once it meets bytes that are not of
// its protocol it withholds all the rest, since that may be a login sent to the wrong port.
type framer struct {
	*grammar
	// opening is set until the end that connects has sent its first message.
	opening bool
	// partial is the start of a message, and skipBytes the rest of one that is too long.
	partial   []byte
	skipBytes int
	astray    bool
	// withheldBytes does not count partial.
	withheldBytes int
}

// feed calls emit with each message that data completes. emit must not keep it.
func (f *framer) feed(data []byte, emit func(message []byte)) {
	if len(f.partial) > 0 {
		f.partial = append(f.partial, data...)
		data = f.partial
	}
	for len(data) > 0 {
		if f.astray {
			f.skipBytes = len(data)
		}
		if f.skipBytes > 0 {
			n := min(f.skipBytes, len(data))
			data, f.skipBytes, f.withheldBytes = data[n:], f.skipBytes-n, f.withheldBytes+n
			continue
		}
		switch length := f.measure(data); {
		case length == foreign || length > maxMessageBytes && f.opening:
			f.astray = true
		case length > maxMessageBytes:
			f.skipBytes = length
		case length == tooFewBytes || length > len(data):
			if len(data) != len(f.partial) { // Otherwise it is in place, and a message that trickles in is not copied for each byte.
				f.partial = append(f.partial[:0], data...)
			}
			return
		case f.sound != nil && !f.sound(data[:length], f.opening):
			f.astray = true
		default:
			emit(data[:length])
			data, f.opening = data[length:], false
		}
	}
	if f.partial = f.partial[:0]; cap(f.partial) > keptBufferBytes {
		f.partial = nil
	}
}

// end gives up a message that was never finished.
func (f *framer) end() { f.withheldBytes, f.partial = f.withheldBytes+len(f.partial), nil }
