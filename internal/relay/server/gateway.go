package server

import (
	"net/netip"
	"time"

	"github.com/layercast/layercast/internal/proto/igmp"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/relay/amt"
	"github.com/layercast/layercast/internal/relay/tunnel"
	"github.com/layercast/layercast/transport"
)

const (
	// The rate cap lets this much through at once: as long, or as many bytes.
	capBurst = 250 * time.Millisecond
	minBurst = wire.TrainBytes * 6 / 5 // one of the sender's trains, with headers

	// A gateway's updates are capped too. Each change of a group counts for half of
	// one, as it may open a socket.
	updatesPerSecond = 250
	updateBurst      = 50
	updateCost       = 2
	groupChangeCost  = 1

	// reorderTime is how long feedback can be overtaken by later feedback.
	reorderTime = time.Second
)

type gatewayConfig struct {
	addr, local netip.AddrPort // the two ends of the tunnel
	source      *source
	maxRate     int
	firstNumber uint16 // of its Data messages
	out         *outbox
	caches      *schedulerCaches
}

// gatewayCounts is one gateway's share of Stats.
type gatewayCounts struct{ sent, sentBytes, resent, late, capped uint64 }

// gateway is the relay's side of one tunnel. It keeps what the far end has asked for,
// and sends what the schedulers decide.
type gateway struct {
	gatewayConfig
	groups    wire.GroupSet
	lastHeard time.Duration
	counts    gatewayCounts

	feedback    tunnel.Feedback // the latest
	hasFeedback bool            // which a standard gateway never sends
	gains       []float64

	budget, rateCap leakyBucket // of bytes
	updates         leakyBucket
	history         sentHistory
	// After a change of scheme, the other scheduler still finishes what it holds.
	arq, pet scheduler
}

func newGateway(c gatewayConfig) *gateway {
	return &gateway{
		gatewayConfig: c,
		budget:        newLeakyBucket(0),
		rateCap:       newLeakyBucket(bytesIn(time.Second, c.maxRate)),
		updates:       newLeakyBucket(updatesPerSecond * updateCost),
		history:       sentHistory{next: c.firstNumber},
		arq:           &arqScheduler{crossovers: &c.caches.crossovers},
		pet:           newPETScheduler(c.source.session.Addr.Addr(), c.addr.Addr(), c.caches),
	}
}

// allowUpdate counts an update, unless there have been too many.
func (g *gateway) allowUpdate(now time.Duration) bool {
	if g.updates.level(now) >= updateBurst*updateCost {
		return false
	}
	g.updates.add(updateCost, now)
	return true
}

// handleRecords takes the joins and leaves of a standard gateway.
func (g *gateway) handleRecords(records []igmp.Record, now time.Duration) {
	groups := g.groups
	for i := range records {
		switch n, ok := g.source.groupOf(&records[i]); {
		case ok && records[i].Wanted:
			groups.Add(n)
		case ok:
			groups.Remove(n)
		}
	}
	g.lastHeard = now
	g.setGroups(groups, now)
}

func (g *gateway) handleFeedback(f *tunnel.Feedback, now time.Duration) {
	overtaken := g.hasFeedback && f.Sequence.Sub(g.feedback.Sequence) <= 0
	if overtaken && now-g.lastHeard < reorderTime {
		return
	}
	g.feedback, g.hasFeedback = *f, true
	g.lastHeard = now
	g.setGroups(f.Groups, now)
	g.budget.setRate(bytesIn(time.Second, g.budgetRate()), now)
	g.gains = g.gains[:0]
	for _, gain := range f.Gains {
		g.gains = append(g.gains, gain.Value())
	}

	fates := g.history.acknowledge(f, now)
	state := g.path(now)
	for _, fate := range fates {
		fate.scheduler.settle(fate.content, fate.arrived, state)
	}
	g.stepFrom(&state)
}

func (g *gateway) setGroups(groups wire.GroupSet, now time.Duration) {
	if groups == g.groups {
		return
	}
	kept := groups.Intersect(&g.groups)
	changes := groups.Len() + g.groups.Len() - 2*kept.Len()
	g.updates.add(changes*groupChangeCost, now)
	g.groups = groups
}

func (g *gateway) budgetRate() int { return min(g.feedback.Budget, g.maxRate) }

func (g *gateway) path(now time.Duration) path {
	return path{
		now:     now,
		request: &g.feedback.RepairRequest,
		gains:   g.gains,
		groups:  &g.groups,
		rates:   &g.source.rates,

		loss:         g.history.loss(),
		roundTrip:    g.history.currentRoundTrip(),
		minRoundTrip: g.feedback.RoundTrip,
		overhead:     wire.IPOverhead(g.addr.Addr()),

		budget:  g.budgetRate(),
		ahead:   g.budget.level(now),
		capRoom: max(bytesIn(capBurst, g.maxRate), minBurst) - g.rateCap.level(now),
	}
}

// schedulerFor returns nil for a packet that goes at once, outside the budget. A probe
// is meant to exceed that, and the receiver has already allowed for parity.
func (g *gateway) schedulerFor(p *packet) scheduler {
	ranked := p.layer != noLayer && p.layer < len(g.gains)
	switch {
	case !ranked || g.feedback.Scheme == tunnel.None:
		return nil
	case g.feedback.Scheme.IsPET():
		return g.pet
	}
	return g.arq
}

// forward takes packets from upstream, of any groups.
func (g *gateway) forward(packets []*packet, now time.Duration) {
	state := g.path(now)
	for _, p := range packets {
		if !g.groups.Has(p.group) {
			continue
		}
		if s := g.schedulerFor(p); s != nil {
			g.carryOut(s, s.add(p, state), &state)
		} else {
			g.send(nil, &transmission{message: p.message, class: p.class, repair: p.repair}, &state)
		}
	}
	g.stepFrom(&state)
}

func (g *gateway) busy() bool { return g.arq.busy() || g.pet.busy() }

// step sends what has become due.
func (g *gateway) step(now time.Duration) {
	state := g.path(now)
	g.stepFrom(&state)
}

func (g *gateway) stepFrom(state *path) {
	for _, s := range [...]scheduler{g.arq, g.pet} {
		if s.busy() {
			g.carryOut(s, s.step(*state), state)
		}
	}
}

// carryOut sends what a scheduler has decided, at the budget's expense.
func (g *gateway) carryOut(s scheduler, d decision, state *path) {
	g.counts.resent += uint64(d.resent)
	g.counts.late += uint64(d.late)
	for i := range d.send {
		size := state.size(d.send[i].message)
		g.budget.add(size, state.now)
		state.ahead += float64(size)
		g.send(s, &d.send[i], state)
	}
}

// send numbers a message and sends it, unless the rate cap forbids. Its fate is told
// to the scheduler, if it has one.
func (g *gateway) send(s scheduler, t *transmission, state *path) {
	if state.capRoom <= 0 {
		g.counts.capped++
		return
	}
	data := g.out.add(transport.Packet{From: g.local, To: g.addr, Data: t.message, Class: t.class})
	if g.hasFeedback {
		id := g.history.add(s, t.content, state.now)
		if t.repair {
			id |= tunnel.RepairFlag
		}
		amt.SetDataID(data, id)
	}
	size := state.size(t.message)
	g.rateCap.add(size, state.now)
	state.capRoom -= float64(size)
	g.counts.sent++
	g.counts.sentBytes += uint64(size)
}
