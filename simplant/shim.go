package simplant

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/simonvetter/modbus"

	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/wire/listen"
	"github.com/sazt/sazt/internal/wire/modbus/mbserver"
)

// wireFaults are those that the library's server cannot show by itself.
const wireFaults = field.Dead | field.LateReply | field.WriteNoReply | field.OneConnection |
	field.ShortReply | field.WrongTransaction | field.SplitReply | field.IdleClose | field.NeedsPause |
	field.Function6Only | field.Function16Only

// Places in a Modbus/TCP frame.
const (
	lengthAt      = 4
	unitAt        = 6
	functionAt    = 7
	byteCountAt   = 8
	maxFrameBytes = 260
)

const (
	// silenceLimit ends a connection to a shim as the library would.
	silenceLimit = 2 * time.Minute
	// byteGap keeps the bytes of a split reply in separate segments.
	byteGap = 200 * time.Microsecond
)

// shim relays frames between clients and a device's server, and spoils them.
type shim struct {
	condition *condition
	server    string
	workers   sync.WaitGroup
	// slots has an entry for each client. One that finds it full is turned away.
	slots chan struct{}
}

// serveShimmed is serveModbus with a shim in front.
func (c *condition) serveShimmed(name, address string, handler modbus.RequestHandler) (opened string, stop func(), err error) {
	l, err := listen.TCP(name, address)
	if err != nil {
		return "", nil, err
	}
	server, stopServer, err := serveModbus(name, "127.0.0.1:0", handler)
	if err != nil {
		return "", nil, errors.Join(err, l.Close())
	}
	s := &shim{condition: c, server: server, slots: make(chan struct{}, maxClients)}
	ctx, cancel := context.WithCancel(context.Background())
	s.workers.Go(func() { s.accept(ctx, l) })
	return l.Addr().String(), func() {
		_ = l.Close()
		cancel()
		stopServer()
		s.workers.Wait()
	}, nil
}

func (s *shim) accept(ctx context.Context, l net.Listener) {
	var previous net.Conn
	for {
		client, err := l.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			time.Sleep(portRetry) // Out of descriptors: let some close.
			continue
		}
		if previous != nil && s.condition.faults().Has(field.OneConnection) {
			_ = previous.Close()
		}
		previous = client
		select {
		case s.slots <- struct{}{}:
			s.workers.Go(func() {
				s.relay(ctx, client)
				<-s.slots
			})
		default:
			_ = client.Close()
		}
	}
}

// relay serves one client until either end hangs up.
func (s *shim) relay(ctx context.Context, client net.Conn) {
	lastAt := time.Now()
	defer client.Close()
	server, err := (&net.Dialer{}).DialContext(ctx, "tcp", s.server)
	if err != nil {
		return
	}
	defer server.Close()
	defer context.AfterFunc(ctx, func() { _, _ = client.Close(), server.Close() })()

	var late []byte // a reply that waits for the next request
	for {
		limit := silenceLimit
		if s.condition.faults().Has(field.IdleClose) {
			limit = idleLimit
		}
		_ = client.SetDeadline(time.Now().Add(limit)) // It fails only where the read will.
		request, err := readFrame(client)
		if err != nil {
			return
		}
		faults, pause := s.condition.faults(), time.Since(lastAt)
		if lastAt = time.Now(); faults.Has(field.Dead) || faults.Has(field.NeedsPause) && pause < neededPause {
			continue
		}
		reply, err := ask(server, request, faults)
		if err != nil {
			return
		}
		out := late
		reply, late = s.spoil(reply, request, faults)
		_ = client.SetDeadline(time.Now().Add(limit))
		if send(client, slices.Concat(out, reply), faults) != nil {
			return
		}
	}
}

func readFrame(r io.Reader) ([]byte, error) {
	frame := make([]byte, maxFrameBytes)
	if _, err := io.ReadFull(r, frame[:unitAt]); err != nil {
		return nil, err
	}
	size := unitAt + int(binary.BigEndian.Uint16(frame[lengthAt:]))
	if size <= functionAt || size > maxFrameBytes {
		return nil, mbserver.ErrFraming
	}
	_, err := io.ReadFull(r, frame[unitAt:size])
	return frame[:size], err
}

func setLength(frame []byte) []byte {
	binary.BigEndian.PutUint16(frame[lengthAt:], uint16(len(frame)-unitAt))
	return frame
}

// ask returns the device's reply to a request.
func ask(server net.Conn, request []byte, faults field.Faults) ([]byte, error) {
	if function := request[functionAt]; function == mbserver.WriteMultiple && faults.Has(field.Function6Only) ||
		function == mbserver.WriteSingle && faults.Has(field.Function16Only) {
		return setLength(append(slices.Clone(request[:functionAt]), function|0x80, byte(mbserver.IllegalFunction))), nil
	}
	if _, err := server.Write(request); err != nil {
		return nil, err
	}
	return readFrame(server)
}

// spoil returns what is sent for a reply now, and what after the next request.
func (s *shim) spoil(reply, request []byte, faults field.Faults) (now, late []byte) {
	function := reply[functionAt]
	switch {
	case faults.Has(field.WriteNoReply) && mbserver.Request{Function: request[functionAt]}.IsWrite():
		return nil, nil
	case !s.condition.strikes():
		return reply, nil
	}
	if faults.Has(field.ShortReply) && (function == mbserver.ReadHolding || function == mbserver.ReadInput) {
		reply[byteCountAt] -= 2
		reply = setLength(reply[:len(reply)-2])
	}
	if faults.Has(field.WrongTransaction) {
		reply[0] ^= 0x80
	}
	if faults.Has(field.LateReply) {
		return nil, reply
	}
	return reply, nil
}

func send(client net.Conn, frames []byte, faults field.Faults) error {
	size, gap := max(1, len(frames)), time.Duration(0)
	if faults.Has(field.SplitReply) {
		size, gap = 1, byteGap
	}
	for segment := range slices.Chunk(frames, size) {
		if _, err := client.Write(segment); err != nil {
			return err
		}
		time.Sleep(gap)
	}
	return nil
}
