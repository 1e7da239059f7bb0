package strategy

import (
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/receiver/internal/ladder"
)

// overlap counts what a change between levels of simulcast costs where leaves are slow:
// the old level goes on filling the link beside the new. A rise for which there is no
// such room goes by way of a lower level, which leaves more.
type overlap struct {
	rate  int // of the levels that have been left and still come
	until time.Duration

	// room is the highest budget of late. One that is lower may only be caution.
	room   int
	roomAt time.Duration
}

// roomMemory is how long a budget stands for the room on the link.
const roomMemory = time.Minute

func (o *overlap) noteBudget(budget int, now time.Duration) {
	if budget >= o.room || now-o.roomAt > roomMemory {
		o.room, o.roomAt = budget, now
	}
	if now >= o.until {
		o.rate = 0
	}
}

// record takes a change that is being made.
func (o *overlap) record(d *wire.Description, from, to *ladder.Allocation, now, leaveLatency time.Duration) {
	if left := rateLeft(d, from, to); left > 0 && leaveLatency > 0 {
		o.rate, o.until = o.rate+left, now+leaveLatency+d.Tracks[0].Delay
	}
}

// afford returns the dearest allocation to which there is a way, or the
// first step on that way.
func (o *overlap) afford(d *wire.Description, held *ladder.Allocation, within []ladder.Allocation) *ladder.Allocation {
	for i := len(within) - 1; i > 0; i-- {
		next := &within[i]
		if !rises(d, held, next) || costOf(d, held, next)+o.rate <= o.room {
			return next
		}
		if costOf(d, held, next) <= o.room {
			return held // until the last change is over
		}
		for j := i - 1; j >= 0; j-- {
			if via := &within[j]; !rises(d, held, via) && keepsTracks(held, via) && costOf(d, via, next) <= o.room {
				return via
			}
		}
	}
	return &within[0]
}

// costOf returns the rate on the link during a change.
func costOf(d *wire.Description, from, to *ladder.Allocation) int {
	return to.Step().Rate + rateLeft(d, from, to)
}

// rateLeft returns that of the levels of simulcast that a change leaves.
func rateLeft(d *wire.Description, from, to *ladder.Allocation) (rate int) {
	for i, t := range d.Tracks {
		if t.Simulcast && from[i].Level() != to[i].Level() {
			rate += from[i].Rate
		}
	}
	return rate
}

func rises(d *wire.Description, from, to *ladder.Allocation) bool {
	for i, t := range d.Tracks {
		if t.Simulcast && to[i].Level() > from[i].Level() {
			return true
		}
	}
	return false
}

func keepsTracks(from, to *ladder.Allocation) bool {
	for i := range from {
		if from[i].Level() > 0 && to[i].Level() == 0 {
			return false
		}
	}
	return true
}
