// Package gateway is the receiver's end of an AMT tunnel: a transport.Network whose
// groups come from a relay. With a layercast relay it also repairs what the tunnel
// loses; with any other it leaves that to the broadcast's parity.
//
// It runs on another network, a socket or a simulated host, and has no clock,
// goroutine or I/O of its own. Times count from its creation.
package gateway

import (
	"net/netip"
	"slices"
	"time"

	"github.com/layercast/layercast/internal/proto/feedback"
	"github.com/layercast/layercast/internal/proto/ipudp"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/relay/amt"
	"github.com/layercast/layercast/internal/relay/tunnel"
	"github.com/layercast/layercast/transport"
)

// leaveTime is how long a group's packets are still delivered after it is left. They
// have cost their place on the link already, and may have waited seconds in its queue.
const leaveTime = 5 * time.Second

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
	network transport.Network
	session transport.Session
	start   time.Time

	handshake handshake
	reporter  reporter
	policy    repairPolicy
	delay     playoutDelay
	pet       petReceiver
	standard  standardGroups

	joined     []transport.Group
	left       map[transport.Group]time.Duration // and when, for groups of the session
	duplicates duplicateFilter
	packets    []transport.Packet // for Receive to return
	overhead   int                // bytes received beyond those delivered, since Feedback was called
}

var (
	_ transport.Network  = (*Gateway)(nil)
	_ feedback.Path      = (*Gateway)(nil)
	_ feedback.Explainer = (*Gateway)(nil)
)

// New prepares a tunnel. The first Receive opens it.
func New(c Config) *Gateway {
	return &Gateway{
		network:    c.Network,
		session:    c.Session,
		start:      c.Network.Now(),
		handshake:  newHandshake(c.Relay, c.Session, c.Seed),
		reporter:   newReporter(c.Session),
		policy:     newRepairPolicy(c.Scheme),
		left:       map[transport.Group]time.Duration{},
		standard:   standardGroups{left: map[int]time.Duration{}},
		duplicates: newDuplicateFilter(),
	}
}

// Now implements transport.Network.
func (g *Gateway) Now() time.Time { return g.network.Now() }

func (g *Gateway) now() time.Duration { return g.Now().Sub(g.start) }

// Wake implements transport.Network.
func (g *Gateway) Wake() { g.network.Wake() }

// Join implements transport.Network. Groups of other sessions never arrive. It fails only
// where a relay that is not layercast's may have no room.
func (g *Gateway) Join(group transport.Group) error {
	n, ours := g.numberOf(group.Addr)
	if ours && g.handshake.standard() && !g.standard.hasRoom(n, g.groups(), g.now()) {
		return errTooManyGroups
	}
	if !slices.Contains(g.joined, group) {
		g.joined = append(g.joined, group)
		g.reporter.want(g.groups())
	}
	return nil
}

// Leave implements transport.Network.
func (g *Gateway) Leave(group transport.Group) error {
	if _, ours := g.numberOf(group.Addr); ours && slices.Contains(g.joined, group) {
		g.left[group] = g.now()
	}
	g.joined = slices.DeleteFunc(g.joined, func(other transport.Group) bool { return other == group })
	g.reporter.want(g.groups())
	return nil
}

// groups returns those of which any port is joined. AMT knows no ports.
func (g *Gateway) groups() (groups wire.GroupSet) {
	for _, group := range g.joined {
		if n, ours := g.numberOf(group.Addr); ours {
			groups.Add(n)
		}
	}
	return groups
}

// numberOf returns which of the session's groups an address belongs to.
func (g *Gateway) numberOf(addr netip.AddrPort) (n int, ours bool) {
	n, _, ours = g.session.Locate(addr)
	return n, ours && n < wire.MaxGroups
}

// Send discards packets: AMT carries multicast one way.
func (*Gateway) Send([]transport.Packet) error { return nil }

// Receive implements transport.Network. It also returns, with nothing, whenever
// the tunnel needs attention.
func (g *Gateway) Receive(deadline time.Time) ([]transport.Packet, error) {
	now := g.now()
	requests, nextRequest := g.handshake.step(now)
	g.send(requests)
	nextLoss := g.settle(now)
	nextUpdate := g.sendUpdates(now)
	if due := g.start.Add(min(nextRequest, nextLoss, nextUpdate)); due.Before(deadline) {
		deadline = due
	}

	packets, err := g.network.Receive(deadline)
	g.packets = g.packets[:0]
	for i := range packets {
		g.handleMessage(&packets[i])
	}
	return g.packets, err
}

// settle counts the messages that are lost by now, and returns when more may be.
func (g *Gateway) settle(now time.Duration) time.Duration {
	lost, next := g.reporter.settle(now)
	if g.policy.request.Scheme.IsPET() {
		g.pet.addLosses(lost)
	}
	return next
}

