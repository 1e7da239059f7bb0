package testbed

import (
	"context"
	"net/netip"
	"time"

	"github.com/layercast/layercast/internal/relay/amt"
	"github.com/layercast/layercast/internal/relay/server"
	"github.com/layercast/layercast/internal/relay/unicast"
	"github.com/layercast/layercast/transport"
)

// GoUnicast starts a program on one socket of a host at a time.
func (b *Testbed) GoUnicast(node int, at time.Duration, program func(context.Context, transport.Network) error) {
	b.launch(node, at, func() error {
		socket, err := unicast.Listen(b.anyPort(node))
		if err != nil {
			return err
		}
		defer socket.Close()
		return program(b.ctx, socket)
	})
}

// Relay starts a relay of one session on a host.
func (b *Testbed) Relay(node int, session transport.Session, r *server.Relay) {
	b.Go(node, 0, session, func(ctx context.Context, network transport.Network) (err error) {
		tunnels, err := unicast.Listen(netip.AddrPortFrom(b.trial.Addr(node), amt.Port))
		if err != nil {
			return err
		}
		defer tunnels.Close()
		upstream := namespaceNetwork{network, make(chan func())}
		go func() {
			defer close(upstream.calls)
			err = r.Serve(ctx, tunnels, []transport.Network{upstream})
		}()
		for call := range upstream.calls {
			call()
		}
		return err
	})
}

// namespaceNetwork is a network for a goroutine outside its namespace, where joining
// would open a socket on the machine's real network. The goroutine that is
// inside makes the calls.
type namespaceNetwork struct {
	transport.Network
	calls chan func()
}

// Unwrap implements feedback.Wrapper.
func (c namespaceNetwork) Unwrap() transport.Network { return c.Network }

func (c namespaceNetwork) inside(f func() error) error {
	done := make(chan error)
	c.calls <- func() { done <- f() }
	return <-done
}

func (c namespaceNetwork) Join(g transport.Group) error {
	return c.inside(func() error { return c.Network.Join(g) })
}

func (c namespaceNetwork) Leave(g transport.Group) error {
	return c.inside(func() error { return c.Network.Leave(g) })
}

func (c namespaceNetwork) Receive(deadline time.Time) (packets []transport.Packet, err error) {
	err = c.inside(func() error {
		packets, err = c.Network.Receive(deadline)
		return err
	})
	return packets, err
}
