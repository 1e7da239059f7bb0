package lab

import (
	"context"
	"fmt"
	"net/netip"
	"runtime/debug"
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
	maxDecisions  int
	newController func(seed uint64) rlm.Controller
	networkDriven bool    // the network chooses the layers, and no controller runs
	source        *source // what was sent
	decodes       bool

	started time.Duration // when the receiver's clock read 0
	next    Sample        // the part of it that is gathered between reports
}

func (m *monitor) run(ctx context.Context, network transport.Network) (err error) {
	set := m.set
	// Otherwise the trace of a panic in someone's controller would show only the simulator.
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("receiver %q with controller %q panicked: %v\n%s", set.Name, set.Adapt, cause, debug.Stack())
		}
	}()
	controller := m.newController(m.seed)
	if controller == nil {
		return fmt.Errorf("controller %q: its function returned nil", set.Adapt)
	}
	network = &meteredNetwork{network, &m.next.ControlBytes}
	if m.relay.IsValid() {
		network = gateway.New(gateway.Config{
			Network: network, Relay: m.relay, Session: m.session, Scheme: scenario.Tunnels[set.Relay], Seed: m.seed,
		})
	}
	config := receiver.Config{
		Network: network, Session: m.session,
		Controller: &recordedController{Controller: controller, monitor: m},
		Repair:     scenario.Repairs[set.Repair], Layers: set.Layers, MaxRate: set.MaxRate, Latency: set.Latency,
		Seed: m.seed, Report: m.report,
	}
	if m.decodes {
		config.Sink = m
	}
	m.started = m.backend.Now()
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
	if m.FirstPicture == Never {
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
	s := NewSample(m.backend.Now(), &stats)
	s.Shown, s.Transit = m.next.Shown, m.next.Transit
	s.Changes, s.ControlBytes = m.next.Changes, m.next.ControlBytes
	// The packets' times were on the clocks of two programs.
	s.Transit.Sum += time.Duration(s.Transit.Count) * (m.started - m.source.started())
	m.Samples = append(m.Samples, s)
	m.next.Shown, m.next.Transit = Pictures{}, Transit{}
	if m.FirstPicture == Never && stats.Frames > 0 {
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
