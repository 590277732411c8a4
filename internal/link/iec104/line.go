package iec104

import (
	"context"
	"errors"
	"net"
	"slices"
	"sync"

	"github.com/sazt/sazt/internal/link/telecontrol"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/wire/iec104"
)

// line is one connection, and the devices that use it. It ends when the last of them leaves.
type line struct {
	client  *iec104.Client
	watcher sync.WaitGroup

	mu      sync.Mutex
	members []*conversation
}

func open(ctx context.Context, conn net.Conn, d site.Device, listener telecontrol.Listener) (telecontrol.Conversation, error) {
	l := &line{}
	first := newConversation(l, d, listener)
	l.members = []*conversation{first}
	l.client = iec104.NewClient(conn, iec104.ClientOptions{Params: iec104.Params(d.IEC104.Params), Receive: l.receive})
	l.watcher.Go(l.watch)
	if err := l.client.Start(ctx); err != nil {
		first.Close()
		return nil, err
	}
	return first, nil
}

func (l *line) receive(a iec104.ASDU) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, c := range l.members {
		if c.link.CommonAddress == a.CommonAddress {
			c.receive(a)
		}
	}
}

// watch has each device find out at its next poll that the connection has ended, so that nothing more is vouched for.
func (l *line) watch() {
	<-l.client.Done()
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, c := range l.members {
		c.listener.Resync()
	}
}

// enter returns nil if the line has ended.
func (l *line) enter(d site.Device, listener telecontrol.Listener) *conversation {
	ended := l.client.Err() != nil
	l.mu.Lock()
	defer l.mu.Unlock()
	if ended || len(l.members) == 0 {
		return nil
	}
	c := newConversation(l, d, listener)
	l.members = append(l.members, c)
	return c
}

func (l *line) leave(c *conversation) {
	if err := l.client.Err(); errors.Is(err, iec104.ErrProtocol) {
		c.listener.Unwanted(err)
	}
	l.mu.Lock()
	l.members = slices.DeleteFunc(l.members, func(other *conversation) bool { return other == c })
	last := len(l.members) == 0
	l.mu.Unlock()
	if last {
		l.client.Close()
		l.watcher.Wait()
	}
}

// pool has the line to each address.
type pool struct {
	mu    sync.Mutex
	slots map[string]*slot
}

// slot's lock is held while its address is dialled.
type slot struct {
	sync.Mutex
	line *line
}

func newPool() *pool { return &pool{slots: map[string]*slot{}} }

func (p *pool) slotFor(address string) *slot {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.slots[address] == nil {
		p.slots[address] = &slot{}
	}
	return p.slots[address]
}

func (p *pool) join(d site.Device, listener telecontrol.Listener, dial func() (telecontrol.Conversation, error)) (telecontrol.Conversation, error) {
	s := p.slotFor(d.Remote.Address)
	s.Lock()
	defer s.Unlock()
	if s.line != nil {
		if c := s.line.enter(d, listener); c != nil {
			return c, nil
		}
	}
	c, err := dial()
	if err == nil {
		s.line = c.(*conversation).line
	}
	return c, err
}
