package ladder

import (
	"slices"
	"time"

	"github.com/layercast/layercast/internal/fec/planner"
	"github.com/layercast/layercast/internal/proto/wire"
)

// leaveMargin is the share by which a leave may take longer than expected.
const leaveMargin = 16

// Leaving is the rate that each layer and its parity may still put on the link
// after a cut. Without it, trading one group for another would overload the link
// for as long as a leave takes. The zero value has nothing on its way out.
type Leaving [wire.MaxTracks][wire.MaxLayers]struct {
	rate  float64
	until time.Duration
}

func rateOf(s *planner.Step, layer int) float64 {
	if o := s.Option(layer); o != nil {
		return o.Rate
	}
	return 0
}

// Limit returns what may be held on the way from one allocation to the next: the
// next itself if it fits beside what is being left, or else only its cuts.
func (l *Leaving) Limit(held, next *Allocation, budget int, now, leaveLatency time.Duration) Allocation {
	load, leaving := 0.0, false
	for i := range l {
		for n := range l[i] {
			before, after, slot := rateOf(&held[i], n), rateOf(&next[i], n), &l[i][n]
			if now >= slot.until {
				slot.rate = 0
			}
			if after < before && before >= slot.rate && leaveLatency > 0 {
				slot.rate, slot.until = before, now+leaveLatency+leaveLatency/leaveMargin
			}
			load += max(after, slot.rate)
			leaving = leaving || slot.rate > after
		}
	}
	if !leaving || load <= float64(budget) {
		return *next
	}
	var cuts Allocation
	for i := range cuts {
		cuts[i] = l.cutsOf(i, held[i], next[i])
	}
	if cuts.Step().Layers == 0 {
		return *next
	}
	return cuts
}

// cutsOf returns a track's next step without anything that it adds.
func (l *Leaving) cutsOf(track int, held, next planner.Step) planner.Step {
	switch { // levels of simulcast have no layer in common
	case next.First > held.First:
		return held
	case next.First < held.First:
		return next
	}
	cut := planner.Step{First: next.First, Options: slices.Clone(next.Options[:min(len(held.Options), len(next.Options))])}
	rate := 0.0
	for n := range cut.Options {
		if cut.Options[n].Rate > max(held.Options[n].Rate, l[track][cut.First+n].rate) {
			cut.Options[n] = held.Options[n]
		}
		rate += cut.Options[n].Rate
	}
	cut.Rate = int(rate)
	return cut
}
