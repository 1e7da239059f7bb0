package playout

import (
	"slices"
	"time"
)

const (
	// The delay covers the slowest packet in most of the recent half seconds.
	// Without sound it leaves out the worst quarter, which a probe or a failed join
	// experiment can cause: a late frame passes unnoticed, and late sound does not.
	jitterSpan  = 500 * time.Millisecond
	jitterSpans = 20
	jitterSlack = 2 * time.Millisecond

	// Playing this much slower or faster changes the delay without a jump.
	maxSlowdown = 0.18
	maxSpeedup  = 0.06
)

// Needs are what the playout delay must cover besides jitter.
type Needs struct {
	Repair    time.Duration // how long repair takes
	Congested bool          // a queue is growing, and must be followed at once
}

// delay decides how long after its capture a frame is played. Offset, wherever
// it is given, is the arrival time less the send time of the quickest packets.
type delay struct {
	latency time.Duration // the most allowed
	strict  bool          // there is sound
	needs   Needs

	shift  time.Duration // turns a frame's sender time into the time it is played
	played time.Duration // sender time of the latest frame

	worst [jitterSpans]time.Duration // arrival less capture time, in each span
	spans int
	span  int64
}

func (d *delay) observe(captured, arrived time.Duration) {
	if span := int64(arrived / jitterSpan); d.spans == 0 || span > d.span {
		d.span = span
		d.worst[d.spans%jitterSpans] = arrived - captured
		d.spans++
	}
	worst := &d.worst[(d.spans-1)%jitterSpans]
	*worst = max(*worst, arrived-captured)
}

// target returns the shift to move towards.
func (d *delay) target(offset time.Duration) time.Duration {
	needed := offset
	if n := min(d.spans, jitterSpans); n > 0 {
		worst := d.worst
		slices.Sort(worst[:n])
		if !d.strict {
			n -= n / 4
		}
		needed = worst[n-1] + jitterSlack
		if d.needs.Congested {
			needed = max(needed, d.worst[(d.spans-1)%jitterSpans]+jitterSlack)
		}
	}
	return min(needed+d.needs.Repair, offset+d.latency)
}

// jump goes straight to the right delay, for the first frame.
func (d *delay) jump(at, offset time.Duration) { d.shift, d.played = d.target(offset), at }

// slew moves towards the right delay as play reaches a sender time.
func (d *delay) slew(at, offset time.Duration) {
	if d.shift-offset > d.latency+maxBehind {
		d.spans = 0
		d.shift = d.target(offset) // this machine's clock has stood still, as in sleep
	}
	interval := max(at-d.played, 0)
	d.played += interval
	longer, shorter := time.Duration(maxSlowdown*float64(interval)), time.Duration(maxSpeedup*float64(interval))
	d.shift += min(max(d.target(offset)-d.shift, -shorter), longer)
}
