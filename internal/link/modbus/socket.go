package modbus

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"reflect"
	"syscall"

	"github.com/simonvetter/modbus"

	"github.com/sazt/sazt/internal/trust/pki"
)

// The Modbus library dials for itself. It takes no connection, dialler or TLS
// settings, and gives out no socket, so no public call can withdraw a write or
// rule out a cipher suite. Owning the socket would take another client, or a relay
// that every write had to cross. This file instead looks up two private numbers,
// the socket's descriptor and the suite that was agreed. Reflection can only read
// them, and tests hold that it still finds them.

// private follows pointers and interfaces through the named fields. It returns
// the zero Value if one is missing.
func private(v reflect.Value, fields ...string) reflect.Value {
	for _, name := range fields {
		for v.Kind() == reflect.Pointer || v.Kind() == reflect.Interface {
			v = v.Elem()
		}
		if v.Kind() != reflect.Struct {
			return reflect.Value{}
		}
		v = v.FieldByName(name)
	}
	return v
}

func streamOf(client *modbus.ModbusClient) reflect.Value {
	if rtu := private(reflect.ValueOf(client), "transport", "link"); rtu.IsValid() {
		return rtu
	}
	return private(reflect.ValueOf(client), "transport", "socket")
}

// socketOf returns a handle that is good until the client is closed.
func socketOf(client *modbus.ModbusClient) (socketHandle, error) {
	socket := streamOf(client)
	if beneathTLS := private(socket, "sock", "conn"); beneathTLS.IsValid() {
		socket = beneathTLS
	}
	switch found := private(socket, "fd", "pfd", "Sysfd"); {
	case found.CanInt():
		return socketHandle(found.Int()), nil
	case found.CanUint():
		return socketHandle(found.Uint()), nil
	}
	return 0, errors.New("this build cannot withdraw a write that times out; build sazt with the Go version that its go.mod names")
}

// handleOf is socketOf for a connection of our own.
func handleOf(conn *net.TCPConn) (handle socketHandle, err error) {
	raw, err := conn.SyscallConn()
	if err == nil {
		err = raw.Control(func(descriptor uintptr) { handle = socketHandle(descriptor) })
	}
	return handle, err
}

// dropUnsent chooses what becomes of bytes that are still unsent when the socket
// is closed, by this process or by its death. Ordinarily the system goes on sending
// them, so a write that timed out on a broken link would reach the device when the
// link healed, under other rules. Only the session's owner may call it.
func (s *session) dropUnsent(drop bool) error {
	if s.port != nil {
		return nil // With no flow control, a serial port holds nothing back.
	}
	var linger syscall.Linger // With a time of 0, closing resets the connection.
	if drop {
		linger.Onoff = 1
	}
	return syscall.SetsockoptLinger(s.socket, syscall.SOL_SOCKET, syscall.SO_LINGER, &linger)
}

// checkSuite refuses a TLS connection on a suite that Modbus/TCP Security forbids.
func checkSuite(client *modbus.ModbusClient) error {
	agreed := private(streamOf(client), "sock", "cipherSuite")
	if agreed.Kind() != reflect.Uint16 {
		return errors.New("this build cannot tell which cipher suite a device chose; build sazt with the Go version that its go.mod names")
	}
	if suite := uint16(agreed.Uint()); !pki.AllowsSuite(suite) {
		return fmt.Errorf("the device chose the cipher suite %s, which Modbus/TCP Security forbids; set it to use AES-GCM", tls.CipherSuiteName(suite))
	}
	return nil
}
