package mqttd

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/sazt/sazt/internal/wire/capture"
	"github.com/sazt/sazt/internal/wire/listen"
	"github.com/sazt/sazt/policy"
)

// Limits of a broker.
const (
	// maxPacketBytes is the largest packet, which leaves room for a topic beside the largest payload. A larger one closes its
	// connection.
	maxPacketBytes = 65 << 10
	// maxLoginBytes is the largest login. A larger one closes its connection.
	maxLoginBytes = 4 << 10
	// maxTopicBytes is the longest topic or filter. A longer one is refused as `too-large`.
	maxTopicBytes = 1 << 10
	// maxConnections is the most connections to one broker. Beyond it one that has not logged in is dropped, or else the newcomer.
	maxConnections = 2048
	// maxSubscriptions is the most subscriptions of one connection. More are refused, and logged as `busy`.
	maxSubscriptions = 4096
	// maxDeviceSubscriptions is the same on the broker for devices, where the gateway has up to one for each point.
	maxDeviceSubscriptions = 32 << 10
	// maxPendingBytes is the most that may wait for one subscriber, before its connection is closed.
	maxPendingBytes = 4 << 20
	// loginTimeout is how long a client may take to log in.
	loginTimeout = 10 * time.Second
	// writeTimeout is how long a subscriber may take to accept a write, before its connection is closed.
	writeTimeout = 2 * time.Second
	// startTimeout is how long the broker may take to start, before sazt gives up and exits.
	startTimeout = 30 * time.Second
)

// Options configure a broker.
type Options struct {
	// Name says which broker this is, in errors.
	Name    string
	Address string
	// StoreDir holds sessions and retained messages. It is emptied at start and
	// at stop, so no old command outlives the process.
	StoreDir string
	// User finds an account for a client that connects to Address. It is asked at each connection.
	User func(name string) (User, bool)
	// OnRefusal, if set, hears of each refused login, and of whatever a User is
	// refused later. It is called on the client's own goroutine, so calls can overlap.
	OnRefusal func(Refusal)
	// Devices, if set, has every account in place of User. It makes this a broker for devices, which cannot be told what
	// to publish or which client id to use. Their refused publications are summed up, and two of them may have the same id.
	Devices map[string]User
	// Capture, if set, records the connections to Address, as the field's.
	Capture *capture.Recorder
}

// Server is a running broker.
type Server struct {
	options  Options
	router   *router
	address  string
	owners   *owners
	advised  advised
	audience audience
	// chatter is nil unless the broker is for devices.
	chatter *chatter
	workers sync.WaitGroup

	mu        sync.Mutex
	accounts  map[string]*account
	listeners []net.Listener
	conns     map[net.Conn]struct{} // nil once closed
	strangers []net.Conn            // not logged in yet, oldest first
}

// Start returns once the broker takes connections.
func Start(o Options) (*Server, error) {
	l, err := listen.TCP(o.Name, o.Address)
	if err != nil {
		return nil, err
	}
	if o.OnRefusal == nil {
		o.OnRefusal = func(Refusal) {}
	}
	s := &Server{options: o, owners: newOwners(), accounts: map[string]*account{}, conns: map[net.Conn]struct{}{}}
	s.audience.exact, s.audience.patterns = map[string]int{}, map[string]int{}
	subscriptions := maxSubscriptions
	if o.Devices != nil {
		subscriptions = maxDeviceSubscriptions
		s.chatter = newChatter(o.Devices, o.OnRefusal)
		s.options.User = func(name string) (User, bool) {
			user, known := o.Devices[name]
			return user, known
		}
	}
	if s.router, err = startRouter(o.StoreDir, subscriptions); err != nil {
		_ = l.Close()
		return nil, fmt.Errorf("%s: %w", o.Name, err)
	}
	host, _, _ := net.SplitHostPort(o.Address)
	_, port, _ := net.SplitHostPort(l.Addr().String())
	s.address = net.JoinHostPort(host, port)
	s.Serve(o.Capture.Listener(l, capture.Link{Side: capture.Devices, Protocol: capture.MQTT, Name: o.Name}), s.admitUser)
	return s, nil
}

// Address is where the broker listens for its users.
func (s *Server) Address() string { return s.address }

// Serve takes over one more listener, plain or TLS, whose clients admit recognises.
func (s *Server) Serve(l net.Listener, admit Admit) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.listeners = append(s.listeners, l)
	s.workers.Go(func() {
		for {
			conn, err := l.Accept()
			switch {
			case errors.Is(err, net.ErrClosed):
				return
			case err != nil:
				time.Sleep(10 * time.Millisecond) // Out of descriptors: let some close.
			case !s.makeRoom(conn):
				s.options.OnRefusal(Refusal{Address: conn.RemoteAddr().String(), Reason: policy.Busy, Detail: "the broker has no room for another connection"})
				listen.HangUp(conn)
			default:
				s.workers.Go(func() {
					s.converse(conn, admit)
					capture.Of(conn).End()
					listen.HangUp(conn)
					s.forget(conn, true)
				})
			}
		}
	})
}

// makeRoom drops the client that has taken longest over its login, if the broker is full.
func (s *Server) makeRoom(conn net.Conn) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.conns) >= maxConnections && len(s.strangers) > 0 {
		listen.HangUp(s.strangers[0])
		delete(s.conns, s.strangers[0])
		s.strangers = s.strangers[1:]
	}
	if s.conns == nil || len(s.conns) >= maxConnections {
		return false
	}
	s.conns[conn], s.strangers = struct{}{}, append(s.strangers, conn)
	return true
}

// forget notes that a connection has logged in, or has ended.
func (s *Server) forget(conn net.Conn, ended bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if i := slices.Index(s.strangers, conn); i >= 0 {
		s.strangers = slices.Delete(s.strangers, i, i+1)
	}
	if ended {
		delete(s.conns, conn)
	}
}

func (s *Server) closed() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.conns == nil
}

// Close ends every connection and empties the store.
func (s *Server) Close() {
	s.mu.Lock()
	for _, l := range s.listeners {
		_ = l.Close()
	}
	for conn := range s.conns {
		listen.HangUp(conn)
	}
	s.conns = nil
	s.mu.Unlock()
	s.router.close()
	s.workers.Wait()
	if s.chatter != nil {
		s.chatter.close()
	}
}
