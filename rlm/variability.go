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
// from a steady one. On a wire, other traffic gives the same signs as stalls and dips, so
// those count only where spacing is irregular. A pause counts on any link.
type variability struct {
	seenAt    time.Duration // the latest stall or dip
	stalledAt time.Duration
	drainedAt time.Duration
	pauses    pauseDetector
}

func newVariability() variability {
	return variability{seenAt: never, stalledAt: never, pauses: pauseDetector{lastAt: never, confirmedAt: never}}
}

func (v *variability) variable(now time.Duration) bool { return now-v.seenAt < variableMemory }

// observe takes a packet before the rest of the path has seen it.
func (v *variability) observe(a Arrival, p *path) {
	if p.service.leftSince(a.Time - a.Queue) {
		return // it has waited behind packets that were not delivered
	}
	wait := p.service.serviceTime(a)
	usual := max(p.arrivals.deliveryRate(), p.capacity.meter.spacing.rate())
	unexplained := scale(usual, wait.Seconds()) > stallRatio*8*a.Size
	v.pauses.observe(a, p.service.latest, unexplained)
	if wait >= minStall && unexplained {
		v.stalledAt = a.Time
	}
}

func (v *variability) update(now time.Duration, p *path) {
	if p.drained() {
		v.drainedAt = now
	}
	v.seenAt = max(v.seenAt, v.pauses.confirmedAt)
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

const (
	// In a pause, the delay jumps by minPause and by pauseRatio times the gap between two
	// packets' sending, which other traffic seldom manages. It then falls again.
	minPause   = 100 * time.Millisecond
	pauseRatio = 2
	// A pause under longPause must recur, as a busy host makes one now and then.
	longPause = 250 * time.Millisecond
)

// pauseDetector notices a link that stops altogether, and then goes on.
type pauseDetector struct {
	jump, peak  time.Duration // of the delay, in a pause that is yet to recede
	lastAt      time.Duration
	confirmedAt time.Duration
}

// observe is told whether the packet waited for longer than its size explains.
func (d *pauseDetector) observe(a, before Arrival, unexplained bool) {
	jump := a.Queue - before.Queue
	switch {
	case unexplained && before.Size > 0 && jump >= max(minPause, pauseRatio*(a.Sent-before.Sent)):
		d.jump, d.peak = jump, a.Queue
	case d.jump > 0 && a.Queue < d.peak-d.jump/4:
		if d.jump >= longPause || a.Time-d.lastAt < variableMemory {
			d.confirmedAt = a.Time
		}
		d.jump, d.lastAt = 0, a.Time
	}
}
