package link

import (
	"net"
	"sync"

	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/field"
)

// FieldOptions say which of a site's devices to reach. The Sink knows devices,
// channels and outputs by their places in the site's lists.
type FieldOptions struct {
	Target
	// Wanted picks the devices.
	Wanted func(site.Device) bool
	// Plant has the addresses and logins of the emulated plant, or of the gateway's
	// own broker. It is nil where there is no gateway, and drivers must find their own way.
	Plant *field.File
	Sink  Sink
	// OnBroker hears nil when the broker that carries a protocol is connected, and otherwise why it is not.
	OnBroker func(over field.Protocol, fault error)
	// Services is nil unless the emulated plant's detector and network controller are wanted.
	Services ServiceSink
	// Tap is nil unless traffic is being captured.
	Tap Tap
}

// Tap wraps a new connection for a capture, inside any TLS. name says what is at its other end.
type Tap func(conn net.Conn, over field.Protocol, name string) net.Conn

// ServiceSink hears the emulated plant's detector and network controller. Its methods must not block.
type ServiceSink interface {
	// Alerts gives the units that the detector suspects, or the fault that made its report unreadable.
	Alerts(over field.Protocol, units []string, fault error)
	// Acknowledged gives a version of the rules that the network controller enforces.
	Acknowledged(version uint64)
}

// Services is the way to the emulated plant's detector and network controller.
// The Links of the driver that reaches them implement it.
type Services interface {
	// Listening reports whether what they send from now on will be heard.
	Listening() bool
	// SendRules does not wait for the network controller's acknowledgement.
	SendRules(field.PeerRules) error
}

// Field is the links to a set of devices. It writes nothing but through Writers.
type Field struct {
	// Writers has each output that can be written.
	Writers map[int]Writer
	// Services may be used only if the options had a ServiceSink.
	Services Services

	links []Links
}

// Connect has each driver start a link to the wanted devices of its protocol.
func Connect(drivers []Driver, o FieldOptions) (*Field, error) {
	f := &Field{Writers: map[int]Writer{}}
	o = o.inParts()
	for _, driver := range drivers {
		var devices []int
		for id, d := range o.Site.Devices {
			if d.Protocol == driver.Name() && o.Wanted(d) {
				devices = append(devices, id)
			}
		}
		links, err := driver.Connect(o, devices)
		if err != nil {
			f.Close()
			return nil, err
		}
		f.links = append(f.links, links)
		for output, writer := range links.Writers() {
			if o.Site.Outputs[output].Kind == site.Switching {
				writer = switching{writer}
			}
			f.Writers[output] = writer
		}
		if services, ok := links.(Services); ok {
			f.Services = services
		}
	}
	return f, nil
}

// PollNow asks for a poll of every device ahead of its time.
func (f *Field) PollNow() {
	for _, links := range f.links {
		links.PollNow()
	}
}

// Close hangs up on every device. No write may be in progress or follow.
func (f *Field) Close() {
	var closing sync.WaitGroup
	for _, links := range f.links {
		closing.Go(links.Close) // Each may wait for a silent device.
	}
	closing.Wait()
}
