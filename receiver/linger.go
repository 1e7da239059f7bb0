package receiver

import (
	"slices"
	"time"

	"github.com/layercast/layercast/codec"
)

// lingering is the rate that each layer and its parity may still put on the link
// after a cut. Without it, trading one group for another would overload the link
// for as long as a leave takes.
type lingering [roles][codec.MaxLayers]struct {
	rate  float64
	until time.Duration
}

// limit returns what may be held on the way from one allocation to the next: the
// next itself if it fits beside what lingers, or else only its cuts.
func (l *lingering) limit(held, next allocation, budget int, now, leave time.Duration) allocation {
	load, lingers := 0.0, false
	for r := range l {
		for n := range l[r] {
			before, after, slot := held.rate(role(r), n), next.rate(role(r), n), &l[r][n]
			if now >= slot.until {
				slot.rate = 0
			}
			if after < before && before >= slot.rate && leave > 0 {
				slot.rate, slot.until = before, now+leave+leave/16
			}
			load, lingers = load+max(after, slot.rate), lingers || slot.rate > after
		}
	}
	if !lingers || load <= float64(budget) {
		return next
	}
	cuts := next
	for r := range cuts {
		options := slices.Clone(next[r].Options[:min(held.level(role(r)), next.level(role(r)))])
		rate := 0.0
		for n, old := range held[r].Options[:len(options)] {
			if options[n].Rate > max(old.Rate, l[r][n].rate) {
				options[n] = old
			}
			rate += options[n].Rate
		}
		cuts[r].Options, cuts[r].Rate = options, int(rate)
	}
	if cuts.step().Layers == 0 {
		return next
	}
	return cuts
}
