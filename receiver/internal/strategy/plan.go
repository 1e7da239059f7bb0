package strategy

import (
	"math"
	"slices"
	"time"

	"github.com/layercast/layercast/internal/fec/planner"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/receiver/internal/ladder"
	"github.com/layercast/layercast/receiver/internal/stream"
	"github.com/layercast/layercast/rlm"
)

const (
	// A plan is made again when its conditions have moved, and now and then for the
	// picture's changing gains.
	planInterval  = 4 * time.Second
	lossTolerance = 0.15

	// The larger picture gets two bits for each one of any other.
	largeWeight = 2
	smallWeight = 1

	pinAboveCap = "The rate cap has no room for the quality that was chosen, so a lower one is playing."
)

// conditions are what a plan is made for.
type conditions struct {
	channel     planner.Channel
	join, leave time.Duration // latencies
	layers      int           // held, over all tracks
	path        ladder.Path
	choice      Choice
	unavailable wire.GroupSet
}

// near reports whether a plan for the old conditions still serves.
func (c *conditions) near(old *conditions) bool {
	sameLoss := math.Abs(c.channel.Loss-old.channel.Loss) <= lossTolerance*old.channel.Loss
	sameLimits := c.choice == old.choice && c.unavailable == old.unavailable && c.path.Near(old.path)
	return sameLoss && sameLimits && c.layers == old.layers && c.leave == old.leave
}

// plan is the ladder of allocations that budgets can buy.
type plan struct {
	planner     planner.Planner
	conditions  conditions
	expires     time.Duration
	allocations []ladder.Allocation
	steps       []rlm.Step // the same, as the controller sees them
	trouble     string     // why the choice is not met
}

// update plans again if the conditions call for it.
func (p *plan) update(s *stream.Stream, in *Situation, c conditions, held *ladder.Allocation) {
	if in.Now < p.expires && c.near(&p.conditions) {
		return
	}
	p.conditions, p.expires = c, in.Now+planInterval

	p.combineWithinCap(s, in, held)
	p.steps = p.steps[:0]
	for i := range p.allocations {
		step := p.allocations[i].Step()
		if i > 0 && c.choice.MaxRate > 0 && step.Rate > c.choice.MaxRate {
			break
		}
		p.steps = append(p.steps, step)
	}
	p.allocations = p.allocations[:len(p.steps)]
}

// combineWithinCap makes the allocations. A pinned level gives way to the rate cap.
func (p *plan) combineWithinCap(s *stream.Stream, in *Situation, held *ladder.Allocation) {
	choice := p.conditions.choice
	p.trouble = ""
	for {
		p.combine(s, in, choice, held)
		if choice.MaxRate == 0 || len(p.allocations) == 0 {
			return
		}
		if p.conditions.path.WithoutRepairs(p.allocations[0].Step().Rate) <= choice.MaxRate {
			return
		}
		switch {
		case choice.SecondLayers > 0:
			choice.SecondLayers--
		case choice.Layers > 0:
			choice.Layers--
		default:
			return
		}
		p.trouble = pinAboveCap
	}
}

func (p *plan) combine(s *stream.Stream, in *Situation, choice Choice, held *ladder.Allocation) {
	var claims [wire.MaxTracks]ladder.Claim
	d := s.Description()
	described := d.Described()
	var wanted [wire.MaxTracks]bool
	var weights [wire.MaxTracks]int
	for i := range d.Tracks {
		wanted[i], weights[i] = in.wants(s, i), weightOf(s, i, choice)
	}
	groups := shareGroups(d, wanted, weights)
	for i, t := range d.Tracks {
		if !wanted[i] {
			continue
		}
		pinned := choice.pinned(s, i)
		claims[i] = ladder.Claim{
			Steps: p.planTrack(s, i, held[i].Level(), pinned, groups[i]), Weight: weights[i],
			Fixed: pinned > 0, Described: described.Has(d.First(i)),
		}
		if t.Media == wire.Text { // which repeats itself, and needs no parity
			claims[i].Steps, claims[i].Fixed = claims[i].Steps[:min(len(claims[i].Steps), 1)], true
		}
	}
	p.allocations = ladder.Combine(p.allocations[:0], claims)
}

func (p *plan) planTrack(s *stream.Stream, track, level, pinned, groups int) []planner.Step {
	d, c := s.Description(), &p.conditions
	wanted := planner.Conditions{
		Join: c.join, Leave: c.leave, Level: level, Pinned: pinned, MaxGroups: groups,
		Concealed: s.Concealed(track), Unavailable: unavailableOf(d, track, &c.unavailable),
	}
	wanted.Channel = c.path.Unrepaired(c.channel)
	steps := p.planner.Plan(&d.Tracks[track], d.Layout, wanted)
	return c.path.Price(steps, &d.Tracks[track], d.Layout.Period, level)
}

func weightOf(s *stream.Stream, track int, choice Choice) int {
	switch {
	case s.Description().Tracks[track].Media != wire.Video:
		return 0
	case track == s.Large(choice.Swapped):
		return largeWeight
	}
	return smallWeight
}

// unavailableOf sorts a track's part of some groups by layer.
func unavailableOf(d *wire.Description, track int, groups *wire.GroupSet) []planner.Unavailable {
	if groups.Len() == 0 {
		return nil
	}
	layers := make([]planner.Unavailable, len(d.Tracks[track].Layers))
	for n := range layers {
		layer := d.First(track) + n
		layers[n].Source = groups.Has(layer)
		for g := range d.Layout.Groups {
			if groups.Has(d.ParityGroup(layer, g)) {
				layers[n].Parity |= 1 << g
			}
		}
	}
	return layers
}

// within returns the allocations that a budget covers, or else the first.
func (p *plan) within(budget int) []ladder.Allocation {
	bought := 0
	for bought+1 < len(p.steps) && p.steps[bought+1].Rate <= budget {
		bought++
	}
	return p.allocations[:bought+1]
}

// firstPicture returns the cheapest step that has the main picture, or else the first.
func (p *plan) firstPicture() rlm.Step {
	i := slices.IndexFunc(p.allocations, func(a ladder.Allocation) bool { return a[stream.Main].Level() > 0 })
	return p.steps[max(i, 0)]
}

// usesParity reports whether there is loss for parity groups to repair.
func (p *plan) usesParity() bool {
	return p.planner.Scheme != planner.None && p.conditions.path.Unrepaired(p.conditions.channel).Loss > 0
}

// parityDelay returns the playout delay that parity needs. It follows the channel,
// not the allocation, so that it stays put.
func (p *plan) parityDelay(layout wire.Layout) time.Duration {
	if epochs := p.planner.Epochs(layout); epochs > 0 && p.usesParity() {
		return layout.Horizon(epochs - 1)
	}
	return 0
}
