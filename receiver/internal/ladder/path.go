package ladder

import (
	"math"
	"slices"
	"time"

	"github.com/layercast/layercast/internal/fec/planner"
	"github.com/layercast/layercast/internal/proto/feedback"
	"github.com/layercast/layercast/internal/proto/wire"
)

const (
	// maxLeanCost is the most that a lean step may cost of the full one.
	maxLeanCost = 0.98
	// leanHysteresis keeps a level that only just fits, against noise in the loss rate.
	leanHysteresis = 0.94
	// costTolerance is the change in a path's cost that calls for a new ladder.
	costTolerance = 0.03
	// lossTolerance is the same for the loss upstream.
	lossTolerance = 0.25
)

// Path is what layers cost on the way to this receiver. The zero value is plain
// multicast, where they cost their own rate.
type Path struct {
	Repairs      bool // the path does, so parity is needed only for UpstreamLoss
	UpstreamLoss float64
	Cost         feedback.Cost
	MaxRate      int // or 0
}

// Near reports whether a ladder made for one path serves for the other.
func (p Path) Near(other Path) bool {
	sameCost := math.Abs(p.Cost.Full-other.Cost.Full) <= costTolerance*other.Cost.Full
	sameLoss := math.Abs(p.UpstreamLoss-other.UpstreamLoss) <= lossTolerance*other.UpstreamLoss
	return p.Repairs == other.Repairs && p.MaxRate == other.MaxRate && sameCost && sameLoss
}

// Unrepaired returns the part of a measured channel that is left to parity.
func (p Path) Unrepaired(measured planner.Channel) planner.Channel {
	switch {
	case !p.Repairs:
		return measured
	case p.UpstreamLoss == 0:
		return planner.Channel{}
	}
	return planner.Channel{Loss: p.UpstreamLoss, Correlation: measured.Correlation}
}

// WithoutRepairs returns about what is left of a price without the path's repairs. The
// path keeps those within a rate cap by itself.
func (p Path) WithoutRepairs(rate int) int {
	if !p.Repairs {
		return rate
	}
	return int(float64(rate) * p.Cost.Min / p.Cost.Full)
}

// Price returns a track's steps at what they cost on the path, given the level held.
func (p Path) Price(steps []planner.Step, track *wire.Track, period time.Duration, held int) []planner.Step {
	if p.Cost.Full == 0 || len(steps) == 0 {
		return steps
	}
	steps = p.addOverheads(steps, track, period, held)
	if p.MaxRate == 0 {
		return steps
	}
	within := slices.DeleteFunc(steps[1:], func(s planner.Step) bool { return s.Rate > p.MaxRate })
	return steps[:1+len(within)]
}

// addOverheads adds headers and repairs to each rate. Where it saves something, a
// level of cumulative layers comes twice: first lean, with little repair for its top.
func (p Path) addOverheads(steps []planner.Step, track *wire.Track, period time.Duration, held int) (priced []planner.Step) {
	below, levelBelow := 0.0, 0
	for _, step := range steps {
		bits, packets := float64(step.Rate), 0.0
		for _, l := range track.Layers[step.First:step.Level()] {
			packets += float64(l.Packets) / period.Seconds()
		}
		add := func(factor float64) {
			step.Rate = int(min(p.Cost.Of(bits, packets, factor), wire.MaxRate))
			priced = append(priced, step)
		}
		lean := p.Cost.Min + (p.Cost.Full-p.Cost.Min)*below/bits
		addsLayer := below > 0 && !track.Simulcast && step.Level() > levelBelow
		if addsLayer && lean < maxLeanCost*p.Cost.Full {
			if step.Level() == held {
				lean = max(lean*leanHysteresis, p.Cost.Min)
			}
			add(lean)
		}
		add(p.Cost.Full)
		below, levelBelow = bits, step.Level()
	}
	return priced
}
