package simnet

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"iter"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/layercast/layercast/internal/lab/link"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/transport"
)

const (
	// sourcePort is where every host sends from.
	sourcePort = 49152
	// maxInbox stands for the socket buffer.
	maxInbox = 4096
)

// Host is a computer on the network. It receives its own multicast if it has
// joined the group, and unicast to any port of its addresses. Received data
// is shared between hosts and must not be changed.
type Host struct {
	net    *Net
	uplink *Link
	v4, v6 netip.Addr
	groups []transport.Group // joined, in order, so that Close repeats
	routes map[netip.AddrPort]*route

	inbox, returned []transport.Packet
	deadline        timer
	waiting         bool // parked in Receive, and not yet ready
	woken           atomic.Bool

	next  func() (struct{}, bool)
	stop  func()
	yield func(struct{}) bool // nil unless a program is running
}

var _ transport.Network = (*Host)(nil)

// AddHost plugs a new host into s.
func (s *Switch) AddHost(c LinkConfig) *Host {
	n := s.net
	h := &Host{net: n, uplink: s.addLink(c), routes: map[netip.AddrPort]*route{}}
	h.uplink.host, h.deadline.fire = h, h.markReady
	n.hosts = append(n.hosts, h)
	h.v4, h.v6 = Addresses(len(n.hosts))
	n.addresses[h.v4], n.addresses[h.v6] = h, h
	return h
}

// Addresses returns those of the nth host to be added, counting from 1. They
// lie in 198.18.0.0/15, which is set aside for benchmarks, and in fd00::/64.
func Addresses(n int) (v4, v6 netip.Addr) {
	a, b, c := byte(n>>16), byte(n>>8), byte(n)
	return netip.AddrFrom4([4]byte{198, 18 + a, b, c}), netip.AddrFrom16([16]byte{0: 0xfd, 13: a, 14: b, 15: c})
}

// Addr returns the host's IPv4 address.
func (h *Host) Addr() netip.Addr { return h.v4 }

// Addr6 returns the host's IPv6 address.
func (h *Host) Addr6() netip.Addr { return h.v6 }

// Link returns the link from the host's switch.
func (h *Host) Link() *Link { return h.uplink }

// Go starts a program on the host at a virtual time. When it returns, the host
// leaves its groups and is free for another; an error ends Net.Run.
func (h *Host) Go(at time.Duration, program func() error) {
	n := h.net
	n.At(at, func() {
		if h.yield != nil {
			n.err = fmt.Errorf("host %s already runs a program", h.v4)
			return
		}
		h.next, h.stop = iter.Pull(func(yield func(struct{}) bool) {
			h.yield = yield
			err := errors.Join(program(), h.Close())
			h.yield, h.inbox = nil, nil
			n.timers.remove(&h.deadline)
			if n.err == nil && !errors.Is(err, io.EOF) {
				n.err = err
			}
		})
		h.resume()
	})
}

// Now implements transport.Network.
func (h *Host) Now() time.Time { return epoch.Add(h.net.Now()) }

// Join implements transport.Network.
func (h *Host) Join(g transport.Group) error {
	if !g.Addr.Addr().IsMulticast() {
		return fmt.Errorf("cannot join %s: it is not a multicast address", g.Addr.Addr())
	}
	if !slices.Contains(h.groups, g) {
		h.groups = append(h.groups, g)
		h.setMember(g, true)
	}
	return nil
}

// Leave implements transport.Network.
func (h *Host) Leave(g transport.Group) error {
	if i := slices.Index(h.groups, g); i >= 0 {
		h.groups = slices.Delete(h.groups, i, i+1)
		h.setMember(g, false)
	}
	return nil
}

// Send implements transport.Network. Unicast to an address that no host has
// is dropped.
func (h *Host) Send(packets []transport.Packet) error {
	for _, sent := range packets {
		r := h.routeTo(sent.To)
		if h.net.prunes && r.unwanted(h) {
			continue
		}
		p := &packet{Packet: sent, route: *r, size: len(sent.Data) + wire.IPOverhead(sent.To.Addr())}
		p.From, p.Data = r.from, bytes.Clone(sent.Data)
		if !sent.To.Addr().IsMulticast() {
			if p.target = h.net.addresses[sent.To.Addr()]; p.target != nil {
				h.uplink.up.send(p)
			}
			continue
		}
		h.deliver(p)
		if h.uplink.carries(p) {
			h.uplink.up.send(p)
		}
	}
	return nil
}

// routeTo remembers its answers, as finding them for each packet is slow.
func (h *Host) routeTo(to netip.AddrPort) *route {
	r := h.routes[to]
	if r != nil {
		return r
	}
	from := h.v4
	if to.Addr().Is6() {
		from = h.v6
	}
	r = &route{from: netip.AddrPortFrom(from, sourcePort)}
	r.flow = link.FlowOf(r.from, to)
	if to.Addr().IsMulticast() {
		r.trees[0], r.sockets[0] = h.net.lookUp(transport.Group{Addr: to})
		r.trees[1], r.sockets[1] = h.net.lookUp(transport.Group{Addr: to, Source: from})
	}
	h.routes[to] = r
	return r
}

// Receive implements transport.Network. It is where virtual time passes, and
// only the program given to Go may call it.
func (h *Host) Receive(deadline time.Time) ([]transport.Packet, error) {
	if h.yield == nil {
		return nil, errors.New("a simulated host receives only within the program given to Go")
	}
	if len(h.inbox) == 0 && !h.woken.Load() {
		h.net.schedule(&h.deadline, deadline.Sub(epoch))
		h.waiting = true
		if !h.yield(struct{}{}) {
			return nil, io.EOF
		}
	}
	if h.woken.Load() {
		h.woken.Store(false)
	}
	h.inbox, h.returned = h.returned[:0], h.inbox
	return h.returned, nil
}

// Wake implements transport.Network. A run repeats only if Wake is called by
// programs and callbacks, not by goroutines that keep real time.
func (h *Host) Wake() {
	h.woken.Store(true)
	h.net.woken.Store(true)
}

// Close implements transport.Network.
func (h *Host) Close() error {
	for _, g := range h.groups {
		h.setMember(g, false)
	}
	h.groups = nil
	return nil
}

func (h *Host) deliver(p *packet) {
	if p.arrived != nil {
		p.arrived()
		return
	}
	wanted := p.target == h || p.sockets[0].has(h) || p.sockets[1].has(h)
	if wanted && h.yield != nil && len(h.inbox) < maxInbox {
		h.inbox = append(h.inbox, p.stamped(h.net.Now()))
		h.markReady()
	}
}

// markReady queues the host's program to be resumed.
func (h *Host) markReady() {
	if h.waiting {
		h.waiting = false
		h.net.ready = append(h.net.ready, h)
	}
}

func (h *Host) resume() { h.next() }
