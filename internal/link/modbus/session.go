package modbus

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/simonvetter/modbus"

	"github.com/sazt/sazt/internal/wire/modbus/mbclient"
)

// client is mbclient's on plain Modbus/TCP, for a device with careless headers and under a capture, and otherwise the library's.
type client interface {
	SetUnitId(unit uint8) error
	ReadRegisters(address, count uint16, table modbus.RegType) ([]uint16, error)
	ReadCoils(address, count uint16) ([]bool, error)
	ReadDiscreteInputs(address, count uint16) ([]bool, error)
	WriteCoil(address uint16, on bool) error
	WriteRegister(address, value uint16) error
	WriteRegisters(address uint16, values []uint16) error
	Close() error
}

// session is an open client, with the socket or the serial port beneath it.
type session struct {
	client
	socket socketHandle
	port   *port // nil for a socket
	// used is set by the first request. spoilt says that part of a reply may be left in the port.
	used, spoilt bool
	log          libraryLog
	vigil        vigil
}

func (s *session) Close() error {
	if s.port != nil {
		defer s.port.release()
	}
	return s.client.Close()
}

// readable reports, without waiting, whether the device has hung up or has sent something unasked.
func (s *session) readable() bool {
	if s.port != nil {
		return s.port.readable()
	}
	if own, ok := s.client.(*mbclient.Client); ok && own.Unasked() {
		return true
	}
	return readable(s.socket)
}

func (s *session) awaitQuickReply() {
	if canTellReadable {
		s.vigil.keep(s.readable)
	}
}

// libraryLog watches for the one fault that the library only logs, before it goes on waiting.
type libraryLog struct{ otherTransaction bool }

func (l *libraryLog) Write(line []byte) (int, error) {
	l.otherTransaction = l.otherTransaction || bytes.Contains(line, []byte("unexpected transaction id"))
	return len(line), nil
}

const errTimedOut = modbus.ErrRequestTimedOut

// explain adds the setting that may cure a fault of the open session.
func (c *connection) explain(err error) error {
	switch wrongUnit := errors.Is(err, modbus.ErrBadUnitId); {
	case wrongUnit && c.options.RTU:
		return fmt.Errorf("%w: another unit's reply came, perhaps late; a longer `timeout` may cure it", err)
	case wrongUnit:
		return fmt.Errorf("%w: the reply carries another unit id; if the device always does that, set `check_unit_id: false`", err)
	case errors.Is(err, modbus.ErrBadTransactionId) || errors.Is(err, errTimedOut) && c.client.log.otherTransaction:
		return fmt.Errorf("%w: a reply carries another transaction id; if the device always does that, set `check_transaction_id: false`", err)
	}
	return c.hint(err)
}

// hint says what to check on a real link that has never answered.
func (c *connection) hint(err error) error {
	switch {
	case c.answered || !c.real || isException(err) || c.options.TLS != nil:
		return err
	case c.options.Serial:
		return fmt.Errorf("%w; nothing on this line has answered yet, so check `unit_id`, `baud`, `parity` and `stop_bits`", err)
	case c.options.RTU:
		return fmt.Errorf("%w; nothing at this address has answered yet, so check `unit_id` and the serial server's line, or remove `framing: rtu` if it speaks Modbus/TCP", err)
	}
	return fmt.Errorf("%w; nothing at this address has answered yet, so check `unit_id`, or set `framing: rtu` if it is a serial server", err)
}
