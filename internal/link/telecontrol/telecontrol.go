// Package telecontrol is the link driver for devices that report only changes, as
// those on IEC 104 and DNP3 do. A protocol fills in a Driver and has a Conversation.
//
// A value stays fresh while the link is proven alive and interrogations agree with
// what was reported. One that the device marks as bad, or leaves out of an
// interrogation, has no value. Nothing counts until a connection's first interrogation has ended.
package telecontrol

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"maps"
	"net"
	"sync"
	"time"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/link"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/site/point"
)

// Driver implements link.Driver for one protocol.
type Driver struct {
	Protocol field.Protocol
	// AddressKey is the key of a point's address, which is ioa or index, and MaxAddress the highest.
	AddressKey string
	MaxAddress uint32
	// NumberTypes and BreakerTypes are those that a point may have. The first of each is the default.
	NumberTypes, BreakerTypes []point.Type
	// Section checks the protocol's own keys of a device, and puts them in held. It returns the keys that are shared.
	Section func(c *config.Config, path string, d config.Device, held *site.Device) (config.RemoteLink, error)
	// Source says where a tap is reported. For a setpoint that is what it holds. It is not asked of a breaker's command.
	Source func(site.Tap) Key
	// Gentle has a real device prove itself four times in stale_after by default, instead of at every
	// poll. It suits a protocol whose Poll fetches nothing.
	Gentle bool
	// Open begins a conversation on a new connection, and is ready to interrogate when it returns.
	// ctx bounds the opening alone. The caller closes conn after an error.
	Open func(ctx context.Context, conn net.Conn, d site.Device, l Listener) (Conversation, error)
	// Join, if set, lets devices share a connection. It calls dial only if there is none to share.
	Join func(d site.Device, l Listener, dial func() (Conversation, error)) (Conversation, error)

	tap link.Tap // nil unless traffic is being captured
}

// Key is where a device reports a value.
type Key struct {
	// Space tells apart kinds that share addresses, in words such as "analog input". It may be empty.
	Space   string
	Address uint32
}

// Update is one value that a device has sent.
type Update struct {
	Key
	// Raw is before any scale: -1 to 1 for a normalised value, 1 for on and 0 for off.
	Raw float64
	// Bad names what the device says is wrong with the value, such as "invalid". It is empty for a good one.
	Bad string
	// Change is set for an event, or a spontaneous or cyclic report. It is clear for an interrogation's answer.
	Change bool
	// Old is set for an event that may have waited since before the connection, and so be older than an interrogation's answer.
	Old bool
}

// Listener hears a conversation. Its methods do not block, and may be called from any goroutine.
type Listener interface {
	// Updates takes the values of one message, in their order on the wire. It ignores those that no tap has, and does not keep the slice.
	Updates([]Update)
	// Resync asks for an interrogation, as when the device has restarted or lost events.
	Resync()
	// Unwanted puts on record something that the device sent, and that was refused.
	Unwanted(error)
}

// Conversation is one connection to a device. One call is made at a time, and each has a deadline
// in its ctx. After an error that is not ErrRefused or ErrNotPermitted, the conversation is closed.
type Conversation interface {
	// Interrogate returns once the listener has had every value of the device.
	Interrogate(ctx context.Context) error
	// Poll returns nil only if the device has answered just now. It may fetch events.
	Poll(ctx context.Context) error
	// Operate sends raw once, as in Update, after a select if the tap wants one, and returns nil if the
	// device accepts it. It asks permit just before the frame that operates, and gives ErrNotPermitted if that says no.
	Operate(ctx context.Context, tap site.Tap, raw float64, permit func() bool) error
	// Close hangs up, and returns once the listener will hear no more.
	Close()
}

// What a conversation's errors may wrap. Any other from Operate means that the outcome is unknown.
var (
	// ErrRefused means that the device has answered, and said no.
	ErrRefused = errors.New("the device refuses")
	// ErrNotSent means that the frame which operates has certainly not left. The order may be tried on a new connection.
	ErrNotSent = errors.New("the command was not sent")
	// ErrNotPermitted means that permit said no.
	ErrNotPermitted = errors.New("the command is no longer permitted")
)

