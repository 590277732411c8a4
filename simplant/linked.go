package simplant

import (
	"bytes"
	"context"
	"errors"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/wire/listen"
)

// linkedConn is a device's end of a connection, behind its emulated link.
type linkedConn struct {
	net.Conn
	// muted is set once anything has been lost on the link. Nothing passes after that, since a stream can have no gap.
	muted atomic.Bool
}

// startRemote starts the server of a device on IEC 104 or DNP3, and returns its address.
func (p *Plant) startRemote(d field.Device, lastAddress string) (string, error) {
	var listener net.Listener
	if err := p.listenOn(d.DefaultPort, lastAddress, func(address string) (err error) {
		listener, err = listen.TCP(d.Name, address)
		return err
	}); err != nil {
		return "", err
	}
	device := remoteDevice{p, p.conditions[d.Name], d}
	serve := device.serveIEC104
	if d.Protocol == field.DNP3 {
		serve = device.serveDNP3
	}
	ctx, cancel := context.WithCancel(context.Background())
	var workers sync.WaitGroup
	workers.Go(func() {
		for places := make(chan struct{}, maxClients); ; {
			socket, err := listener.Accept()
			if errors.Is(err, net.ErrClosed) {
				return
			} else if err != nil {
				p.pause(portRetry)
				continue
			}
			select {
			case places <- struct{}{}:
				workers.Go(func() {
					device.serveLinked(ctx, socket, serve)
					<-places
				})
			default:
				_ = socket.Close()
			}
		}
	})
	p.onClose(func() {
		_ = listener.Close()
		cancel()
		workers.Wait()
	})
	return listener.Addr().String(), nil
}

// restartTime is how long a device is away after an order to restart.
const restartTime = 10 * time.Second

// restart ends the device's connections, and turns new ones away until it is back. Its outputs stay as they are.
func (d remoteDevice) restart() {
	d.condition.backAt.Store(new(time.Now().Add(restartTime)))
	d.condition.restarts.Notify(struct{}{})
}

// serveLinked returns once either end has hung up, or ctx has ended.
func (d remoteDevice) serveLinked(ctx context.Context, socket net.Conn, serve func(*linkedConn)) {
	near, far := net.Pipe()
	hangUp := func() { _, _ = socket.Close(), far.Close() }
	defer context.AfterFunc(ctx, hangUp)()
	defer d.condition.restarts.Add(func(struct{}) { hangUp() })()
	if backAt := d.condition.backAt.Load(); backAt != nil && time.Now().Before(*backAt) {
		hangUp()
		return
	}
	c := &linkedConn{Conn: near}
	var ways sync.WaitGroup
	ways.Go(func() { d.carry(c, far, socket); hangUp() })
	ways.Go(func() { d.carry(c, socket, far); hangUp() })
	serve(c)
	_ = near.Close()
	ways.Wait()
}

// carry is one direction of the link. Each piece is delayed from when it was sent, so that delays do not add up.
func (d remoteDevice) carry(c *linkedConn, to, from net.Conn) {
	type piece struct {
		due  time.Time
		data []byte
	}
	line := make(chan piece, lineCapacity)
	go func() {
		defer close(line)
		for buffer := make([]byte, 4096); ; {
			n, err := from.Read(buffer)
			if err != nil {
				return
			}
			if d.condition.faults().Has(field.Dead) {
				c.muted.Store(true)
			}
			if !c.muted.Load() {
				line <- piece{time.Now().Add(d.plant.links[d.Name].Load().draw()), bytes.Clone(buffer[:n])}
			}
		}
	}()
	for next := range line {
		if wait := time.Until(next.due); wait > 0 {
			d.plant.pause(wait)
		}
		if _, err := to.Write(next.data); err != nil {
			_ = from.Close() // The line then runs empty.
		}
	}
}
