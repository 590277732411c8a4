package mqttc

import (
	"bufio"
	"encoding/binary"
	"errors"
	"net"
	"sync"
	"time"
)

// maxPacketBytes holds the longest topic and a payload just over the limit.
const maxPacketBytes = 2 + 0xFFFF + 2 + MaxPayloadBytes + 1

// boundedConn cuts each incoming packet to maxPacketBytes, since paho would
// allocate whatever length a packet claims, up to 256 MiB. A cut publication is
// still over the limit, so its handler learns of it, and the connection goes on.
type boundedConn struct {
	net.Conn
	in      *bufio.Reader
	header  []byte // the rest of the fixed header to pass on
	keep    int    // bytes of the body to pass on
	discard int    // bytes to drop after those
	writing sync.Mutex
}

func newBoundedConn(c net.Conn) *boundedConn { return &boundedConn{Conn: c, in: bufio.NewReader(c)} }

// Write takes whole packets, from paho or from a Batch. Nothing can follow a part of one, so a failure hangs up.
func (c *boundedConn) Write(p []byte) (int, error) {
	c.writing.Lock()
	defer c.writing.Unlock()
	_ = c.Conn.SetWriteDeadline(time.Now().Add(writeTimeout)) // The write reports a closed connection.
	n, err := c.Conn.Write(p)
	if err != nil {
		_ = c.Close()
	}
	return n, err
}

// SetWriteDeadline keeps paho from lifting the deadline of a Batch's write.
func (*boundedConn) SetWriteDeadline(time.Time) error { return nil }

func (c *boundedConn) Read(p []byte) (int, error) {
	if len(c.header) == 0 && c.keep == 0 {
		if err := c.nextPacket(); err != nil {
			return 0, err
		}
	}
	if len(c.header) > 0 {
		n := copy(p, c.header)
		c.header = c.header[n:]
		return n, nil
	}
	n, err := c.in.Read(p[:min(len(p), c.keep)])
	c.keep -= n
	return n, err
}

func (c *boundedConn) nextPacket() error {
	if _, err := c.in.Discard(c.discard); err != nil {
		return err
	}
	kind, err := c.in.ReadByte()
	if err != nil {
		return err
	}
	length, err := binary.ReadUvarint(c.in) // MQTT's remaining length is this encoding.
	if err != nil {
		return err
	}
	const protocolLimit = 1<<28 - 1
	if length > protocolLimit {
		return errors.New("not an MQTT packet: impossible length")
	}
	c.keep = int(min(length, maxPacketBytes))
	c.discard = int(length) - c.keep
	c.header = binary.AppendUvarint([]byte{kind}, uint64(c.keep))
	return nil
}
