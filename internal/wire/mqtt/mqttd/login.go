package mqttd

import (
	"bufio"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"github.com/eclipse/paho.mqtt.golang/packets"

	"github.com/sazt/sazt/internal/wire/listen"
	"github.com/sazt/sazt/policy"
)

// User is an account, with the MQTT filters that it may publish and subscribe to.
type User struct {
	Name, Password     string
	Publish, Subscribe []string
}

// Guest is a client that has been let in. Its functions are called on its own goroutine.
type Guest struct {
	// Account owns the client ids that the guest uses, and their sessions.
	Account            string
	Publish, Subscribe []string
	// Refused hears of each request that is turned down.
	Refused func(reason policy.Reason, detail string)
	// Allow, if set, counts a request. A publication that it refuses is acknowledged and dropped.
	Allow func() bool
	// Take, if set, gets each permitted publication in place of any subscriber,
	// before it is acknowledged. It gets one at QoS 2 once, and never gets a will.
	Take func(topic string, payload []byte)
	// Leave, if set, hears that the connection has ended.
	Leave func()

	// summed, if set, reports whether a refused publication has been counted, and needs no report of its own.
	summed func(topic string) bool
}

// Admit recognises a client by its connection or by its login. An error turns
// the client away, and goes to Options.OnRefusal unless it is ErrUnavailable.
type Admit func(conn net.Conn, user, password string) (Guest, error)

// ErrUnavailable turns away a client that may come back later. Whoever returns it reports it.
var ErrUnavailable = errors.New("the client cannot be served now")

func (s *Server) admitUser(conn net.Conn, name, password string) (Guest, error) {
	user, known := s.options.User(name)
	if !known || user.Password == "" || subtle.ConstantTimeCompare([]byte(user.Password), []byte(password)) != 1 {
		return Guest{}, errors.New("unknown user or wrong password")
	}
	from := Refusal{User: clip(name), Address: conn.RemoteAddr().String()}
	guest := Guest{Account: user.Name, Publish: user.Publish, Subscribe: user.Subscribe, Refused: func(reason policy.Reason, detail string) {
		s.options.OnRefusal(Refusal{User: from.User, Address: from.Address, Reason: reason, Detail: detail})
	}}
	if s.chatter != nil {
		guest.summed = func(topic string) bool { return s.chatter.count(from, topic) }
	}
	return guest, nil
}

// converse serves one client to the end of its connection.
func (s *Server) converse(conn net.Conn, admit Admit) {
	r := newRelay(conn)
	connect, err := s.login(r, admit)
	if err != nil {
		return
	}
	if r.Leave != nil {
		defer r.Leave()
	}
	s.forget(conn, false)
	r.publishable, r.subscribable, r.mostSubscriptions = newFilterSet(r.Publish), newFilterSet(r.Subscribe), s.router.subscriptions
	// A will is refused when it would have been sent, as any other publication is.
	willTopic, willRefused := connect.WillTopic, connect.WillFlag && (r.Take != nil || !r.mayPublish(connect.WillTopic))
	if willRefused {
		connect.WillFlag, connect.WillRetain, connect.WillQos = false, false, 0
	}
	if !s.name(r, connect) {
		return
	}
	defer r.session.leave(r)
	connect.WillRetain = connect.WillRetain && r.mayRetain(willTopic, connect.WillMessage, true)
	connect.WillTopic = escape(willTopic)
	if !s.join(r, connect) {
		return
	}
	if err := r.run(); err != nil && willRefused && !s.closed() {
		r.Refused(policy.NoAuthority, "will on "+clip(willTopic))
	}
}

// login reads the client's CONNECT, and gives the relay its guest.
func (s *Server) login(r *relay, admit Admit) (connect *packets.ConnectPacket, err error) {
	_ = r.client.SetDeadline(time.Now().Add(loginTimeout))
	refusal := Refusal{Address: r.client.RemoteAddr().String(), Reason: policy.Unauthenticated}
	first, err := readPacket(r.fromClient, maxLoginBytes)
	if err == nil {
		connect, err = parseConnect(first)
	}
	if err == nil {
		refusal.User = clip(connect.Username)
		r.Guest, err = admit(r.client, connect.Username, string(connect.Password))
	}
	var (
		fault   violation
		version versionError
	)
	switch {
	case err == nil || listen.Silent(err):
		return connect, err
	case errors.Is(err, ErrUnavailable):
		r.turnAway(packets.ErrRefusedServerUnavailable)
		return nil, err
	case errors.As(err, &version):
		defer r.turnAway(packets.ErrRefusedBadProtocolVersion)
		if refusal.Reason, refusal.Advice = policy.Malformed, true; !s.advised.first(refusal.Address, version) {
			return nil, err
		}
	case connect != nil && !errors.As(err, &fault):
		defer r.turnAway(packets.ErrRefusedNotAuthorised)
	}
	if refusal.Detail = err.Error(); errors.As(err, &fault) {
		refusal.Reason = fault.reason
	}
	s.options.OnRefusal(refusal)
	return nil, err
}

