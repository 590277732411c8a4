package pcapng

import "time"

// AppendClassicHeader begins a file of classic pcap, for connections that are Classic.
func AppendClassicHeader(file []byte) []byte {
	const microsecondMagic, version, snapBytes = 0xA1B2C3D4, 2<<16 | 4, 1 << 16
	return appendClassicWords(file, microsecondMagic, version, 0, 0, snapBytes, linkTypeRawIP)
}

func beginClassicPacket(file []byte, at time.Time, length int) []byte {
	return appendClassicWords(file, uint32(at.Unix()), uint32(at.Nanosecond()/1000), uint32(length), uint32(length))
}

// appendClassicWords writes big-endian words. The format allows either order, and released files have this one.
func appendClassicWords(file []byte, words ...uint32) []byte {
	for _, word := range words {
		file = be.AppendUint32(file, word)
	}
	return file
}