// sendUpdates sends those that are due, and returns when it must next be called.
func (g *Gateway) sendUpdates(now time.Duration) time.Duration {
	if !g.handshake.open() {
		return never
	}
	reports, next := g.reporter.step(g.handshake.peer(), &g.policy.request, now)
	g.send(g.handshake.updates(reports))
	if g.handshake.standard() {
		g.standard.report(g.reporter.wanted, now)
	}
	return next
}

// send takes a message that cannot be sent as lost. All of them are repeated.
func (g *Gateway) send(messages []message) {
	for _, m := range messages {
		_ = g.network.Send([]transport.Packet{{To: m.to, Data: m.Append(nil)}})
	}
}

func (g *Gateway) handleMessage(p *transport.Packet) {
	m, err := amt.Parse(p.Data)
	if err != nil {
		return
	}
	at := p.Time.Sub(g.start)
	switch m.Type {
	case amt.Advertisement:
		g.handshake.handleAdvertisement(&m, p.From.Addr())
	case amt.Query:
		teardowns, ok := g.handshake.handleQuery(&m, p.From.Addr(), at)
		g.send(teardowns)
		if ok {
			g.reporter.handleQuery()
		}
	case amt.Data:
		d, err := ipudp.Parse(m.Body)
		if err == nil && g.handshake.acceptData(p.From.Addr(), at) {
			g.overhead += len(p.Data) + wire.IPOverhead(p.From.Addr())
			g.handleData(&d, p.Time)
		}
	}
}

func (g *Gateway) handleData(d *ipudp.Datagram, arrived time.Time) {
	p := transport.Packet{To: d.To, From: d.From, Data: d.Payload, Time: arrived, Class: d.Class}
	at := arrived.Sub(g.start)
	if !g.handshake.extended {
		if n, ours := g.numberOf(d.To); ours {
			g.standard.observe(n, at)
		}
		g.deliver(p)
		return
	}
	g.reporter.acknowledge(d.ID, at)
	if lost, _ := g.reporter.settle(at); g.policy.request.Scheme.IsPET() || isPET(d) {
		g.pet.addLosses(lost)
	}
	if !isPET(d) {
		p.Mended = d.ID&tunnel.RepairFlag != 0
		g.deliver(p)
		return
	}
	p.Mended = true
	for _, bundle := range g.pet.add(d, at) {
		p.To, p.From = g.session.RTP(bundle.Group).Addr, bundle.From
		for _, data := range bundle.Packets {
			p.Data = data
			g.deliver(p)
		}
	}
}

// deliver passes on a packet of a joined group, and RTP only once. RTCP is never
// resent, and a key's announcement repeats byte for byte.
func (g *Gateway) deliver(p transport.Packet) {
	at := p.Time.Sub(g.start)
	anySource := transport.Group{Addr: p.To}
	oneSource := transport.Group{Addr: p.To, Source: p.From.Addr()}
	if !g.delivers(anySource, at) && !g.delivers(oneSource, at) {
		return
	}
	if _, control, _ := g.session.Locate(p.To); control {
		g.policy.overhear(p.Data)
	} else if !g.duplicates.add(p.Data) {
		return
	}
	g.packets = append(g.packets, p)
	g.overhead -= len(p.Data) + wire.IPOverhead(p.To.Addr())
}

// delivers reports whether a group is joined, or has only just been left.
func (g *Gateway) delivers(group transport.Group, at time.Duration) bool {
	if slices.Contains(g.joined, group) {
		return true
	}
	leftAt, left := g.left[group]
	return left && at-leftAt < leaveTime
}

// Feedback implements feedback.Path.
func (g *Gateway) Feedback(report *feedback.Report) feedback.Status {
	now := g.now()
	g.handshake.roundTrip.queue = report.Queue
	status := noRepair
	if relay := g.handshake.peer(); relay.extended {
		losses := &g.reporter.losses
		status = g.policy.plan(report, conditions{
			now: now, roundTrip: relay.roundTrip, linkQueue: g.handshake.roundTrip.linkQueue(),
			sinceLoss: now - losses.declaredAt, onlyReorders: losses.onlyReorders(now),
		})
		status.Delay = g.delay.cover(status.Delay, now)
		status.MaxRate = relay.maxRate
		status.UpstreamLoss = relay.upstreamLoss
	}
	g.standard.layers = report.Description.Layers()
	status.StandardRelay = g.handshake.standard()
	status.IgnoresLeaves = status.StandardRelay && g.standard.ignoresLeaves
	status.Header = amt.Overhead(g.handshake.relay.Addr())
	status.Packets, status.Repaired = g.pet.takeNews(now)
	// PET delivers in bursts, and so can be ahead of what it has received. That is carried over.
	status.Overhead = max(g.overhead, 0)
	g.overhead -= status.Overhead
	return status
}

// Trouble implements feedback.Explainer.
func (g *Gateway) Trouble() string { return g.handshake.trouble(g.now()) }

// Close ends the tunnel, and closes the network that it ran on.
func (g *Gateway) Close() error {
	g.reporter.want(wire.GroupSet{})
	g.sendUpdates(g.now())
	g.send(g.handshake.teardowns())
	return g.network.Close()
}