// refuseLogin turns away a guest that has been let in, and returns false.
func (r *relay) refuseLogin(code byte, reason policy.Reason, detail string) bool {
	r.Refused(reason, detail)
	r.turnAway(code)
	return false
}

// name gives the relay its session, and the CONNECT the router's id for it.
func (s *Server) name(r *relay, connect *packets.ConnectPacket) bool {
	clientID := connect.ClientIdentifier
	switch {
	case clientID == "" && !connect.CleanSession:
		return r.refuseLogin(packets.ErrRefusedIDRejected, policy.Malformed, "a session that is to be kept needs a client id")
	case clientID == "":
		connect.ClientIdentifier = rand.Text()
	case s.options.Devices == nil && !s.owners.claim(clientID, r.Account):
		return r.refuseLogin(packets.ErrRefusedNotAuthorised, policy.Unauthenticated, fmt.Sprintf("the client id %q belongs to another user; choose another id", clip(clientID)))
	default:
		// With the account in its name, a session cannot pass to the id's next owner.
		connect.ClientIdentifier = fmt.Sprintf("%x", sha256.Sum256([]byte(r.Account+"\x00"+clientID)))
	}
	r.session = s.account(r.Account).use(connect.ClientIdentifier, clientID)
	return true
}

// evictFor deletes as many of the guest's own kept sessions as it takes to keep one more.
func (s *Server) evictFor(r *relay) error {
	for {
		oldest := r.session.account.surplus(r.session)
		if oldest == nil {
			return nil
		}
		if err := oldest.evict(s.router); err != nil {
			return fmt.Errorf("the user has its %d kept sessions, and the oldest cannot be deleted: %w", keptSessionsPerUser, err)
		}
		r.Refused(policy.Busy, fmt.Sprintf("a kept session beyond the user's %d: that of %q, which had been away longest, is deleted", keptSessionsPerUser, oldest.clientID))
	}
}

// openSession says why it fails, since the router only hangs up.
func (s *Server) openSession(r *relay, connect *packets.ConnectPacket) (resumed bool, err error) {
	kept := !connect.CleanSession
	if kept {
		if err := s.evictFor(r); err != nil {
			return false, err
		}
	}
	began := time.Now()
	r.session.changing.Lock()
	defer r.session.changing.Unlock()
	replacing := r.session.connected()
	conn, resumed, err := s.router.open(connect)
	switch {
	case err == nil:
		r.router, r.toRouter = conn, bufio.NewWriter(timedWriter{conn, loginTimeout})
		r.session.opened(r, kept, resumed, replacing)
		return resumed, nil
	case r.session.notOpened(kept, began):
		return false, errors.New("one connection with that id has replaced another within the last second")
	case s.router.full():
		return false, fmt.Errorf("the broker's store of %d MiB is full", maxStoreBytes>>20)
	}
	return false, fmt.Errorf("the broker's router did not take the login: %w", err)
}

// join opens the guest's session at the router, and answers its CONNECT.
func (s *Server) join(r *relay, connect *packets.ConnectPacket) bool {
	resumed, err := s.openSession(r, connect)
	if err != nil {
		return !s.closed() && r.refuseLogin(packets.ErrRefusedServerUnavailable, policy.Busy, fmt.Sprintf("the session of %q cannot be opened: %v", r.session.clientID, err))
	}
	ack := packet{kind: packets.Connack, body: []byte{0, packets.Accepted}}
	if resumed {
		ack.body[0] = 1
	}
	_ = r.client.SetDeadline(time.Time{})
	_ = r.answer(ack) // If the client has gone, the relay's first read says so.
	return true
}

// open logs in at the router, and reports whether it had kept the session.
func (rt *router) open(connect *packets.ConnectPacket) (_ *net.TCPConn, resumed bool, err error) {
	conn, err := net.DialTimeout("tcp", rt.address, loginTimeout)
	if err != nil {
		return nil, false, err
	}
	_ = conn.SetDeadline(time.Now().Add(loginTimeout))
	connect.UsernameFlag, connect.PasswordFlag, connect.Username, connect.Password = true, true, routerUser, []byte(rt.password)
	var ack [4]byte
	if err = connect.Write(conn); err == nil {
		_, err = io.ReadFull(conn, ack[:])
	}
	if err = errors.Join(err, packets.ConnErrors[ack[3]], conn.SetDeadline(time.Time{})); err != nil {
		_ = conn.Close()
		return nil, false, err
	}
	return conn.(*net.TCPConn), ack[2] == 1, nil
}

// delete ends a kept session and its queues, as a clean login does.
func (rt *router) delete(id string) error {
	connect := packets.NewControlPacket(packets.Connect).(*packets.ConnectPacket)
	connect.ProtocolName, connect.ProtocolVersion, connect.CleanSession, connect.ClientIdentifier = "MQTT", 4, true, id
	conn, _, err := rt.open(connect)
	if err != nil {
		return err
	}
	// The old session is gone. Waiting for the router to hang up keeps the id's next login from replacing this one.
	_, _ = conn.SetDeadline(time.Now().Add(loginTimeout)), conn.CloseWrite()
	_, _ = io.Copy(io.Discard, conn)
	_ = conn.Close()
	return nil
}
