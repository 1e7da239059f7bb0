package demo

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/layercast/layercast/internal/lab/link"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/transport"
)

// shapedNetwork puts an emulated link between a network and its user. Only
// what is received crosses the link; joins and leaves reach the network at once.
type shapedNetwork struct {
	transport.Network
	params atomic.Pointer[link.Params] // as last asked for
	woken  atomic.Bool

	link    *link.Link[transport.Packet]
	origin  time.Time
	clock   time.Duration // from origin: the link has been offered all that came before
	joined  map[netip.AddrPort]bool
	arrived []transport.Packet
}

func shape(network transport.Network, p link.Params) *shapedNetwork {
	n := &shapedNetwork{
		Network: network, link: link.New[transport.Packet](p, rand.Uint64()),
		origin: network.Now(), joined: make(map[netip.AddrPort]bool),
	}
	n.set(p)
	return n
}

// Unwrap implements feedback.Wrapper.
func (n *shapedNetwork) Unwrap() transport.Network { return n.Network }

// set changes the link. It may be called from any goroutine.
func (n *shapedNetwork) set(p link.Params) { n.params.Store(&p) }

func (n *shapedNetwork) Join(g transport.Group) error {
	n.joined[g.Addr] = true
	return n.Network.Join(g)
}

// Leave stops new packets. Those in the link's queue still take their time to
// cross, as they would on a real line, and are then thrown away.
func (n *shapedNetwork) Leave(g transport.Group) error {
	delete(n.joined, g.Addr)
	return n.Network.Leave(g)
}

func (n *shapedNetwork) Wake() {
	n.woken.Store(true)
	n.Network.Wake()
}

func (n *shapedNetwork) Receive(deadline time.Time) ([]transport.Packet, error) {
	for {
		if p := *n.params.Load(); p != n.link.Params() {
			n.link.Set(n.clock, p)
		}
		until := deadline.Sub(n.origin)
		if next, ok := n.link.Next(); ok {
			until = min(until, next)
		}
		if err := n.fill(until); err != nil {
			return nil, err
		}
		n.drain()
		if n.woken.Swap(false) || len(n.arrived) > 0 || !n.Now().Before(deadline) {
			return n.arrived, nil
		}
	}
}

// fill waits for packets and offers them to the link. The clock follows their
// own times of arrival, so reading them late does not look like a burst.
func (n *shapedNetwork) fill(until time.Duration) error {
	asked := n.Now().Sub(n.origin)
	packets, err := n.Network.Receive(n.origin.Add(until))
	if len(packets) == 0 {
		n.clock = max(n.clock, asked, min(until, n.Now().Sub(n.origin)))
	}
	for _, p := range packets {
		n.clock = max(n.clock, p.Time.Sub(n.origin))
		p.Data = slices.Clone(p.Data)
		n.link.Send(n.clock, p, len(p.Data)+wire.IPOverhead(p.To.Addr()))
	}
	return err
}

// drain collects the packets that have crossed the link.
func (n *shapedNetwork) drain() {
	n.arrived = n.arrived[:0]
	for {
		p, at, ok := n.link.Receive(n.clock)
		if !ok {
			return
		}
		if n.joined[p.To] {
			p.Time = n.origin.Add(at)
			n.arrived = append(n.arrived, p)
		}
	}
}
