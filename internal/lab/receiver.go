package lab

import (
	"context"
	"fmt"
	"net/netip"
	"time"

	"github.com/layercast/layercast/internal/lab/scenario"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/relay/gateway"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/rlm"
	"github.com/layercast/layercast/transport"
)

// monitor runs one receiver and fills in its ReceiverLog. It belongs to the
// receiver's goroutine until the backend is closed.
type monitor struct {
	ReceiverLog
	set           *scenario.ReceiverSet
	backend       backend
	session       transport.Session
	relay         netip.AddrPort // zero for multicast
	since         time.Duration  // when there was first something to see
	seed          uint64
	networkDriven bool    // the network chooses the layers, and no controller runs
	source        *source // what was sent; nil if this receiver does not decode

	next Sample // the part of it that is gathered between reports
}

func (m *monitor) run(ctx context.Context, network transport.Network) error {
	a := m.set
	network = &meteredNetwork{network, &m.next.ControlBytes}
	if m.relay.IsValid() {
		network = gateway.New(gateway.Config{
			Network: network, Relay: m.relay, Session: m.session, Scheme: scenario.Tunnels[a.Relay], Seed: m.seed,
		})
	}
	config := receiver.Config{
		Network: network, Session: m.session,
		Controller: &meteredController{Controller: scenario.Adapters[a.Adapt](m.seed), changes: &m.next.Changes},
		Repair:     scenario.Repairs[a.Repair], Layers: a.Layers, MaxRate: a.MaxRate, Latency: a.Latency,
		Seed: m.seed, Report: m.report,
	}
	if m.source != nil {
		config.Sink = m
	}
	r, err := receiver.New(config)
	if err == nil {
		err = r.Run(ctx)
	}
	if err != nil {
		return fmt.Errorf("receiver %q: %w", a.Name, err)
	}
	return nil
}

// Show compares a frame with the one that was sent.
func (m *monitor) Show(f receiver.Frame) error {
	now := m.backend.Now()
	if m.FirstPicture < 0 {
		m.FirstPicture = now - m.since
	}
	mse, captured := m.source.compare(f.Picture, f.Time)
	m.next.Shown.add(Pictures{Count: 1, Error: mse, Delay: now - captured})
	return nil
}

func (m *monitor) report(stats receiver.Stats) {
	if n := len(m.Samples); m.networkDriven && n > 0 && m.Samples[n-1].Level > 0 && m.Samples[n-1].Level != stats.Level {
		m.next.Changes++
	}
	s := m.next
	s.At, s.Level, s.Rate, s.ParityRate = m.backend.Now(), stats.Level, stats.Rate, stats.ParityRate
	s.Loss, s.QueueMS, s.Joins, s.Lost, s.Repaired = stats.Loss, stats.QueueMS, stats.Joins, stats.Lost, stats.Repaired
	m.Samples, m.next.Shown = append(m.Samples, s), Pictures{}
	if m.FirstPicture < 0 && stats.Frames > 0 {
		m.FirstPicture = s.At - m.since
	}
	if stats.Trouble != "" {
		m.Trouble = stats.Trouble
	}
}

// meteredNetwork counts the IP bytes sent.
type meteredNetwork struct {
	transport.Network
	sent *uint64
}

// Unwrap implements feedback.Wrapper.
func (n *meteredNetwork) Unwrap() transport.Network { return n.Network }

func (n *meteredNetwork) Send(packets []transport.Packet) error {
	for _, p := range packets {
		*n.sent += uint64(len(p.Data) + wire.IPOverhead(p.To.Addr()))
	}
	return n.Network.Send(packets)
}

// meteredController counts changes of level, of which samples would miss the
// brief ones.
type meteredController struct {
	rlm.Controller
	level   int
	changes *uint64
}

func (c *meteredController) Decide(s rlm.Situation) rlm.Decision {
	if c.level > 0 && s.Held.Layers != c.level {
		*c.changes++
	}
	c.level = s.Held.Layers
	return c.Controller.Decide(s)
}
