package lab

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/layercast/layercast/internal/lab/scenario"
	"github.com/layercast/layercast/internal/relay/amt"
	"github.com/layercast/layercast/internal/relay/server"
	"github.com/layercast/layercast/sender"
	"github.com/layercast/layercast/transport"
)

// mostLate is a stall that a receiver could take for a queue.
const mostLate = 20 * time.Millisecond

// play is one trial under way.
type play struct {
	stage   stage
	trial   *scenario.Trial
	footage *Footage
	seed    uint64
	real    bool // the stage keeps real time

	record    Record
	changes   []change // still to come, by time
	delivered []func() uint64
}

type change struct {
	node int
	scenario.Phase
}

// run plays the trial and closes the stage.
func (p *play) run(ctx context.Context, advanced func()) (*Record, error) {
	err := p.begin()
	for tick := 1; err == nil && ctx.Err() == nil && tick <= ticks(p.trial.Duration); tick++ {
		err = p.advance(time.Duration(tick) * Tick)
		advanced()
	}
	if err := cmp.Or(err, p.stage.Close()); err != nil {
		return nil, err
	}
	// What receivers report as they leave is no part of the trial.
	for _, v := range slices.Concat(p.record.Viewers...) {
		v.Samples = v.Samples[:max(len(v.Samples)-1, 0)]
	}
	return &p.record, nil
}

func (p *play) begin() error {
	t := p.trial
	p.record.Trial = t
	reels := make([]*reel, len(t.Broadcasts))
	for b := range t.Broadcasts {
		reels[b] = newReel(p.footage, t.Broadcasts[b].Still, p.stage, p.real)
		p.broadcast(b, reels[b])
		if err := p.relay(b); err != nil {
			return err
		}
	}
	for i := range t.Audiences {
		a := &t.Audiences[i]
		var viewers []*Viewer
		for m, member := range a.Members {
			w := &watcher{
				Viewer: Viewer{Member: member, FirstPicture: -1}, audience: a, stage: p.stage, session: t.Session(a.Broadcast),
				since: max(member.Start, t.Broadcasts[a.Broadcast].Start), seed: p.seedOf(member.Node),
				driven: t.Broadcasts[a.Broadcast].NetworkDriven,
			}
			if m == 0 {
				w.reel = reels[a.Broadcast]
			}
			if a.Relay == "" {
				p.stage.Go(member.Node, member.Start, w.session, w.run)
			} else {
				w.relay = netip.AddrPortFrom(t.Addr(t.Broadcasts[a.Broadcast].Relay), amt.Port)
				p.stage.GoUnicast(member.Node, member.Start, w.run)
			}
			viewers = append(viewers, &w.Viewer)
		}
		p.record.Viewers = append(p.record.Viewers, viewers)
	}
	for _, flow := range t.Flows {
		delivered, err := p.stage.Cross(flow)
		if err != nil {
			return fmt.Errorf("cross %q: %w", flow.Name, err)
		}
		p.delivered = append(p.delivered, delivered)
		p.record.Traffic = append(p.record.Traffic, &Traffic{Flow: flow})
	}
	for n, node := range t.Nodes {
		if node.Limited() {
			p.record.Links = append(p.record.Links, &Link{Node: n})
		}
		for _, phase := range node.Phases[1:] {
			p.changes = append(p.changes, change{n, phase})
		}
	}
	slices.SortStableFunc(p.changes, func(a, b change) int { return cmp.Compare(a.At, b.At) })
	return p.sample()
}

// seedOf returns the seed of a node's program. It is never 0, which would ask
// for an unpredictable one.
func (p *play) seedOf(node int) uint64 { return rand.NewPCG(p.seed, uint64(node)).Uint64() | 1 }

func (p *play) broadcast(b int, source *reel) {
	broadcast, session := p.trial.Broadcasts[b], p.trial.Session(b)
	p.stage.Go(broadcast.Node, broadcast.Start, session, func(ctx context.Context, network transport.Network) error {
		s, err := sender.New(sender.Config{
			Network: network, Session: session, Source: source, Rates: broadcast.Rates,
			NetworkDriven: broadcast.NetworkDriven, Seed: p.seedOf(broadcast.Node),
		})
		if err != nil {
			return fmt.Errorf("broadcast %q: rates: %w", broadcast.Name, err)
		}
		return s.Run(ctx)
	})
}

// relay starts that of a broadcast, if it has one. It turns nobody away.
func (p *play) relay(b int) error {
	node, session := p.trial.Broadcasts[b].Relay, p.trial.Session(b)
	if node == 0 {
		return nil
	}
	r, err := server.New(server.Config{Sessions: []transport.Session{session}, MostViewers: len(p.trial.Nodes)})
	if err == nil {
		p.stage.Relay(node, session, r)
	}
	return err
}

func (p *play) advance(until time.Duration) error {
	for ; len(p.changes) > 0 && p.changes[0].At <= until; p.changes = p.changes[1:] {
		c := p.changes[0]
		if err := p.stage.Run(c.At); err != nil {
			return err
		}
		if err := p.stage.Set(c.node, c.LinkConfig); err != nil {
			return err
		}
	}
	if err := p.stage.Run(until); err != nil {
		return err
	}
	p.record.Played = until
	if p.stage.Now()-until > mostLate {
		p.record.Late++
	}
	return p.sample()
}

func (p *play) sample() error {
	for _, l := range p.record.Links {
		counters, err := p.stage.Counters(l.Node)
		if err != nil {
			return err
		}
		l.Counters = append(l.Counters, counters)
	}
	for i, t := range p.record.Traffic {
		t.Delivered = append(t.Delivered, p.delivered[i]())
	}
	return nil
}
