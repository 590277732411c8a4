package link

import (
	"crypto/tls"
	"net"
	"reflect"
	"unsafe"

	"github.com/simonvetter/modbus"
)

// socketOf finds an open client's TCP socket, or returns nil. The library
// dials for itself and keeps the socket private, so this reads its fields, and a
// test holds that it still can.
func socketOf(client *modbus.ModbusClient) *net.TCPConn {
	holder := reflect.ValueOf(client)
	for _, name := range []string{"transport", "socket", "sock"} {
		if holder.Kind() != reflect.Pointer || holder.Elem().Kind() != reflect.Struct {
			return nil
		}
		f := holder.Elem().FieldByName(name)
		if !f.IsValid() || f.Kind() != reflect.Interface || f.IsNil() {
			return nil
		}
		holder = reflect.NewAt(f.Type(), unsafe.Pointer(f.UnsafeAddr())).Elem().Elem()
		switch conn := holder.Interface().(type) {
		case *net.TCPConn:
			return conn
		case *tls.Conn:
			socket, _ := conn.NetConn().(*net.TCPConn)
			return socket
		}
	}
	return nil
}

// abort drops a connection with whatever it has not sent. After an ordinary
// close the system goes on sending that, so a write that timed out on a broken
// link would reach the device when the link healed, under other rules.
func abort(client *modbus.ModbusClient) {
	if socket := socketOf(client); socket != nil {
		_ = socket.SetLinger(0)
		_ = socket.Close()
	}
}
