package capture

import (
	"fmt"
	"net"
	"net/netip"

	"github.com/sazt/sazt/internal/wire/pcapng"
)

// The second byte of each made-up address in 10/8.
const gatewayNet, clientNet, deviceNet = 0, 1, 2

const (
	// firstPort begins the dynamic range, in which decoders expect no protocol.
	firstPort = 49152
	maxHosts  = 1<<16 - 2
)

// addressBook makes up addresses. Each of the gateway's listeners is a host of its own, since
// several share a standard port. So is each address that is dialled, and each host that connects.
type addressBook struct {
	hosts map[hostKey]*host
	made  [3]int
}

type hostKey struct {
	net  byte
	name string
}

type host struct {
	ip       netip.Addr
	nextPort uint16
}

// find gives a host a new address when it has used up its ports, so that no two connections look alike.
func (b *addressBook) find(key hostKey) *host {
	if b.hosts == nil || len(b.hosts) > maxHosts {
		b.hosts = map[hostKey]*host{}
	}
	h := b.hosts[key]
	if h == nil || h.nextPort < firstPort {
		n := b.made[key.net]%maxHosts + 1
		b.made[key.net]++
		h = &host{netip.AddrFrom4([4]byte{10, key.net, byte(n >> 8), byte(n)}), firstPort}
		b.hosts[key] = h
	}
	return h
}

func (b *addressBook) connect(t *trace) *pcapng.Connection {
	own, peer := hostKey{net: gatewayNet}, hostKey{clientNet, t.peer}
	if t.link.Side == Devices {
		peer.net = deviceNet
	}
	client, server := own, peer
	if t.gateway == pcapng.Server {
		own.name = t.link.Name
		peer.name, _, _ = net.SplitHostPort(t.peer)
		client, server = peer, own
	}
	from := b.find(client)
	from.nextPort++
	return &pcapng.Connection{Interface: uint32(t.link.Side), Addresses: [2]netip.AddrPort{
		pcapng.Client: netip.AddrPortFrom(from.ip, from.nextPort-1), pcapng.Server: netip.AddrPortFrom(b.find(server).ip, grammars[t.link.Protocol].port),
	}}
}

// describe gives the truth about a connection.
func describe(t *trace) string {
	var addresses [2]string
	addresses[t.gateway], addresses[t.gateway.Other()] = t.local, t.peer
	return fmt.Sprintf("link=%q real_source=%s real_destination=%s tls=%t", t.link.Name, addresses[pcapng.Client], addresses[pcapng.Server], t.secure)
}
