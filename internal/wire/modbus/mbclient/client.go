// Package mbclient is a Modbus/TCP client for devices whose replies do not repeat the request's
// unit id or transaction id. simonvetter/modbus discards such replies, and has no setting for them.
// This client has the same methods and errors, so either can serve a link.
package mbclient

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"os"
	"time"

	"github.com/simonvetter/modbus"
)

// Options say how long a request may take, and which ids a reply may get wrong.
type Options struct {
	Timeout                     time.Duration
	AnyUnitID, AnyTransactionID bool
}

// Client is for one goroutine at a time. After any error but an Exception it must be closed.
type Client struct {
	conn        net.Conn
	options     Options
	unit        uint8
	transaction uint16
}

// Exception is the code with which a device refused a request.
type Exception uint8

func (e Exception) Error() string { return fmt.Sprintf("exception %02X", uint8(e)) }

// New takes over a connection.
func New(conn net.Conn, o Options) *Client { return &Client{conn: conn, options: o} }

// Close closes the connection.
func (c *Client) Close() error { return c.conn.Close() }

// SetUnitId chooses the unit for the requests that follow.
func (c *Client) SetUnitId(unit uint8) error { //nolint:revive // The library spells it so.
	c.unit = unit
	return nil
}

// The function codes.
const (
	readCoils      = 1
	readDiscrete   = 2
	readHolding    = 3
	readInput      = 4
	writeCoil      = 5
	writeRegister  = 6
	writeRegisters = 16
	exceptionFlag  = 0x80
)

// ReadRegisters uses function 3 or 4.
func (c *Client) ReadRegisters(address, count uint16, table modbus.RegType) ([]uint16, error) {
	function := uint8(readHolding)
	if table == modbus.INPUT_REGISTER {
		function = readInput
	}
	data, err := c.read(function, address, count, 2*int(count))
	if err != nil {
		return nil, err
	}
	words := make([]uint16, count)
	for i := range words {
		words[i] = binary.BigEndian.Uint16(data[2*i:])
	}
	return words, nil
}

// ReadCoils uses function 1.
func (c *Client) ReadCoils(address, count uint16) ([]bool, error) {
	return c.readBits(readCoils, address, count)
}

// ReadDiscreteInputs uses function 2.
func (c *Client) ReadDiscreteInputs(address, count uint16) ([]bool, error) {
	return c.readBits(readDiscrete, address, count)
}

func (c *Client) readBits(function uint8, address, count uint16) ([]bool, error) {
	data, err := c.read(function, address, count, (int(count)+7)/8)
	if err != nil {
		return nil, err
	}
	bits := make([]bool, count)
	for i := range bits {
		bits[i] = data[i/8]>>(i%8)&1 == 1
	}
	return bits, nil
}

func (c *Client) read(function uint8, address, count uint16, size int) ([]byte, error) {
	reply, err := c.exchange(appendWords([]byte{function}, address, count))
	if err != nil {
		return nil, err
	}
	if len(reply) != 2+size || int(reply[1]) != size {
		return nil, modbus.ErrProtocolError
	}
	return reply[2:], nil
}

// WriteCoil uses function 5.
func (c *Client) WriteCoil(address uint16, on bool) error {
	var value uint16
	if on {
		value = 0xFF00
	}
	return c.write(appendWords([]byte{writeCoil}, address, value))
}

// WriteRegister uses function 6.
func (c *Client) WriteRegister(address, value uint16) error {
	return c.write(appendWords([]byte{writeRegister}, address, value))
}

// WriteRegisters uses function 16.
func (c *Client) WriteRegisters(address uint16, values []uint16) error {
	request := appendWords([]byte{writeRegisters}, address, uint16(len(values)))
	return c.write(appendWords(append(request, uint8(2*len(values))), values...))
}

// write holds that the reply repeats the request's function and its first two words.
func (c *Client) write(request []byte) error {
	reply, err := c.exchange(request)
	if err == nil && !bytes.Equal(reply, request[:5]) {
		return modbus.ErrProtocolError
	}
	return err
}

func appendWords(to []byte, words ...uint16) []byte {
	for _, word := range words {
		to = binary.BigEndian.AppendUint16(to, word)
	}
	return to
}

// exchange returns a reply that has the request's function code.
func (c *Client) exchange(request []byte) ([]byte, error) {
	c.transaction++
	if err := c.conn.SetDeadline(time.Now().Add(c.options.Timeout)); err != nil {
		return nil, err
	}
	if _, err := c.conn.Write(append(append(appendWords(nil, c.transaction, 0, uint16(1+len(request))), c.unit), request...)); err != nil {
		return nil, err
	}
	transaction, unit, reply, err := readFrame(c.conn)
	const bridgeUnit = 0xFF // A bridge may refuse under this id.
	switch {
	case os.IsTimeout(err):
		return nil, modbus.ErrRequestTimedOut
	case err != nil:
		return nil, err
	case transaction != c.transaction && !c.options.AnyTransactionID:
		return nil, modbus.ErrBadTransactionId
	case unit != c.unit && !c.options.AnyUnitID && (unit != bridgeUnit || reply[0]&exceptionFlag == 0):
		return nil, modbus.ErrBadUnitId
	case reply[0] == request[0]|exceptionFlag && len(reply) == 2:
		return nil, Exception(reply[1])
	case reply[0] != request[0]:
		return nil, modbus.ErrProtocolError
	}
	return reply, nil
}

// readFrame returns a reply of at least one byte.
func readFrame(from io.Reader) (transaction uint16, unit uint8, reply []byte, err error) {
	const maxReplyBytes = 253
	var header [7]byte
	if _, err := io.ReadFull(from, header[:]); err != nil {
		return 0, 0, nil, err
	}
	size := int(binary.BigEndian.Uint16(header[4:])) - 1
	if binary.BigEndian.Uint16(header[2:]) != 0 || size < 1 || size > maxReplyBytes {
		return 0, 0, nil, modbus.ErrProtocolError
	}
	reply = make([]byte, size)
	_, err = io.ReadFull(from, reply)
	return binary.BigEndian.Uint16(header[:]), header[6], reply, err
}
