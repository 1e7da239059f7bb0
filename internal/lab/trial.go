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
	"github.com/layercast/layercast/rlm"
	"github.com/layercast/layercast/sender"
	"github.com/layercast/layercast/transport"
)

// maxWakeDelay is how late a tick may be. A receiver could take a longer stall
// of the machine for queueing delay.
const maxWakeDelay = 20 * time.Millisecond

// trialRun is one trial under way.
type trialRun struct {
	backend      backend
	trial        *scenario.Trial
	video        *Video
	controllers  map[string]func(seed uint64) rlm.Controller
	realTime     bool
	maxDecisions int // for each receiver

	record    Record
	changes   []change // still to come, by time
	delivered []func() uint64
}

type change struct {
	node int
	scenario.Phase
}

// run plays the trial and closes the backend.
func (r *trialRun) run(ctx context.Context, advanced func()) (*Record, error) {
	err := r.begin()
	for tick := 1; tick <= ticks(r.trial.Duration); tick++ {
		if err != nil || ctx.Err() != nil {
			break
		}
		err = r.advance(time.Duration(tick) * Tick)
		advanced()
	}
	if err := cmp.Or(err, r.backend.Close()); err != nil {
		return nil, err
	}
	// What programs report as they leave is no part of the trial.
	for _, log := range r.record.Senders {
		log.Samples = log.Samples[:max(len(log.Samples)-1, 0)]
	}
	for _, log := range slices.Concat(r.record.Receivers...) {
		log.Samples = log.Samples[:max(len(log.Samples)-1, 0)]
	}
	return &r.record, nil
}

func (r *trialRun) begin() error {
	t := r.trial
	r.record.Trial = t
	sources := make([]*source, len(t.Broadcasts))
	for b := range t.Broadcasts {
		sources[b] = newSource(r.video, t.Broadcasts[b].Still, r.backend, r.realTime)
		r.startSender(b, sources[b])
		if err := r.startRelay(b); err != nil {
			return err
		}
	}
	for i := range t.ReceiverSets {
		set := &t.ReceiverSets[i]
		r.record.Receivers = append(r.record.Receivers, r.startReceivers(set, sources))
	}
	for _, flow := range t.Flows {
		delivered, err := r.backend.Cross(flow)
		if err != nil {
			return fmt.Errorf("cross %q: %w", flow.Name, err)
		}
		r.delivered = append(r.delivered, delivered)
		r.record.Traffic = append(r.record.Traffic, &Traffic{Flow: flow})
	}
	for n, node := range t.Nodes {
		if node.Limited() {
			r.record.Links = append(r.record.Links, &Link{Node: n})
		}
		for _, phase := range node.Phases[1:] {
			r.changes = append(r.changes, change{n, phase})
		}
	}
	slices.SortStableFunc(r.changes, func(a, b change) int { return cmp.Compare(a.At, b.At) })
	return r.sample()
}

// seedOf returns the seed of a node's program. It is never 0, which would ask
// for an unpredictable one.
func (r *trialRun) seedOf(node int) uint64 {
	return rand.NewPCG(r.trial.Seed, uint64(node)).Uint64() | 1
}

func (r *trialRun) startSender(b int, video *source) {
	broadcast, session := r.trial.Broadcasts[b], r.trial.Session(b)
	var parity *sender.Parity // the default
	if !broadcast.Parity {
		parity = new(sender.Parity)
	}
	log := new(SenderLog)
	r.record.Senders = append(r.record.Senders, log)
	r.backend.Go(broadcast.Node, broadcast.Start, session, func(ctx context.Context, network transport.Network) error {
		s, err := sender.New(sender.Config{
			Network: network, Session: session, Source: video.forSender(), Codec: broadcast.Codec, Rates: broadcast.Rates, Parity: parity,
			NetworkDriven: broadcast.NetworkDriven, ECN: broadcast.ECN, Seed: r.seedOf(broadcast.Node),
			Report: func(stats sender.Stats) { log.Add(r.backend.Now(), &stats) },
		})
		if err != nil {
			return fmt.Errorf("broadcast %q: rates: %w", broadcast.Name, err)
		}
		return s.Run(ctx)
	})
}

// startReceivers starts the members of a set. Only the first decodes, so that a
// large set costs little.
func (r *trialRun) startReceivers(set *scenario.ReceiverSet, sources []*source) []*ReceiverLog {
	var logs []*ReceiverLog
	for i, member := range set.Members {
		broadcast := &r.trial.Broadcasts[member.Broadcast]
		m := &monitor{
			ReceiverLog:   ReceiverLog{Member: member, FirstPicture: Never},
			set:           set,
			backend:       r.backend,
			session:       r.trial.Session(member.Broadcast),
			since:         max(member.Start, broadcast.Start),
			seed:          r.seedOf(member.Node),
			maxDecisions:  r.maxDecisions,
			networkDriven: broadcast.NetworkDriven,
			newController: r.controllers[set.Adapt],
			source:        sources[member.Broadcast],
			decodes:       i == 0 && !r.video.none,
		}
		if set.Relay == "" {
			r.backend.Go(member.Node, member.Start, m.session, m.run)
		} else {
			m.relay = netip.AddrPortFrom(r.trial.Addr(broadcast.Relay), amt.Port)
			r.backend.GoUnicast(member.Node, member.Start, m.run)
		}
		logs = append(logs, &m.ReceiverLog)
	}
	return logs
}

// startRelay starts the relay of a broadcast, if it has one. It turns nobody away.
func (r *trialRun) startRelay(b int) error {
	node, session := r.trial.Broadcasts[b].Relay, r.trial.Session(b)
	if node == 0 {
		return nil
	}
	relay, err := server.New(server.Config{Sessions: []transport.Session{session}, MaxGateways: len(r.trial.Nodes)})
	if err == nil {
		r.backend.Relay(node, session, relay)
	}
	return err
}

func (r *trialRun) advance(until time.Duration) error {
	for ; len(r.changes) > 0 && r.changes[0].At <= until; r.changes = r.changes[1:] {
		c := r.changes[0]
		if err := r.backend.Run(c.At); err != nil {
			return err
		}
		if err := r.backend.Set(c.node, c.LinkConfig); err != nil {
			return err
		}
	}
	if err := r.backend.Run(until); err != nil {
		return err
	}
	r.record.Played = until
	if r.backend.Now()-until > maxWakeDelay {
		r.record.Late++
	}
	return r.sample()
}

func (r *trialRun) sample() error {
	for _, l := range r.record.Links {
		counters, err := r.backend.Counters(l.Node)
		if err != nil {
			return err
		}
		l.Counters = append(l.Counters, counters)
	}
	for i, t := range r.record.Traffic {
		t.Delivered = append(t.Delivered, r.delivered[i]())
	}
	return nil
}
