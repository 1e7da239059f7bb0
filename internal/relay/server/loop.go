package server

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/layercast/layercast/transport"
)

// network is all that the loop knows of the world: the tunnels' side, with its clock,
// and an upstream side for each session.
type network interface {
	Now() time.Time
	Wake()
	// Send transmits to gateways.
	Send([]transport.Packet) error
	// receive waits as transport.Network's Receive does, on all sides at once.
	receive(deadline time.Time) (arrivals, error)
	// upstream returns where a session's groups are joined.
	upstream(session int) transport.Network
}

// arrivals is what has come in, valid until the next receive. It may include packets
// that belong elsewhere, which are ignored.
type arrivals struct {
	tunnels  []transport.Packet
	sessions [][]transport.Packet
}

// Run serves on one network that carries both the broadcasts and the tunnels, as a
// simulated host does, until that ends or ctx is cancelled.
func (r *Relay) Run(ctx context.Context, n transport.Network) error {
	return r.loop(ctx, &singleNetwork{Network: n, sessions: make([][]transport.Packet, len(r.config.Sessions))})
}

// Serve is like Run, with one network for the tunnels and one for each session, in
// the order of Config.Sessions. They must all keep real time.
func (r *Relay) Serve(ctx context.Context, tunnels transport.Network, upstreams []transport.Network) error {
	if len(upstreams) != len(r.config.Sessions) {
		return fmt.Errorf("a relay of %d sessions has %d upstream networks", len(r.config.Sessions), len(upstreams))
	}
	n := startSockets(tunnels, upstreams)
	defer n.stop()
	return r.loop(ctx, n)
}

func (r *Relay) loop(ctx context.Context, n network) error {
	defer context.AfterFunc(ctx, n.Wake)()
	r.attach(n)
	var next time.Duration
	for ctx.Err() == nil {
		in, err := n.receive(r.start.Add(next))
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
		next = r.step(in, n.Now().Sub(r.start))
	}
	return nil
}

func (r *Relay) attach(n network) {
	r.start = n.Now()
	r.out = outbox{send: n.Send}
	for i, session := range r.config.Sessions {
		r.sources = append(r.sources, newSource(session, n.upstream(i)))
	}
}

// step handles what has come in and what is due, and returns when it must next be called.
func (r *Relay) step(in arrivals, now time.Duration) time.Duration {
	for i := range in.tunnels {
		if p := &in.tunnels[i]; !p.To.Addr().IsMulticast() {
			r.handleMessage(p, now)
			r.out.flushIfFull()
		}
	}
	for i, packets := range in.sessions {
		r.forward(r.sources[i], packets, now)
	}
	if now >= r.nextTick {
		r.nextTick = now + tick
		r.stepGateways(now)
	}
	r.out.flush()

	// Joining opens sockets, which is slow, and so comes after sending.
	for _, s := range r.sources {
		s.subscription.update(r.start.Add(now), now)
	}
	if now >= r.nextReport {
		r.nextReport = now + reportInterval
		for _, s := range r.sources {
			s.loss.update(now)
		}
		if r.config.Report != nil {
			r.config.Report(r.snapshot(now))
		}
	}
	if r.gateways.len() == 0 {
		return r.nextReport
	}
	return r.nextTick
}

// singleNetwork has every side on one transport.Network.
type singleNetwork struct {
	transport.Network
	sessions [][]transport.Packet
}

func (n *singleNetwork) receive(deadline time.Time) (arrivals, error) {
	packets, err := n.Receive(deadline)
	for i := range n.sessions {
		n.sessions[i] = packets
	}
	return arrivals{tunnels: packets, sessions: n.sessions}, err
}

func (n *singleNetwork) upstream(int) transport.Network { return n.Network }
