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
	maxDecisions  int
	networkDriven bool    // the network chooses the layers, and no controller runs
	source        *source // what was sent; nil if this receiver does not decode

	next Sample // the part of it that is gathered between reports
}

func (m *monitor) run(ctx context.Context, network transport.Network) error {
	set := m.set
	network = &meteredNetwork{network, &m.next.ControlBytes}
	if m.relay.IsValid() {
		network = gateway.New(gateway.Config{
			Network: network, Relay: m.relay, Session: m.session, Scheme: scenario.Tunnels[set.Relay], Seed: m.seed,
		})
	}
	config := receiver.Config{
		Network: network, Session: m.session,
		Controller: &recordedController{Controller: scenario.Adapters[set.Adapt](m.seed), monitor: m},
		Repair:     scenario.Repairs[set.Repair], Layers: set.Layers, MaxRate: set.MaxRate, Latency: set.Latency,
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
		return fmt.Errorf("receiver %q: %w", set.Name, err)
	}
	return nil
}

// Show compares a frame with the one that was sent.
func (m *monitor) Show(f receiver.Frame) error {
	now := m.backend.Now()
	if m.FirstPicture == never {
		m.FirstPicture = now - m.since
	}
	mse, captured := m.source.compare(f.Picture, f.Time)
	m.next.Shown.add(Pictures{Count: 1, MSE: mse, Delay: now - captured})
	return nil
}

func (m *monitor) report(stats receiver.Stats) {
	// With no controller to watch, changes of level show only in the reports.
	if m.networkDriven && len(m.Samples) > 0 {
		previous := m.Samples[len(m.Samples)-1].Level
		if previous > 0 && previous != stats.Level {
			m.next.Changes++
		}
	}
	s := m.next
	s.At, s.Level = m.backend.Now(), stats.Level
	s.Rate, s.ParityRate = stats.Rate, stats.ParityRate
	s.Loss, s.QueueMS = stats.Loss, stats.QueueMS
	s.Joins, s.Lost, s.Repaired = stats.Joins, stats.Lost, stats.Repaired
	m.Samples = append(m.Samples, s)
	m.next.Shown = Pictures{}
	if m.FirstPicture == never && stats.Frames > 0 {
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
