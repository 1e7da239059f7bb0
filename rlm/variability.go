package rlm

import "time"

const (
	// A stall holds one packet at the head of the queue for minStall, and for
	// stallRatio times what the link usually takes for its size.
	minStall   = 80 * time.Millisecond
	stallRatio = 4

	// The capacity has dipped if a rate arrives without a queue for carriedTime, and
	// then builds one of minDipQueue within dipTime. A rate that is too high for a
	// steady link cannot do both.
	carriedTime = 400 * time.Millisecond
	minDipQueue = 50 * time.Millisecond
	dipTime     = 250 * time.Millisecond

	// variableMemory is how long a link counts as variable after a stall or a dip. A
	// radio's bad spells can be most of a minute apart.
	variableMemory = time.Minute
)

// variability tells a link whose capacity keeps changing, as a cellular one's does,
// from a steady one. Only a link with irregular spacing can be such: on a wire, the
// same signs are those of other traffic.
type variability struct {
	seenAt    time.Duration // the latest stall or dip
	stalledAt time.Duration
	drainedAt time.Duration
}

func newVariability() variability { return variability{seenAt: never, stalledAt: never} }

func (v *variability) variable(now time.Duration) bool { return now-v.seenAt < variableMemory }

// observe takes a packet before the rest of the path has seen it.
func (v *variability) observe(a Arrival, p *path) {
	wait := p.service.serviceTime(a)
	if wait < minStall || p.service.leftSince(a.Time-a.Queue) {
		return
	}
	usual := max(p.arrivals.deliveryRate(), p.capacity.meter.spacing.rate())
	if scale(usual, wait.Seconds()) > stallRatio*8*a.Size {
		v.stalledAt = a.Time
	}
}

func (v *variability) update(now time.Duration, p *path) {
	if p.drained() {
		v.drainedAt = now
	}
	stalled := now-v.stalledAt < spacingMemory
	if (stalled || v.dipped(now, p)) && p.capacity.meter.spacing.irregular() {
		v.seenAt = now
	}
}

func (v *variability) dipped(now time.Duration, p *path) bool {
	if now-v.drainedAt > dipTime || p.queue.short < minDipQueue+p.serialisationDelay() {
		return false
	}
	lowest, highest := p.service.heldSince(v.drainedAt - carriedTime)
	probed := now-p.probes.arrivedAt < probeTransit
	return highest <= scale(lowest, rateTolerance) && !probed
}
