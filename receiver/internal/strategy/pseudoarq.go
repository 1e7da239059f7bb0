package strategy

import (
	"time"

	"golang.org/x/time/rate"

	"github.com/layercast/layercast/internal/fec/planner"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/receiver/internal/stream"
)

const (
	// A decision waits for the last packets of the epoch before: a little for
	// the sender's timers, and for the queue up to what still leaves time to join.
	decisionSlack = 3 * time.Millisecond
	maxQueueWait  = 40 * time.Millisecond

	// joinBurst is how many joins may be saved up.
	joinBurst = planner.MaxJoins
	// joinReserve is how many of those each layer leaves to the one below.
	joinReserve = 0.5
)

// pseudoARQ joins delayed parity groups for the blocks that still lack packets. A
// group stays joined until the next block's decision, so blocks in a row share one
// join.
type pseudoARQ struct {
	next    time.Duration
	periods [wire.MaxEpochs]int64                  // the next to decide, for each epoch
	joined  [wire.MaxLayers][wire.MaxEpochs]uint16 // bit g: the layer's parity group g
	joins   *rate.Limiter
}

func newPseudoARQ() pseudoARQ { return pseudoARQ{joins: rate.NewLimiter(planner.MaxJoins, joinBurst)} }

func (a *pseudoARQ) holds(layer, g int) bool {
	var all uint16
	for _, groups := range a.joined[layer] {
		all |= groups
	}
	return all&(1<<g) != 0
}

// step makes the decisions that are due, and sets next. Under congestion it asks for
// nothing.
func (a *pseudoARQ) step(s *stream.Stream, options *protection, now time.Duration, congested bool) {
	a.next = never
	layout := s.Description().Layout
	if len(layout.Groups) == 0 {
		return
	}
	for epoch := 1; epoch <= layout.Groups[len(layout.Groups)-1].Epoch; epoch++ {
		_, known := layout.Window(epoch - 1)
		known += decisionSlack
		latest := int64((s.SenderTime(now)-known)/layout.Period) - 1
		if latest >= a.periods[epoch] {
			if due := s.Arrival(layout.End(latest)+known) + min(s.Queue(), maxQueueWait); now < due {
				a.next = min(a.next, due)
				continue
			}
			a.decide(s, options, epoch, latest, now, congested)
			a.periods[epoch] = latest + 1
		}
		a.next = min(a.next, s.Arrival(layout.End(a.periods[epoch])+known))
	}
}

func (a *pseudoARQ) decide(s *stream.Stream, options *protection, epoch int, period int64, now time.Duration, congested bool) {
	d := s.Description()
	for i := range d.Tracks {
		below := 0 // layers of the track that are held
		for layer := d.First(i); layer < d.First(i+1); layer++ {
			option, before := options[layer], a.joined[layer][epoch]
			a.joined[layer][epoch] = 0
			if option == nil || congested {
				continue
			}
			count := groupsNeeded(s, layer, option.Policy, epoch, period)
			a.joined[layer][epoch] = a.take(option.Groups, epoch, count, before, joinReserve*float64(below), now)
			below++
		}
	}
}

// groupsNeeded asks a layer's policy how many of an epoch's groups a period needs.
func groupsNeeded(s *stream.Stream, layer int, policy *planner.Policy, epoch int, period int64) int {
	_, since := s.Joined(layer)
	if policy == nil || s.SenderTime(since) > s.Description().Layout.End(period-1) {
		return 0 // what was sent before the join is not worth fetching
	}
	missing, deficit := s.Lack(layer, period)
	return policy.Groups(epoch, missing, deficit)
}

// take returns the first count groups of an epoch that are held already, or that the
// limit on joins allows with so many in reserve.
func (a *pseudoARQ) take(groups []planner.Group, epoch, count int, held uint16, reserve float64, now time.Duration) (taken uint16) {
	at := time.Unix(0, int64(now))
	for _, g := range groups {
		if g.Epoch != epoch || count == 0 {
			continue
		}
		bit := uint16(1) << g.Number
		if held&bit != 0 || a.joins.TokensAt(at) >= 1+reserve && a.joins.AllowN(at, 1) {
			taken |= bit
			count--
		}
	}
	return taken
}
