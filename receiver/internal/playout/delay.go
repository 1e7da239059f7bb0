package playout

import (
	"slices"
	"time"
)

const (
	// The delay covers the slowest packet in most of the recent half seconds.
	// Without sound it leaves out the worst quarter, which a probe or a failed join
	// experiment can cause: a late frame passes unnoticed, and late sound does not.
	spanLength  = 500 * time.Millisecond
	jitterSpans = 20
	jitterSlack = 2 * time.Millisecond

	// A queue that no packet of the last standingSpans has escaped is part of the
	// path. On a variable link it must stand longer, or each stall would be chased.
	standingSpans         = 2
	variableStandingSpans = 8

	// stallCover is the delay kept on a variable link. Its worst stall is yet to come,
	// and one of 0.7 s leaves a queue to drain as well.
	stallCover = time.Second

	// A queue that has been congested for lastingTime is not a join experiment's. The
	// delay is then reserved at its peak, with a share more for it to grow into, until
	// no packet has come near that for reserveLife.
	lastingTime     = 1500 * time.Millisecond
	reserveHeadroom = 0.5
	reserveLife     = 12 * time.Second
	reserveUse      = 3 // a queue of a third of the reserve is near it
	// A queue that grows past bloatedQueue may grow for seconds more, and faster than
	// play can be slowed. One pause then buys all the headroom that the latency allows.
	bloatedQueue = 220 * time.Millisecond

	// A queue that stands will overflow sooner or later. Where the path resends what is
	// lost, retransmitCover makes room for that once, not bit by bit as the queue grows.
	retransmitCover = 600 * time.Millisecond

	// Playing this much slower or faster changes the delay without a jump. Slow
	// motion is less noticed than slow sound.
	maxSlowdown       = 0.18
	maxSilentSlowdown = 0.6
	maxSpeedup        = 0.06
)

// Needs are what the playout delay must cover besides jitter.
type Needs struct {
	Repair      time.Duration // how long repair takes
	Congested   bool          // a queue is growing, and must be followed at once
	Variable    bool          // the link stalls
	Retransmits bool          // the path repairs a queue's losses too
}

// delay decides how long after its capture a frame is played. A transit is a packet's
// arrival time less its capture time. Offset, wherever it is given, is the arrival time
// less the send time of the quickest packets.
type delay struct {
	latency time.Duration // the most that may be buffered here
	strict  bool          // there is sound
	needs   Needs

	shift  time.Duration // turns a frame's sender time into the time it is played
	played time.Duration // sender time of the latest frame

	spans  [jitterSpans]span
	count  int   // of spans begun
	number int64 // of the latest, in spanLengths

	calmAt       time.Duration // when a packet last came without congestion
	reserve      time.Duration // above the offset
	bloatedAt    time.Duration // the queue that calls for the next pause
	reserveUntil time.Duration
}

// span has the extremes of transit.
type span struct{ best, worst time.Duration }

func (d *delay) latest(back int) *span { return &d.spans[(d.count-1-back)%jitterSpans] }

func (d *delay) observe(captured, arrived, offset time.Duration) {
	transit := arrived - captured
	if number := int64(arrived / spanLength); d.count == 0 || number > d.number {
		d.number = number
		d.count++
		*d.latest(0) = span{transit, transit}
	}
	s := d.latest(0)
	s.best, s.worst = min(s.best, transit), max(s.worst, transit)
	d.updateReserve(transit-offset, arrived, offset)
}

func (d *delay) updateReserve(queue, now, offset time.Duration) {
	if !d.needs.Congested || d.needs.Variable {
		d.calmAt = now
	}
	lasting := now-d.calmAt > lastingTime
	if lasting && queue > d.reserve {
		d.reserve = queue + min(time.Duration(reserveHeadroom*float64(queue)), d.latency)
	}
	if lasting && queue > max(d.bloatedAt, bloatedQueue) {
		d.reserve = queue + min(stallCover, d.latency)
		d.bloatedAt, d.shift = d.reserve, max(d.shift, offset+d.reserve)
	}
	if queue > d.reserve/reserveUse {
		d.reserveUntil = now + reserveLife
	} else if now > d.reserveUntil {
		d.reserve, d.bloatedAt = 0, 0
	}
}

// path returns the transit that is the network's own, standing queue included.
func (d *delay) path(offset time.Duration) time.Duration {
	spans := standingSpans
	if d.needs.Variable {
		spans = variableStandingSpans
	}
	if d.count < spans {
		return offset
	}
	best := d.latest(0).best
	for back := range spans {
		best = min(best, d.latest(back).best)
	}
	if best-offset < maxBehind {
		return offset // too little to be worth moving the bound for
	}
	return best
}

// bound returns the most that the shift may be. A queue that has just fallen will be back.
func (d *delay) bound(offset time.Duration) time.Duration {
	return max(d.path(offset)+d.latency, offset+d.reserve)
}

// jitter returns the transit that recent packets call for.
func (d *delay) jitter(offset time.Duration) time.Duration {
	n := min(d.count, jitterSpans)
	if n == 0 {
		return offset
	}
	var worst [jitterSpans]time.Duration
	for i := range n {
		worst[i] = d.spans[i].worst
	}
	slices.Sort(worst[:n])
	if !d.strict {
		n -= n / 4
	}
	needed := worst[n-1]
	if d.needs.Congested {
		needed = max(needed, d.latest(0).worst)
	}
	return needed + jitterSlack
}

// target returns the shift to move towards.
func (d *delay) target(offset time.Duration) time.Duration {
	needed := max(d.jitter(offset), offset+d.reserve) + d.needs.Repair
	if d.needs.Variable {
		needed = max(needed, offset+stallCover)
	}
	if d.sharesRetransmittingPath() {
		needed = max(needed, offset+retransmitCover)
	}
	return min(needed, d.bound(offset))
}

func (d *delay) sharesRetransmittingPath() bool { return d.reserve > 0 && d.needs.Retransmits }

// jump goes straight to the right delay, for the first frame.
func (d *delay) jump(at, offset time.Duration) { d.shift, d.played = d.target(offset), at }

// rebuffer goes straight to the right delay when a packet comes too late to be played.
// There has been a gap already, and slewing would lose all that follows it too.
func (d *delay) rebuffer(transit, offset time.Duration) {
	if transit > d.shift+maxBehind {
		d.shift = max(d.shift, d.target(offset))
	}
}

// slew moves towards the right delay as play reaches a sender time.
func (d *delay) slew(at, offset time.Duration) {
	if d.shift > d.bound(offset)+maxBehind {
		// A deep queue has gone, or this machine's clock has stood still, as in sleep.
		d.count, d.reserve, d.bloatedAt = 0, 0, 0
		d.shift = d.target(offset)
	}
	interval := max(at-d.played, 0)
	d.played += interval
	slowdown := maxSlowdown
	if !d.strict && (d.needs.Variable || d.sharesRetransmittingPath()) {
		slowdown = maxSilentSlowdown
	}
	longer, shorter := time.Duration(slowdown*float64(interval)), time.Duration(maxSpeedup*float64(interval))
	d.shift += min(max(d.target(offset)-d.shift, -shorter), longer)
}