// Name implements link.Driver.
func (d Driver) Name() field.Protocol { return d.Protocol }

// Connect implements link.Driver. Each device has a conversation of its own.
func (d Driver) Connect(o link.FieldOptions, devices []int) (link.Links, error) {
	var all links
	d.tap = o.Tap
	for _, id := range devices {
		device := o.Site.Devices[id]
		if device.Twin != nil {
			device.Taps, device.Remote.Address = device.Twin.Taps, field.Servers(o.Plant.Addresses, d.Protocol)[device.Name]
			if device.Remote.Address == "" {
				all.Close()
				return nil, fmt.Errorf("the field file has no %s address for %s; give the plant and the gateway the same grid and configuration", d.Protocol, device.Name)
			}
		}
		all = append(all, start(d, d.withDefaults(device, o.Config.Resolved()), id, o.Config.Resolved().Poll, o.Sink))
	}
	return all, nil
}

const (
	// defaultInterrogateEvery is how often a device is asked for all its values.
	defaultInterrogateEvery = 10 * time.Second
	// defaultDeadbandShare is how far an interrogation may differ from the last report.
	defaultDeadbandShare = 0.05
	// interrogationTimeouts is how many of a device's timeouts an interrogation may take, since it has many messages.
	interrogationTimeouts = 3
)

func (d Driver) withDefaults(device site.Device, t config.Timing) site.Device {
	r, prove := &device.Remote, t.Poll
	if d.Gentle && device.Twin == nil {
		prove = max(prove, cmp.Or(device.StaleAfter, t.StaleAfter)/4)
	}
	device.Timeout = cmp.Or(device.Timeout, t.DeviceTimeout)
	r.ProveEvery, r.InterrogateEvery, r.DeadbandShare = cmp.Or(r.ProveEvery, prove), cmp.Or(r.InterrogateEvery, defaultInterrogateEvery), cmp.Or(r.DeadbandShare, defaultDeadbandShare)
	return device
}

func (d Driver) dial(ctx context.Context, device site.Device, l Listener) (Conversation, error) {
	if d.Join == nil {
		return d.dialAlone(ctx, device, l)
	}
	return d.Join(device, l, func() (Conversation, error) { return d.dialAlone(ctx, device, l) })
}

// dialAlone takes one timeout to connect, and one to open.
func (d Driver) dialAlone(ctx context.Context, device site.Device, l Listener) (Conversation, error) {
	dialer := &net.Dialer{Timeout: device.Timeout}
	dial := dialer.DialContext
	if device.Remote.TLS != nil {
		dial = (&tls.Dialer{NetDialer: dialer, Config: device.Remote.TLS}).DialContext
	}
	conn, err := dial(ctx, "tcp", device.Remote.Address)
	if err != nil {
		return nil, err
	}
	if d.tap != nil {
		conn = d.tap(conn, d.Protocol, device.Name)
	}
	ctx, cancel := context.WithTimeout(ctx, device.Timeout)
	defer cancel()
	conversation, err := d.Open(ctx, conn, device, l)
	if err != nil {
		_ = conn.Close()
		return nil, fmt.Errorf("starting %s with %s: %w", d.Protocol, device.Remote.Address, err)
	}
	return conversation, nil
}

// links implements link.Links.
type links []*deviceLink

func (all links) Writers() map[int]link.Writer {
	writers := map[int]link.Writer{}
	for _, l := range all {
		maps.Copy(writers, l.writers())
	}
	return writers
}

func (all links) PollNow() {
	for _, l := range all {
		l.image.Resync()
		l.loop.PollNow()
	}
}

func (all links) Close() {
	var closing sync.WaitGroup
	for _, l := range all {
		closing.Go(l.close)
	}
	closing.Wait()
}
