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

// watcher runs one receiver and fills in its Viewer. It belongs to the
// receiver's goroutine until the stage is closed.
type watcher struct {
	Viewer
	audience *scenario.Audience
	stage    stage
	session  transport.Session
	relay    netip.AddrPort // zero for multicast
	since    time.Duration  // when there was first something to see
	seed     uint64
	driven   bool  // the network chooses the layers, and no controller runs
	reel     *reel // what was sent; nil if this receiver does not decode

	next Sample // the part of it that is gathered between reports
}

func (w *watcher) run(ctx context.Context, network transport.Network) error {
	a := w.audience
	network = &meteredNetwork{network, &w.next.ControlBytes}
	if w.relay.IsValid() {
		network = gateway.New(gateway.Config{
			Network: network, Relay: w.relay, Session: w.session, Scheme: scenario.Tunnels[a.Relay], Seed: w.seed,
		})
	}
	config := receiver.Config{
		Network: network, Session: w.session,
		Controller: &meteredController{Controller: scenario.Adapters[a.Adapt](w.seed), changes: &w.next.Changes},
		Repair:     scenario.Repairs[a.Repair], Layers: a.Layers, MaxRate: a.MaxRate, Latency: a.Latency,
		Seed: w.seed, Report: w.report,
	}
	if w.reel != nil {
		config.Sink = w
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
func (w *watcher) Show(f receiver.Frame) error {
	now := w.stage.Now()
	if w.FirstPicture < 0 {
		w.FirstPicture = now - w.since
	}
	squared, captured := w.reel.compare(f.Picture, f.Time)
	w.next.Shown.add(Pictures{Count: 1, Error: squared, Delay: now - captured})
	return nil
}

func (w *watcher) report(stats receiver.Stats) {
	if n := len(w.Samples); w.driven && n > 0 && w.Samples[n-1].Level > 0 && w.Samples[n-1].Level != stats.Level {
		w.next.Changes++
	}
	s := w.next
	s.At, s.Level, s.Rate, s.ParityRate = w.stage.Now(), stats.Level, stats.Rate, stats.ParityRate
	s.Loss, s.QueueMS, s.Joins, s.Lost, s.Repaired = stats.Loss, stats.QueueMS, stats.Joins, stats.Lost, stats.Repaired
	w.Samples, w.next.Shown = append(w.Samples, s), Pictures{}
	if w.FirstPicture < 0 && stats.Frames > 0 {
		w.FirstPicture = s.At - w.since
	}
	if stats.Trouble != "" {
		w.Trouble = stats.Trouble
	}
}

// meteredNetwork counts the IP bytes sent.
type meteredNetwork struct {
	transport.Network
	sent *uint64
}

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
