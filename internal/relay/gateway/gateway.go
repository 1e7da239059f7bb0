// Package gateway is the viewer's end of an AMT tunnel: a transport.Network whose
// groups come from a relay. With a layercast relay it also mends what the tunnel
// loses; with any other it leaves that to the broadcast's parity.
//
// It runs on another network, a socket or a simulated host, and has no clock,
// goroutine or I/O of its own. Times count from its creation.
package gateway

import (
	"cmp"
	"hash/maphash"
	"net/netip"
	"slices"
	"time"

	"github.com/layercast/layercast/internal/proto/feedback"
	"github.com/layercast/layercast/internal/proto/ipudp"
	"github.com/layercast/layercast/internal/proto/seed"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/relay/amt"
	"github.com/layercast/layercast/internal/relay/pet"
	"github.com/layercast/layercast/internal/relay/tunnel"
	"github.com/layercast/layercast/transport"
)

const (
	// maxCarriers bounds those that await a call of Feedback.
	maxCarriers = 1024
	// remembered is how many packets a duplicate can be recognised among.
	remembered = 8192
)

// Config describes a tunnel.
type Config struct {
	Network transport.Network // carries unicast to the relay, and is closed with the gateway
	Relay   netip.AddrPort
	Session transport.Session
	Scheme  tunnel.Scheme
	Seed    uint64 // makes nonces repeatable; 0 draws them at random
}

// Gateway is one tunnel, for one session.
type Gateway struct {
	network      transport.Network
	session      transport.Session
	start        time.Time
	handshake    handshake
	reporter     reporter
	repairPolicy repairPolicy
	delay        steadied

	joined  []transport.Group
	seen    recent
	frames  pet.Decoder
	packets []transport.Packet // for Receive to return

	// For Feedback.
	carriers, told []feedback.PETPacket // with Age still the time of arrival; the last returned
	missing        int                  // messages lost since the last carrier
	overhead       int
}

var (
	_ feedback.Path      = (*Gateway)(nil)
	_ feedback.Explainer = (*Gateway)(nil)
)

// New prepares a tunnel. The first Receive opens it.
func New(c Config) *Gateway {
	return &Gateway{
		network: c.Network, session: c.Session, start: c.Network.Now(),
		handshake:    handshake{named: c.Relay, relay: c.Relay, session: c.Session, random: seed.New(c.Seed)},
		reporter:     reporter{note: unsteered(c.Session, c.Scheme)},
		repairPolicy: repairPolicy{asked: c.Scheme},
		seen:         recent{seed: maphash.MakeSeed(), set: map[uint64]bool{}},
	}
}

// Now implements transport.Network.
func (g *Gateway) Now() time.Time { return g.network.Now() }

func (g *Gateway) now() time.Duration { return g.Now().Sub(g.start) }

// Wake implements transport.Network.
func (g *Gateway) Wake() { g.network.Wake() }

// Join implements transport.Network. Groups of other sessions never arrive.
func (g *Gateway) Join(group transport.Group) error {
	if !slices.Contains(g.joined, group) {
		g.joined = append(g.joined, group)
		g.want()
	}
	return nil
}

// Leave implements transport.Network.
func (g *Gateway) Leave(group transport.Group) error {
	g.joined = slices.DeleteFunc(g.joined, func(other transport.Group) bool { return other == group })
	g.want()
	return nil
}

// want tells the reporter the groups joined. AMT knows no ports.
func (g *Gateway) want() {
	g.reporter.wanted = tunnel.Groups{}
	for _, group := range g.joined {
		if n, _, ok := g.session.Locate(group.Addr); ok && n < tunnel.MaxGroups {
			g.reporter.wanted.Set(n, true)
		}
	}
}

// Send discards packets: AMT carries multicast one way.
func (*Gateway) Send([]transport.Packet) error { return nil }

// Receive implements transport.Network. It also returns, with nothing, whenever
// the tunnel needs attention.
func (g *Gateway) Receive(deadline time.Time) ([]transport.Packet, error) {
	now := g.now()
	next := min(g.handshake.step(now, g.send), g.reporter.step(&g.handshake, now, g.send))
	if due := g.start.Add(next); due.Before(deadline) {
		deadline = due
	}
	packets, err := g.network.Receive(deadline)
	g.packets = g.packets[:0]
	for i := range packets {
		g.take(&packets[i])
	}
	return g.packets, err
}

// send takes a message that cannot be sent as lost. All of them are repeated.
func (g *Gateway) send(to netip.AddrPort, m *amt.Message) {
	_ = g.network.Send([]transport.Packet{{To: to, Data: m.Append(nil)}})
}

