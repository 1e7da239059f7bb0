package server_test

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/proto/feedback"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/relay/gateway"
	"github.com/layercast/layercast/internal/relay/server"
	"github.com/layercast/layercast/internal/relay/tunnel"
	"github.com/layercast/layercast/internal/relay/unicast"
	"github.com/layercast/layercast/transport"
)

// The tests here run the relay as the binary does, on loopback. They wait for events,
// and their only time limit is one that means a hang.
const hang = time.Minute

var loopback = netip.MustParseAddr("127.0.0.1")

// loopbackSession returns one of the process's own, apart from other tests'.
func loopbackSession(n int) transport.Session {
	id := os.Getpid()
	group := netip.AddrFrom4([4]byte{239, 254, byte(id), byte(1 + 64*n)})
	return transport.Session{Addr: netip.AddrPortFrom(group, uint16(14000+id%64*100))}
}

func openLoopback(t *testing.T, session transport.Session) transport.Network {
	interfaces, err := net.Interfaces()
	i := slices.IndexFunc(interfaces, func(i net.Interface) bool { return i.Flags&net.FlagLoopback != 0 })
	if err != nil || i < 0 {
		t.Fatalf("there is no loopback interface: %v", err)
	}
	network, err := transport.OpenMulticast(transport.MulticastConfig{Session: session, Interface: interfaces[i].Name})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { network.Close() })
	return network
}

func listenLoopback(t *testing.T) *unicast.Socket {
	socket, err := unicast.Toward(loopback)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { socket.Close() })
	return socket
}

// background runs a program until the test ends.
func background(t *testing.T, program func(context.Context) error) {
	done := make(chan error)
	go func() { done <- program(t.Context()) }()
	t.Cleanup(func() {
		if err := <-done; err != nil {
			t.Error(err)
		}
	})
}

// serve starts a relay, and returns its address and its latest report.
func serve(t *testing.T, sessions []transport.Session, upstreams []transport.Network) (netip.AddrPort, *atomic.Pointer[server.Stats]) {
	stats, socket := new(atomic.Pointer[server.Stats]), listenLoopback(t)
	r, err := server.New(server.Config{Sessions: sessions, Report: func(s server.Stats) { stats.Store(&s) }})
	if err != nil {
		t.Fatal(err)
	}
	background(t, func(ctx context.Context) error { return r.Serve(ctx, socket, upstreams) })
	return socket.Addr(), stats
}

// publish sends two layers, whose payloads name the session, until the test ends.
func publish(t *testing.T, session transport.Session) {
	const interval = 5 * ms
	network := openLoopback(t, session)
	background(t, func(ctx context.Context) error {
		var rtp wire.RTP
		for n := 0; ctx.Err() == nil; n++ {
			layer := n % 2
			packet := wire.Packet{Type: wire.LayerType(layer), Sequence: wire.Sequence(n / 2), Payload: []byte(session.String())}
			data, err := rtp.Marshal(make([]byte, wire.MaxDatagram), &packet)
			if err == nil {
				err = network.Send([]transport.Packet{{To: session.RTP(layer).Addr, Data: data}})
			}
			if err != nil {
				return err
			}
			time.Sleep(interval)
		}
		return nil
	})
}

// lossy drops every fifth datagram that it receives.
type lossy struct {
	transport.Network
	received int
}

func (n *lossy) Receive(deadline time.Time) ([]transport.Packet, error) {
	packets, err := n.Network.Receive(deadline)
	return slices.DeleteFunc(packets, func(transport.Packet) bool {
		n.received++
		return n.received%5 == 0
	}), err
}

// watchLayers takes each layer in turn, until it has had some packets and some repairs.
func watchLayers(ctx context.Context, g *gateway.Gateway, session transport.Session, scheme tunnel.Scheme) error {
	const enough = 5
	description := wire.Description{Tracks: []wire.Track{{
		Distortion: 100, Layers: []wire.Layer{{Rate: 100_000, Distortion: 20}, {Rate: 100_000, Distortion: 10}},
	}}}
	report := feedback.Report{
		Description: &description, Joined: [wire.MaxLayers]bool{true, true},
		Budget: 1_000_000, Loss: 0.2, Delay: tunnel.MaxDelay, Latency: time.Second,
	}
	var rtp wire.RTP
	for layer := range 2 {
		_ = g.Join(session.RTP(layer)) // which a gateway never refuses
		for repairs, inPET := 0, false; repairs < enough || inPET != scheme.IsPET(); {
			packets, err := g.Receive(time.Now().Add(20 * ms))
			if err := cmp.Or(err, ctx.Err()); err != nil {
				return fmt.Errorf("after %d repairs of layer %d: %w", repairs, layer, err)
			}
			for _, p := range packets {
				packet, err := rtp.Parse(p.Data)
				if err != nil || packet.Type > wire.LayerType(layer) || string(packet.Payload) != session.String() {
					return fmt.Errorf("layer %d of %s brought %+v, %v", layer, session, packet, err)
				}
				if p.Mended && packet.Type == wire.LayerType(layer) { // the layer before may still be arriving
					repairs++
				}
			}
			if len(g.Feedback(&report).Packets) > 0 {
				inPET = true
			}
		}
		_ = g.Leave(session.RTP(layer))
	}
	return nil
}

func TestChainOfRelaysServesAndRepairsOnSockets(t *testing.T) {
	sessions := []transport.Session{loopbackSession(0), loopbackSession(1)}
	var multicast, tunnels []transport.Network
	for _, session := range sessions {
		publish(t, session)
		multicast = append(multicast, openLoopback(t, session))
	}
	campus, campusStats := serve(t, sessions, multicast)
	for _, session := range sessions {
		tunnels = append(tunnels, gateway.New(gateway.Config{Network: listenLoopback(t), Relay: campus, Session: session}))
	}
	branch, branchStats := serve(t, sessions, tunnels)

	ctx, cancel := context.WithTimeout(t.Context(), hang)
	defer cancel()
	var watching sync.WaitGroup
	for _, relay := range []netip.AddrPort{campus, branch} {
		for _, session := range sessions {
			for _, scheme := range []tunnel.Scheme{tunnel.SoftARQ, tunnel.LRPET} {
				g := gateway.New(gateway.Config{Network: &lossy{Network: listenLoopback(t)}, Relay: relay, Session: session, Scheme: scheme})
				watching.Go(func() {
					if err := errors.Join(watchLayers(ctx, g, session, scheme), g.Close()); err != nil {
						t.Errorf("scheme %d through %s: %v", scheme, relay, err)
					}
				})
			}
		}
	}
	watching.Wait()

	for _, stats := range []*atomic.Pointer[server.Stats]{branchStats, campusStats} {
		for s := stats.Load(); s == nil || s.Resent == 0 || s.Gateways+s.Groups > 0; s = stats.Load() {
			if ctx.Err() != nil {
				t.Fatalf("with every gateway gone, a relay reports %+v", s)
			}
			time.Sleep(10 * ms)
		}
	}
}

func TestFailureOfANetworkEndsServeWithItsError(t *testing.T) {
	for failing := range 2 {
		r, err := server.New(server.Config{Sessions: []transport.Session{loopbackSession(0)}})
		if err != nil {
			t.Fatal(err)
		}
		sockets := []transport.Network{listenLoopback(t), listenLoopback(t)}
		sockets[failing].Close()
		ctx, cancel := context.WithTimeout(t.Context(), hang)
		if err := r.Serve(ctx, sockets[0], sockets[1:]); !errors.Is(err, net.ErrClosed) {
			t.Errorf("with network %d closed, Serve returned %v", failing, err)
		}
		cancel()
	}
}
