package modbus

import (
	"encoding/binary"
	"io"
	"net"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/sazt/sazt/internal/site/point"
)

// bus is units behind one address or on one line. Each register holds 100 times its unit's id, plus its address.
type bus struct {
	rtu bool
	// quirk returns the frames to send for a request, which is nothing for silence.
	quirk func(r request, reply []byte) []byte
	// afterReply may end the connection.
	afterReply func(conn io.Closer)

	mu       sync.Mutex
	requests []request
}

type request struct {
	unit, function uint8
	address, word  uint16
}

func sealed(frame []byte) []byte {
	crc := uint16(0xFFFF)
	for _, b := range frame {
		crc ^= uint16(b)
		for range 8 {
			crc = crc>>1 ^ 0xA001*(crc&1)
		}
	}
	return binary.LittleEndian.AppendUint16(slices.Clone(frame), crc)
}

func (b *bus) listen(t *testing.T) Options {
	t.Helper()
	l := listenOnLoopback(t)
	go func() {
		for {
			conn, err := l.Accept()
			if err != nil {
				return
			}
			go b.serve(conn)
		}
	}()
	o := Options{ModbusLine: at(l.Addr().(*net.TCPAddr).String())}
	o.RTU = b.rtu
	return o
}

// serve takes functions 3, 4 and 6, and refuses 1 and 2. All of them have the same size.
func (b *bus) serve(conn io.ReadWriteCloser) {
	defer conn.Close()
	for {
		frame := make([]byte, map[bool]int{true: 8, false: 12}[b.rtu])
		if _, err := io.ReadFull(conn, frame); err != nil {
			return
		}
		body := frame[len(frame)-6:]
		if b.rtu {
			body = frame[:6]
		}
		r := request{body[0], body[1], binary.BigEndian.Uint16(body[2:]), binary.BigEndian.Uint16(body[4:])}
		reply := answer(r, body)
		if b.rtu {
			reply = sealed(reply)
		} else {
			reply = append(binary.BigEndian.AppendUint16(frame[:4:4], uint16(len(reply))), reply...)
		}
		b.mu.Lock()
		if b.requests = append(b.requests, r); b.quirk != nil {
			reply = b.quirk(r, reply)
		}
		b.mu.Unlock()
		if _, err := conn.Write(reply); err == nil && b.afterReply != nil {
			b.afterReply(conn)
		}
	}
}

func answer(r request, body []byte) []byte {
	switch r.function {
	case 6:
		return body
	case 1, 2:
		return []byte{r.unit, r.function | 0x80, 1}
	}
	reply := []byte{r.unit, r.function, uint8(2 * r.word)}
	for i := range r.word {
		reply = binary.BigEndian.AppendUint16(reply, 100*uint16(r.unit)+r.address+i)
	}
	return reply
}

// refusal turns a Modbus/TCP reply into an exception.
func refusal(reply []byte, code uint8) []byte {
	return append(reply[:4:4], 0, 3, reply[6], reply[7]|0x80, code)
}

func (b *bus) seen() []request {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.Clone(b.requests)
}

func (b *bus) writes() []request {
	return slices.DeleteFunc(b.seen(), func(r request) bool { return r.function != 6 })
}

var wordFormat = point.Format{Type: point.Int16, Scale: 1}

// meters is a real unit with a reading at each address, on the channel of the value that it holds.
func meters(id uint8, timeout time.Duration, addresses ...uint16) Device {
	d := Device{ID: int(id), UnitID: id, Timeout: timeout, Verify: true}
	for _, address := range addresses {
		d.Points = append(d.Points, Point{Use: Reading, Index: 100*int(id) + int(address), Table: point.Input, Address: address, Format: wordFormat})
	}
	return d
}

// witness is a Sink that fails the test if a channel gets another's value.
type witness struct {
	t      *testing.T
	mu     sync.Mutex
	reads  map[int]int
	faults []error
}

func (w *witness) Readings(channels []int, values []float64, _ uint32) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for i, channel := range channels {
		if w.reads[channel]++; values[i] != float64(channel) {
			w.t.Errorf("channel %d was given %v", channel, values[i])
		}
	}
}

func (*witness) Holds(int, float64, bool) {}

func (w *witness) Heard(_ int, _ time.Duration, fault error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if fault != nil {
		w.faults = append(w.faults, fault)
	}
}

func watch(t *testing.T, o Options, units ...Device) (*Link, *witness) {
	w := &witness{t: t, reads: map[int]int{}}
	if o.Devices = units; o.Poll == 0 {
		o.Poll = 10 * time.Millisecond
	}
	m := Start(o, w)
	t.Cleanup(m.Close)
	return m, w
}

func (w *witness) await(what string, holds func() bool) {
	w.t.Helper()
	for giveUp := time.Now().Add(longWait); ; time.Sleep(2 * time.Millisecond) {
		w.mu.Lock()
		held, faults := holds(), w.faults
		w.mu.Unlock()
		if held {
			return
		} else if time.Now().After(giveUp) {
			w.t.Fatalf("waited in vain for %s; the faults were %v", what, faults[:min(len(faults), 9)])
		}
	}
}

func (w *witness) awaitReads(n int, channels ...int) {
	w.t.Helper()
	w.await("readings", func() bool { return !slices.ContainsFunc(channels, func(c int) bool { return w.reads[c] < n }) })
}

func (w *witness) firstFault() (fault error) {
	w.t.Helper()
	w.await("a fault", func() bool {
		if len(w.faults) > 0 {
			fault = w.faults[0]
		}
		return fault != nil
	})
	return fault
}
