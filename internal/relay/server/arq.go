package server

import (
	"math"
	"time"

	"github.com/layercast/layercast/internal/relay/softarq"
	"github.com/layercast/layercast/internal/relay/tunnel"
)

const (
	// budgetBurst is how far sending may run ahead of the budget. It lets a frame's
	// trains through at once, and stays within a bottleneck's usual queue.
	budgetBurst = 120 * time.Millisecond
	idleBurst   = 15 * time.Millisecond
	// minPatience is how long a first transmission may wait, whatever the playout
	// delay is now: a receiver stretches that to cover such waits.
	minPatience = 150 * time.Millisecond
)

func (v *gateway) enqueue(p *packet, now time.Duration) {
	deadline := p.captured + v.note.Delay
	if !p.mended {
		deadline = max(deadline, v.arrival(now)+minPatience)
	}
	v.queue.Push(transmission{packet: p, mended: p.mended}, p.layer, p.captured, deadline)
}

// resend queues a repair. One of the top layer could only displace a new packet that
// gains as much, so it waits for idle time.
func (v *gateway) resend(p *packet) {
	queue := &v.queue
	if v.note.Scheme == tunnel.SoftARQ && v.isTop(p.layer) {
		queue = &v.spare
	}
	queue.Push(transmission{packet: p, mended: true}, p.layer, p.captured, p.captured+v.note.Delay)
}

// isTop reports whether a layer gains least of several that are joined.
func (v *gateway) isTop(layer int) (several bool) {
	gains := v.note.Gains
	for other, gain := range gains {
		if layer < len(gains) && other != layer && v.groups.Has(other) {
			if several = true; gain < gains[layer] || !v.groups.Has(layer) {
				return false
			}
		}
	}
	return several
}

// arrival returns when a message sent now would count as arriving. The playout
// delay is on top of the quickest transit, so only the queue adds to now.
func (v *gateway) arrival(now time.Duration) time.Duration {
	return now + max(v.sentHistory.roundTrip-v.note.RoundTrip, 0)
}

// sendQueued sends all that the budget has room for, the most valuable first.
func (v *gateway) sendQueued(now time.Duration) {
	if v.queue.Len() > 1 {
		v.queue.Crossover = v.crossover()
	}
	v.sendFrom(&v.queue, max(bytesIn(budgetBurst, v.budget()), minBurst), now)
	v.sendFrom(&v.spare, bytesIn(idleBurst, v.budget()), now)
}

// sendFrom sends until it is so many bytes ahead of the budget.
func (v *gateway) sendFrom(queue *softarq.Queue[transmission], burst float64, now time.Duration) {
	stats := &v.relay.stats
	for {
		stats.Late += uint64(queue.Expire(v.arrival(now)))
		if queue.Len() == 0 || v.spent >= burst || !v.underCap() {
			return
		}
		if t := queue.Pop(); v.groups.Has(t.packet.group) {
			v.spent += float64(v.send(t.packet.message, t, t.packet.class, now))
			if t.mended {
				stats.Resent++
			}
		}
	}
}

// crossover returns what the Markov analysis makes of the gateway's path.
func (v *gateway) crossover() float64 {
	const lossStep = 0.02 // which, with the model's own limits, bounds the cache
	if v.note.Scheme != tunnel.SoftARQ {
		return 0
	}
	model := softarq.Conditions{
		Loss:     lossStep * math.Ceil(v.sentHistory.loss()/lossStep+0.01),
		Headroom: float64(v.budget()) / max(v.source.rate(&v.groups), 1),
		Retries:  int(v.note.Delay / (v.sentHistory.roundTrip + timeoutSlack)),
	}.Model()
	crossover, known := v.relay.crossovers[model]
	if !known {
		crossover = model.Crossover()
		v.relay.crossovers[model] = crossover
	}
	return crossover
}
