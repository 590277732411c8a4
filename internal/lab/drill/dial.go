package drill

import (
	"context"
	"crypto/tls"
	"net"
)

// The ports under which the capture shows each protocol.
const (
	modbusPort = 502
	mqttPort   = 1883
	iec104Port = 2404
	dnp3Port   = 20000
)

// connect opens a bare connection, which ends with the run at the latest.
func (b *bed) connect(address string) net.Conn {
	conn, err := new(net.Dialer).DialContext(b.ctx, "tcp", address)
	b.must(err)
	stop := context.AfterFunc(b.ctx, func() { _ = conn.Close() })
	b.onClose(func() {
		stop()
		_ = conn.(*net.TCPConn).SetLinger(0) // A flood must not leave thousands of ports in TIME_WAIT.
		_ = conn.Close()
	})
	return conn
}

// dial goes through a door, and records what passes, inside any TLS. A refused
// handshake shows as an error in the first exchange.
func (b *bed) dial(d door, standardPort uint16) net.Conn {
	conn := b.connect(d.address)
	if d.wiretap != nil {
		conn = d.wiretap.tap(conn, standardPort)
	}
	if d.tls != nil {
		conn = tls.Client(conn, d.tls)
	}
	return b.capture.tap(conn, standardPort)
}