func (g *Gateway) take(p *transport.Packet) {
	m, err := amt.Parse(p.Data)
	at := p.Time.Sub(g.start)
	switch {
	case err != nil:
	case m.Type != amt.Data:
		if g.handshake.take(&m, p.From.Addr(), at, g.send) {
			g.reporter.queried = true
		}
	case p.From.Addr() == g.handshake.relay.Addr():
		if d, err := ipudp.Parse(m.Body); err == nil {
			g.handshake.flowed = at
			g.overhead += len(p.Data) + wire.IPOverhead(p.From.Addr())
			g.takeData(&d, p.Time, at)
		}
	}
}

func (g *Gateway) takeData(d *ipudp.Datagram, arrived time.Time, at time.Duration) {
	p := transport.Packet{To: d.To, From: d.From, Data: d.Payload, Time: arrived, Class: d.Class}
	if !g.handshake.ours {
		g.deliver(p)
		return
	}
	skipped := g.reporter.arrive(d.ID, at)
	if d.From.Port() != tunnel.PETPort || d.To.Port() != tunnel.PETPort {
		if g.reporter.note.Scheme.IsPET() {
			g.missing += skipped
		}
		p.Mended = d.ID&tunnel.RepairFlag != 0
		g.deliver(p)
		return
	}
	stamp, part, ok := tunnel.ParseSendTime(d.Payload)
	if ok && len(g.carriers) < maxCarriers {
		g.carriers = append(g.carriers, feedback.PETPacket{
			Age: at, Size: len(d.Payload) + wire.IPOverhead(d.To.Addr()), Lost: min(g.missing+skipped, tunnel.AckWindow),
			Layer: stamp.Layer, Timestamp: stamp.Timestamp, Lag: stamp.Lag,
		})
	}
	g.missing, p.Mended = 0, true
	_ = g.frames.Add(part, func(message []byte) { // a malformed packet is as good as lost
		if bundle, ok := tunnel.ParseBundle(message); ok {
			for _, data := range bundle.Packets {
				p.To, p.From, p.Data = g.session.RTP(bundle.Group).Addr, bundle.From, data
				g.deliver(p)
			}
		}
	})
}

// deliver passes on a packet of a joined group, and RTP only once. RTCP is never
// resent, and a key's announcement repeats byte for byte.
func (g *Gateway) deliver(p transport.Packet) {
	wanted := slices.ContainsFunc(g.joined, func(group transport.Group) bool {
		return group.Addr == p.To && cmp.Or(group.Source, p.From.Addr()) == p.From.Addr()
	})
	if _, control, _ := g.session.Locate(p.To); wanted && (control || g.seen.add(p.Data)) {
		g.packets = append(g.packets, p)
		g.overhead -= len(p.Data) + wire.IPOverhead(p.To.Addr())
	}
}

// Feedback implements feedback.Path.
func (g *Gateway) Feedback(d *feedback.Report) feedback.Status {
	h, now := &g.handshake, g.now()
	status := plain
	if h.ours {
		status = g.repairPolicy.plan(d, h.roundTrip(), &g.reporter.note)
		status.Delay, status.MaxRate = g.delay.cover(status.Delay, now), h.welcome.MaxRate
	}
	status.Header = amt.Overhead(h.relay.Addr())

	g.told, g.carriers = g.carriers, g.told[:0]
	for i := range g.told {
		g.told[i].Age = now - g.told[i].Age
	}
	status.Packets, status.Repaired, status.Overhead = g.told, g.frames.Repaired, max(g.overhead, 0)
	g.frames.Repaired, g.overhead = 0, min(g.overhead, 0)
	return status
}

// Trouble implements feedback.Explainer.
func (g *Gateway) Trouble() string { return g.handshake.trouble(g.now()) }

// Close ends the tunnel, and closes the network that it ran on.
func (g *Gateway) Close() error {
	g.reporter.wanted = tunnel.Groups{}
	g.reporter.step(&g.handshake, g.now(), g.send)
	g.handshake.tearDown(g.send)
	return g.network.Close()
}

// recent recognises the latest packets by their bytes, so that a forged one
// cannot stand in the way of the real one with its number.
type recent struct {
	seed  maphash.Seed
	set   map[uint64]bool
	order [remembered]uint64
	next  int
}

// add reports whether a packet is new.
func (r *recent) add(data []byte) bool {
	hash := maphash.Bytes(r.seed, data)
	if r.set[hash] {
		return false
	}
	delete(r.set, r.order[r.next])
	r.set[hash], r.order[r.next], r.next = true, hash, (r.next+1)%remembered
	return true
}
