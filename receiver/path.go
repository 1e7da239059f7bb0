package receiver

import (
	"math"
	"slices"
	"time"

	"github.com/layercast/layercast/internal/fec/planner"
	"github.com/layercast/layercast/internal/proto/feedback"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/rlm"
)

const (
	// leanSaving is the most that a lean step may cost of the full one.
	leanSaving = 0.98
	// leanLoyalty keeps a level that only just fits, against noise in the loss rate.
	leanLoyalty = 0.94
)

// path is the receiver's side of a network that mends losses itself. With any
// other network it does nothing.
type path struct {
	network feedback.Path // nil for a plain network
	demand  feedback.Report
	status  feedback.Status
	planned feedback.Status // what the ladder was planned for
}

func (p *path) settled() bool {
	now, then := &p.status, &p.planned
	return now.Repairs == then.Repairs && now.MaxRate == then.MaxRate && math.Abs(now.Full-then.Full) <= 0.03*then.Full
}

func (p *path) steer(s *stream, u *subscriber, now time.Duration) {
	if p.network == nil {
		return
	}
	p.demand = feedback.Report{
		Description: s.description, Budget: u.decision.Budget,
		Loss: u.conditions.Channel.Loss, Delay: s.playout.delay(), Latency: u.config.Latency,
	}
	if u.choice.MaxRate > 0 {
		p.demand.Budget = min(p.demand.Budget, u.choice.MaxRate)
	}
	for n := range s.layers {
		p.demand.Joined[n] = s.layers[n].joined
	}
	p.status = p.network.Feedback(&p.demand)

	u.counters.bytes += uint64(p.status.Overhead)
	u.counters.repaired += uint64(p.status.Repaired)
	if p.status.PET {
		// The gaps in a layer's numbers say nothing now, nor when framing ends.
		for n := range s.layers {
			s.layers[n].sequence = sequence{}
		}
	}
	for i := range p.status.Packets {
		p.observe(s, u, &p.status.Packets[i], now)
	}
}

// observe lets a carrier stand in for the first transmissions that it replaces.
func (p *path) observe(s *stream, u *subscriber, c *feedback.PETPacket, now time.Duration) {
	arrived := max(now-c.Age, 0)
	captured := s.clock.timeOf(s.clockOf(c.Layer), c.Timestamp, arrived)
	sent := captured + c.Lag
	if !s.clock.plausible(sent, arrived) {
		return
	}
	s.heard, s.queue = max(s.heard, arrived), s.clock.observe(sent, arrived)
	s.playout.timing.observe(captured, arrived)
	u.observe(rlm.Arrival{Time: arrived, Size: c.Size, Sent: sent, Queue: s.queue})

	u.counters.all.Received++
	u.counters.all.Lost += uint64(c.Lost)
	for i := 0; i <= c.Lost && !u.decision.Congested; i++ {
		u.meter.Add(i < c.Lost, i > 0)
	}
}

// plan returns a track's ladder, at what each step costs on this path.
func (p *path) plan(optimiser *planner.Planner, track *wire.Track, layout wire.Layout, c planner.Conditions) []planner.Step {
	if p.status.Repairs {
		c.Channel = planner.Channel{} // no parity is needed
	}
	steps := optimiser.Plan(track, layout, c)
	if p.status.Full == 0 { // a plain network, or a path not yet asked
		return steps
	}
	steps = p.price(steps, track, layout.Period, c.Level)
	if most := p.status.MaxRate; most > 0 {
		steps = steps[:1+len(slices.DeleteFunc(steps[1:], func(s planner.Step) bool { return s.Rate > most }))]
	}
	return steps
}

// price adds headers and repairs to a ladder's rates. Where it saves something, a
// level comes twice: first lean, with little repair for its top layer.
func (p *path) price(steps []planner.Step, track *wire.Track, period time.Duration, held int) (priced []planner.Step) {
	price, below := p.status.Cost, 0.0
	for _, step := range steps {
		bits, packets := float64(step.Rate), 0.0
		for _, l := range track.Layers[:len(step.Options)] {
			packets += float64(l.Packets) / period.Seconds()
		}
		add := func(cost float64) {
			step.Rate = int(min(price.Of(bits, packets, cost), wire.MaxRate))
			priced = append(priced, step)
		}
		if lean := price.Min + (price.Full-price.Min)*below/bits; below > 0 && lean < leanSaving*price.Full {
			if len(step.Options) == held {
				lean = max(lean*leanLoyalty, price.Min)
			}
			add(lean)
		}
		add(price.Full)
		below = bits
	}
	return priced
}

// repairDelay returns the playout delay that repair needs.
func (p *path) repairDelay(optimiser *planner.Planner, layout wire.Layout, c planner.Channel) time.Duration {
	if p.status.Repairs {
		return p.status.Delay
	}
	if epochs := optimiser.Epochs(layout); epochs > 0 && c.Loss > 0 {
		return layout.Horizon(epochs - 1)
	}
	return 0
}
