// Package simnet is a multicast network in virtual time: a tree of snooping
// switches and hosts, joined by duplex links. Every host is a
// transport.Network, and its program is a coroutine. Only one runs at a time,
// and time stands still while it does, so a run repeats exactly from its seed.
package simnet

import (
	"math/rand/v2"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/layercast/layercast/transport"
)

// epoch is what the hosts' clocks read at virtual time 0.
var epoch = time.Date(2030, time.January, 1, 0, 0, 0, 0, time.UTC)

// Net is one simulated network. It belongs to the goroutine that calls Run,
// and to the programs and callbacks that Run calls.
type Net struct {
	now   atomic.Int64 // a time.Duration; atomic because any goroutine may ask a host the time
	woken atomic.Bool  // some host has been woken

	seeds  *rand.Rand
	timers timers
	ready  []*Host
	err    error

	prunes    bool
	root      *Switch
	links     int
	hosts     []*Host
	addresses map[netip.Addr]*Host
	trees     map[treeKey]*tree
	sockets   map[transport.Group]*sockets
}

// New returns a network of one switch. Its links draw their losses from seed.
func New(seed uint64) *Net {
	n := &Net{
		seeds:     rand.New(rand.NewPCG(seed, 0)),
		addresses: map[netip.Addr]*Host{},
		trees:     map[treeKey]*tree{},
		sockets:   map[transport.Group]*sockets{},
	}
	n.root = &Switch{net: n}
	return n
}

// Root returns the switch at the top of the tree.
func (n *Net) Root() *Switch { return n.root }

// PruneAtSource saves the work of carrying multicast that nobody has joined to the
// first switch, which would drop it. That changes nothing else if no link floods,
// and the senders' links are perfect.
func (n *Net) PruneAtSource() { n.prunes = true }

// Now returns the virtual time.
func (n *Net) Now() time.Duration { return time.Duration(n.now.Load()) }

// At calls f at a virtual time. Calls due together are made in the order asked.
func (n *Net) At(at time.Duration, f func()) {
	n.schedule(&timer{fire: f}, at)
}

// Run advances to a virtual time, and may be called again to go further. It
// stops early if a program fails, and returns that error.
func (n *Net) Run(until time.Duration) error {
	for n.err == nil {
		if n.woken.Load() {
			n.markWokenReady()
		}
		// Everything due now happens before any program runs, so packets
		// that arrive together are received together.
		switch next := n.timers.first(); {
		case next != nil && next.at <= n.Now():
			n.timers.remove(next)
			next.fire()
		case len(n.ready) > 0:
			for i := 0; i < len(n.ready); i++ { // a program may make others ready
				n.ready[i].resume()
			}
			n.ready = n.ready[:0]
		case next != nil && next.at <= until:
			n.now.Store(int64(next.at))
		default:
			n.now.Store(int64(max(until, n.Now())))
			return nil
		}
	}
	return n.err
}

// Close ends the programs that still run, by making Receive return io.EOF,
// and returns the first error of any program.
func (n *Net) Close() error {
	for _, h := range n.hosts {
		if h.stop != nil {
			h.stop()
		}
	}
	return n.err
}

func (n *Net) schedule(t *timer, at time.Duration) {
	n.timers.set(t, max(at, n.Now()))
}

func (n *Net) markWokenReady() {
	n.woken.Store(false)
	for _, h := range n.hosts {
		if h.woken.Load() {
			h.markReady()
		}
	}
}
