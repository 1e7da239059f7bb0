package relay

import (
	"math"
	"time"

	"github.com/layercast/layercast/internal/softarq"
	"github.com/layercast/layercast/internal/tunnel"
)

const (
	// budgetBurst is how far sending may run ahead of the budget. It lets a frame's
	// trains through at once, and stays within a bottleneck's usual queue.
	budgetBurst = 120 * time.Millisecond
	// leastPatience is how long a first transmission may wait, whatever the playout
	// delay is now: a receiver stretches that to cover such waits.
	leastPatience = 250 * time.Millisecond
)

func (v *viewer) enqueue(p *packet) {
	v.queue.Push(transmission{packet: p, mended: p.mended}, p.layer, p.captured, p.captured+max(v.note.Delay, leastPatience))
}

func (v *viewer) resend(p *packet) {
	v.queue.Push(transmission{packet: p, mended: true}, p.layer, p.captured, p.captured+v.note.Delay)
}

// arrival returns when a message sent now would count as arriving. The playout
// delay is on top of the quickest transit, so only the queue adds to now.
func (v *viewer) arrival(now time.Duration) time.Duration {
	return now + max(v.flight.roundTrip-v.note.RoundTrip, 0)
}

// sendQueued sends all that the budget has room for, the most valuable first.
func (v *viewer) sendQueued(now time.Duration) {
	stats, burst := &v.relay.stats, max(bytesIn(budgetBurst, v.budget()), leastBurst)
	if v.queue.Len() > 1 {
		v.queue.Crossover = v.crossover()
	}
	for v.queue.Len() > 0 {
		// What has just come and need not wait is in time, however long the queue.
		if v.queue.Len() > 1 || v.spent >= burst {
			stats.Late += uint64(v.queue.Expire(v.arrival(now)))
		}
		if v.queue.Len() == 0 || v.spent >= burst || !v.underCap() {
			return
		}
		switch t := v.queue.Pop(); {
		case !v.groups.Has(t.packet.group):
		case t.mended && v.arrival(now) > t.packet.captured+v.note.Delay:
			stats.Late++
		default:
			v.spent += float64(v.send(t.packet.message, t, t.packet.class, now))
			if t.mended {
				stats.Resent++
			}
		}
	}
}

// crossover returns what the Markov analysis makes of the viewer's path.
func (v *viewer) crossover() float64 {
	const lossStep = 0.02 // which, with the model's own limits, bounds the cache
	if v.note.Scheme != tunnel.SoftARQ {
		return 0
	}
	model := softarq.Conditions{
		Loss:     lossStep * math.Ceil(v.flight.loss()/lossStep+0.01),
		Headroom: float64(v.budget()) / max(v.feed.rate(&v.groups), 1),
		Retries:  int(v.note.Delay / (v.flight.roundTrip + timeoutSlack)),
	}.Model()
	crossover, known := v.relay.crossovers[model]
	if !known {
		crossover = model.Crossover()
		v.relay.crossovers[model] = crossover
	}
	return crossover
}
