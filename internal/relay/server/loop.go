package server

import (
	"context"
	"errors"
	"io"
	"sync"
	"time"

	"github.com/layercast/layercast/transport"
)

// Run serves on one network that carries both the broadcasts and the tunnels, as a
// simulated host does, until that ends or ctx is cancelled. A relay runs once.
func (r *Relay) Run(ctx context.Context, network transport.Network) error {
	defer context.AfterFunc(ctx, network.Wake)()
	start, next := network.Now(), time.Duration(0)
	r.sendOn(network)
	for ctx.Err() == nil {
		packets, err := network.Receive(start.Add(next))
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
		now := network.Now().Sub(start)
		for i := range packets {
			if !packets[i].To.Addr().IsMulticast() {
				r.hear(&packets[i], now)
			}
		}
		for _, f := range r.sources {
			r.forward(f, packets, start, now)
		}
		next = r.step(now)
		for _, f := range r.sources {
			f.hold(network, now)
		}
	}
	return nil
}

// sendOn takes a datagram that cannot be sent as lost: one gateway's route is no
// reason to stop for all.
func (r *Relay) sendOn(network transport.Network) {
	r.out.send = func(packets []transport.Packet) { _ = network.Send(packets) }
}

// Serve serves in real time until ctx is cancelled or a network fails. There is an
// upstream network for each session. The tunnels' network must allow Send during
// Receive. A relay runs once.
func (r *Relay) Serve(ctx context.Context, tunnels transport.Network, upstreams []transport.Network) error {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	var mutex sync.Mutex // guards the relay
	start := time.Now()
	r.sendOn(tunnels)

	// loop gives what a network receives to take, which returns its next deadline.
	loop := func(network transport.Network, take func(packets []transport.Packet, now time.Duration) time.Duration) {
		defer context.AfterFunc(ctx, network.Wake)()
		for next := time.Duration(0); ctx.Err() == nil; {
			packets, err := network.Receive(start.Add(next))
			if err != nil {
				stop(err)
				return
			}
			mutex.Lock()
			next = take(packets, time.Since(start))
			mutex.Unlock()
		}
	}
	var loops sync.WaitGroup
	for i, f := range r.sources {
		loops.Go(func() {
			loop(upstreams[i], func(packets []transport.Packet, now time.Duration) time.Duration {
				r.forward(f, packets, start, now)
				f.hold(upstreams[i], now)
				return now + time.Second
			})
		})
	}
	var due time.Duration
	loop(tunnels, func(packets []transport.Packet, now time.Duration) time.Duration {
		idle := len(r.gateways) == 0
		for i := range packets {
			r.hear(&packets[i], now)
		}
		if now >= due || idle {
			due = r.step(now)
		}
		for i, f := range r.sources {
			if f.changed {
				upstreams[i].Wake()
			}
		}
		return due
	})
	loops.Wait()
	if err := context.Cause(ctx); !errors.Is(err, context.Canceled) {
		return err
	}
	return nil
}
