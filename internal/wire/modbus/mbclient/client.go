// Package mbclient is a Modbus/TCP client. Unlike simonvetter/modbus it works on the caller's
// own connection, and can take replies that do not repeat the request's unit id or transaction id.
// It has the same methods and errors as that library, so either can serve a link.
package mbclient

import (
	"bufio"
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
	// AfterWrite, if set, is called between sending a write and waiting for its reply.
	AfterWrite func()
}

// Client is for one goroutine at a time. After any error but an Exception it must be closed.
type Client struct {
	conn        net.Conn
	in          *bufio.Reader
	options     Options
	unit        uint8
	transaction uint16
}

// Exception is the code with which a device refused a request.
type Exception uint8

func (e Exception) Error() string { return fmt.Sprintf("exception %02X", uint8(e)) }

// New takes over a connection.
func New(conn net.Conn, o Options) *Client {
	return &Client{conn: conn, in: bufio.NewReaderSize(conn, len(header{})+maxReplyBytes), options: o}
}

// Unasked reports whether bytes have been taken from the connection that are no part of a reply so far.
func (c *Client) Unasked() bool { return c.in.Buffered() > 0 }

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
	if request[0] >= writeCoil && c.options.AfterWrite != nil {
		c.options.AfterWrite()
	}
	unit, reply, err := c.readReply()
	const bridgeUnit = 0xFF // A bridge may refuse under this id.
	switch {
	case err != nil:
		return nil, err
	case unit != c.unit && !c.options.AnyUnitID && (unit != bridgeUnit || reply[0]&exceptionFlag == 0):
		return nil, modbus.ErrBadUnitId
	case reply[0] == request[0]|exceptionFlag && len(reply) == 2:
		return nil, Exception(reply[1])
	case reply[0] != request[0]:
		return nil, modbus.ErrProtocolError
	}
	return reply, nil
}

// readReply passes over frames of other protocols and of other transactions, such as a reply that is sent twice, until the deadline.
func (c *Client) readReply() (unit uint8, reply []byte, err error) {
	var timedOut error = modbus.ErrRequestTimedOut
	for {
		var h header
		switch reply, err = readFrame(c.in, &h); {
		case os.IsTimeout(err):
			return 0, nil, timedOut
		case err != nil:
			return 0, nil, err
		case h.word(protocolAt) != 0:
		case h.word(transactionAt) == c.transaction || c.options.AnyTransactionID:
			return h[unitAt], reply, nil
		default:
			timedOut = errOnlyOtherTransactions
		}
	}
}

var errOnlyOtherTransactions = fmt.Errorf("%w after a %w", modbus.ErrRequestTimedOut, modbus.ErrBadTransactionId)

const maxReplyBytes = 253

// header begins each frame.
type header [7]byte

// The places of a header's fields.
const transactionAt, protocolAt, lengthAt, unitAt = 0, 2, 4, 6

func (h *header) word(at int) uint16 { return binary.BigEndian.Uint16(h[at:]) }

// readFrame returns a reply of at least one byte.
func readFrame(from io.Reader, h *header) ([]byte, error) {
	if _, err := io.ReadFull(from, h[:]); err != nil {
		return nil, err
	}
	size := int(h.word(lengthAt)) - 1
	if size < 1 || size > maxReplyBytes {
		return nil, modbus.ErrProtocolError
	}
	reply := make([]byte, size)
	_, err := io.ReadFull(from, reply)
	return reply, err
}
