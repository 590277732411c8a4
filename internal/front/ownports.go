package front

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strconv"
	"sync"
	"time"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/statedir"
	"github.com/sazt/sazt/internal/trust/identity"
	"github.com/sazt/sazt/internal/wire/listen"
)

const (
	// openingBytes are enough to tell the protocols apart.
	openingBytes = 4
	// openingPatience is how long a trainee's own port waits for a client's first bytes, before it takes the client for Modbus.
	openingPatience = 5 * time.Second
	// ownPortConnections is the most connections that a trainee's own port holds, twice a client's default. A newcomer takes the place of one that has said nothing.
	ownPortConnections = 64
)

// ownPorts gives a name to clients that have no login and share one address, such
// as mbpoll on a classroom's machine: each trainee gets a port for each role.
//
// Such a port is only another way in to the plain listeners of that role, on the
// same interface, so it gives no right that their own ports do not. The client's
// first bytes say which of them it wants.
type ownPorts struct {
	host *Host
	// listeners are in the order in which they were opened, and do not change once the host serves.
	listeners []*joined
	holders   sync.Map // from the number of an open port to its trainee's login

	// open has nil for a port that could not be taken. Only follow uses it.
	open map[ownPort]*listen.Server
}

type ownPort struct {
	login  string
	role   identity.Role
	number uint16
}

func (p ownPort) alarm() string { return journal.PortAlarm + strconv.Itoa(int(p.number)) }

// join has a plain listener accept the connections of its role's own ports too.
func (o *ownPorts) join(l Listener, address string, socket net.Listener) net.Listener {
	if l.Role == "" {
		return socket
	}
	host, _, _ := net.SplitHostPort(address)
	j := &joined{Listener: socket, role: l.Role, opening: []byte(l.Opening), host: host, arrivals: make(chan arrival), closed: make(chan struct{})}
	o.listeners = append(o.listeners, j)
	return j
}

// holder names the trainee whose port a connection came in by.
func (o *ownPorts) holder(c net.Conn) (login string, ok bool) {
	if at, isTCP := c.LocalAddr().(*net.TCPAddr); isTCP {
		held, _ := o.holders.Load(at.Port)
		login, ok = held.(string)
	}
	return login, ok
}

// serve opens and closes ports as trainees are enrolled and dismissed, until the host closes.
func (o *ownPorts) serve(h *Host) {
	o.host, o.open = h, map[ownPort]*listen.Server{}
	o.follow(o.host.Registry.Credentials().Trainees)
	stop := o.host.Registry.WatchTrainees(o.follow)
	o.host.OnClose(func() {
		stop()
		o.follow(nil)
	})
}

func (o *ownPorts) follow(class []statedir.Trainee) {
	wanted := map[ownPort]bool{}
	for _, t := range class {
		wanted[ownPort{t.Login, identity.Monitor, t.MonitorPort}] = t.MonitorPort != 0
		wanted[ownPort{t.Login, identity.Control, t.ControlPort}] = t.ControlPort != 0
	}
	for port, server := range o.open {
		if wanted[port] {
			continue
		}
		if delete(o.open, port); server != nil {
			server.Close()
			o.holders.Delete(int(port.number))
		}
		o.host.Journal.Clear(port.alarm(), fmt.Sprintf("%s no longer needs port %d", port.login, port.number))
	}
	for port, want := range wanted {
		if want && o.open[port] == nil {
			o.open[port] = o.take(port)
		}
	}
}

func (o *ownPorts) take(port ownPort) *listen.Server {
	var behind []*joined
	for _, j := range o.listeners {
		if j.role == port.role && (behind == nil || j.host == behind[0].host) {
			behind = append(behind, j)
		}
	}
	if behind == nil {
		return nil
	}
	socket, err := net.Listen("tcp", net.JoinHostPort(behind[0].host, strconv.Itoa(int(port.number))))
	if err != nil {
		o.host.Journal.Raise(port.alarm(), fmt.Sprintf("trainee %s has no %s port: %v; free it, or dismiss and enrol the trainee again", port.login, port.role, err))
		return nil
	}
	o.host.Journal.Clear(port.alarm(), fmt.Sprintf("trainee %s has port %d again", port.login, port.number))
	o.holders.Store(int(port.number), port.login)
	return listen.Serve(telling{socket}, ownPortConnections, func(conn net.Conn, keep func()) {
		first, err := readOpening(conn)
		if err != nil {
			return
		}
		if j := choose(behind, first); j != nil {
			keep()
			j.lend(conn.(*told), first)
		}
	})
}

func readOpening(conn net.Conn) ([]byte, error) {
	first := make([]byte, openingBytes)
	_ = conn.SetReadDeadline(time.Now().Add(openingPatience))
	n, err := io.ReadFull(conn, first)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		err = nil
	}
	return first[:n], errors.Join(err, conn.SetReadDeadline(time.Time{}))
}

// choose falls back on the listener with no opening, which is Modbus. That may begin
// with any two bytes, but its next two are zero, as those of no other protocol are.
func choose(among []*joined, first []byte) (fallback *joined) {
	for _, j := range among {
		if len(j.opening) == 0 {
			fallback = j
		} else if bytes.HasPrefix(first, j.opening) && !bytes.HasSuffix(first, []byte{0, 0}) {
			return j
		}
	}
	return fallback
}
