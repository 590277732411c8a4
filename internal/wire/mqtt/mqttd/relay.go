package mqttd

import (
	"bufio"
	"errors"
	"io"
	"net"
	"sync"
	"time"

	"github.com/eclipse/paho.mqtt.golang/packets"

	"github.com/sazt/sazt/internal/wire/capture"
	"github.com/sazt/sazt/internal/wire/listen"
	"github.com/sazt/sazt/policy"
)

// relay joins one client to the router, with a goroutine for each direction.
type relay struct {
	Guest
	// publishable and subscribable are the guest's filters.
	publishable, subscribable filterSet
	mostSubscriptions         int
	client                    net.Conn
	router                    *net.TCPConn
	fromClient                *bufio.Reader
	toRouter                  *bufio.Writer // nil until the session is open
	session                   *session
	exchanges                 *exchanges
	// answers takes the one packet that ask awaits from deliver, which closes it.
	answers chan packet

	writing  sync.Mutex
	toClient *bufio.Writer
}

func newRelay(client net.Conn) *relay {
	r := &relay{client: client, answers: make(chan packet, 1), toClient: bufio.NewWriter(timedWriter{client, writeTimeout})}
	r.fromClient = bufio.NewReader(flushingReader{client, func() error {
		if r.toRouter == nil {
			return nil
		}
		return r.toRouter.Flush()
	}})
	return r
}

// flushingReader sends on what has been gathered before it waits for more, so
// that a burst of packets takes one write and a lone packet is not held back.
type flushingReader struct {
	from  io.Reader
	flush func() error
}

func (r flushingReader) Read(p []byte) (int, error) {
	if err := r.flush(); err != nil {
		return 0, err
	}
	return r.from.Read(p)
}

type timedWriter struct {
	to      net.Conn
	timeout time.Duration
}

func (w timedWriter) Write(p []byte) (int, error) {
	_ = w.to.SetWriteDeadline(time.Now().Add(w.timeout)) // The write reports a closed connection.
	return w.to.Write(p)
}

// run returns nil if the client ended the connection with DISCONNECT.
func (r *relay) run() error {
	var downstream sync.WaitGroup
	downstream.Go(func() {
		r.deliver()
		listen.HangUp(r.client)
		// Closing a socket with unread bytes resets it, and the router could lose the client's last packets.
		_, _ = io.Copy(io.Discard, r.router)
	})
	err := r.receive()
	if fault := (violation{}); errors.As(err, &fault) {
		r.Refused(fault.reason, fault.detail)
	}
	_, _ = r.toRouter.Flush(), r.router.CloseWrite() // The router hangs up once it has read everything.
	_ = r.router.SetReadDeadline(time.Now().Add(loginTimeout))
	downstream.Wait()
	_ = r.router.Close()
	return err
}

// deliver passes the router's packets to the client, until either has gone.
func (r *relay) deliver() {
	defer close(r.answers)
	fromRouter := bufio.NewReader(flushingReader{r.router, r.flush})
	for {
		p, err := readPacket(fromRouter, maxRoutedBytes)
		if err != nil {
			return
		}
		switch p.kind {
		case packets.Publish:
			m, err := parseMessage(p)
			if err == nil {
				m.topic, err = unescape(m.topic)
			}
			if err != nil {
				return
			}
			switch p = m.packet(); m.qos() {
			case 1:
				r.exchanges.pubacks.set(m.id, true)
			case 2:
				r.exchanges.pubrecs.set(m.id, true)
			}
		case packets.Suback, packets.Unsuback:
			r.answers <- p
		case packets.Pubrec:
			r.answers <- p
			continue
		case packets.Pubcomp: // The router has passed the message on, so the client may forget it.
			p.kind = packets.Pubrec
		}
		if r.write(p) != nil {
			return
		}
	}
}

// ask sends the router a SUBSCRIBE, an UNSUBSCRIBE or a PUBLISH at QoS 2, and waits
// for its answer. There is none if either connection has ended.
func (r *relay) ask(p packet) (answer packet, answered bool, err error) {
	if err := errors.Join(p.writeTo(r.toRouter), r.toRouter.Flush()); err != nil {
		return packet{}, false, err
	}
	answer, answered = <-r.answers
	return answer, answered, nil
}

func (r *relay) write(p packet) error {
	r.writing.Lock()
	defer r.writing.Unlock()
	return p.writeTo(r.toClient)
}

func (r *relay) flush() error {
	r.writing.Lock()
	defer r.writing.Unlock()
	return r.toClient.Flush()
}

// answer sends the client a packet of the relay's own.
func (r *relay) answer(p packet) error { return errors.Join(r.write(p), r.flush()) }

func (r *relay) turnAway(code byte) {
	_ = r.answer(packet{kind: packets.Connack, body: []byte{0, code}}) // The client is dropped either way.
}

// receive handles the client's packets. Nothing after a DISCONNECT or a violation is acted on.
func (r *relay) receive() error {
	tap := capture.Of(r.client)
	tap.Handled() // That is the CONNECT.
	for {
		p, err := readPacket(r.fromClient, maxPacketBytes)
		if err != nil {
			return err
		}
		err = r.handle(p)
		if _, toBeRefused := errors.AsType[violation](err); !toBeRefused {
			tap.Handled()
		}
		if err != nil {
			return err
		}
		if p.kind == packets.Disconnect {
			if r.fromClient.Buffered() > 0 {
				r.Refused(policy.Malformed, "a packet after DISCONNECT")
			}
			return nil
		}
	}
}
