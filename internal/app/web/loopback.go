package web

import (
	"io"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/layercast/layercast/transport"
)

// maxQueued bounds the packets that wait for one receiver, at about 10 MB.
const maxQueued = 8192

// Loopback is a sender's network that also delivers what is sent to receivers in
// this program. They need no socket, and lose nothing to the network.
type Loopback struct {
	transport.Network
	from netip.AddrPort

	mu        sync.Mutex
	receivers []*loopbackReceiver
	ended     bool
}

// NewLoopback wraps the network of a session's sender.
func NewLoopback(network transport.Network, session transport.Session) *Loopback {
	from := session.Source
	if !from.IsValid() {
		from = netip.IPv4Unspecified()
	}
	return &Loopback{Network: network, from: netip.AddrPortFrom(from, session.Addr.Port())}
}

// Unwrap implements feedback.Wrapper.
func (l *Loopback) Unwrap() transport.Network { return l.Network }

// Send implements transport.Network.
func (l *Loopback) Send(packets []transport.Packet) error {
	now := time.Now()
	l.mu.Lock()
	for _, r := range l.receivers {
		for _, p := range packets {
			if r.joined[p.To] && len(r.queue) < maxQueued {
				r.queue = append(r.queue, transport.Packet{To: p.To, From: l.from, Data: slices.Clone(p.Data), Time: now})
				r.Wake()
			}
		}
	}
	l.mu.Unlock()
	return l.Network.Send(packets)
}

// End brings the receivers' networks to their end, once they have read all.
func (l *Loopback) End() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.ended = true
	for _, r := range l.receivers {
		r.Wake()
	}
}

// Open returns the network for one receiver. What it sends goes nowhere.
func (l *Loopback) Open() (transport.Network, error) {
	r := &loopbackReceiver{loopback: l, joined: map[netip.AddrPort]bool{}, woken: make(chan struct{}, 1)}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.receivers = append(l.receivers, r)
	return r, nil
}

// loopbackReceiver is guarded by its loopback's lock.
type loopbackReceiver struct {
	loopback *Loopback
	joined   map[netip.AddrPort]bool
	queue    []transport.Packet
	woken    chan struct{}
}

func (*loopbackReceiver) Now() time.Time                  { return time.Now() }
func (*loopbackReceiver) Send([]transport.Packet) error   { return nil }
func (r *loopbackReceiver) Join(g transport.Group) error  { return r.hold(g, true) }
func (r *loopbackReceiver) Leave(g transport.Group) error { return r.hold(g, false) }

func (r *loopbackReceiver) hold(g transport.Group, joined bool) error {
	r.loopback.mu.Lock()
	defer r.loopback.mu.Unlock()
	r.joined[g.Addr] = joined
	return nil
}

func (r *loopbackReceiver) Wake() {
	select {
	case r.woken <- struct{}{}:
	default:
	}
}

func (r *loopbackReceiver) Receive(deadline time.Time) ([]transport.Packet, error) {
	select {
	case <-r.woken:
	case <-time.After(time.Until(deadline)):
	}
	r.loopback.mu.Lock()
	defer r.loopback.mu.Unlock()
	packets := r.queue
	r.queue = nil
	if len(packets) == 0 && r.loopback.ended {
		return nil, io.EOF
	}
	return packets, nil
}

func (r *loopbackReceiver) Close() error {
	l := r.loopback
	l.mu.Lock()
	defer l.mu.Unlock()
	l.receivers = slices.DeleteFunc(l.receivers, func(other *loopbackReceiver) bool { return other == r })
	return nil
}
