package receiver

import (
	"slices"
	"time"
)

const (
	// The delay covers the slowest packet in most of the recent half seconds.
	// Without sound it leaves out the worst few, which a probe or a failed join
	// experiment can cause: a late frame passes unnoticed, and late sound does not.
	jitterSpan  = 500 * time.Millisecond
	jitterSpans = 20
	jitterSlack = 2 * time.Millisecond

	// Playing this much slower or faster changes the delay without a jump.
	slower = 0.18
	faster = 0.06
)

// timing decides how long after its capture a frame is shown.
type timing struct {
	clock     *senderClock
	latency   time.Duration // the most delay allowed
	strict    bool          // there is sound
	congested bool
	repair    time.Duration // how long parity needs

	// shift turns a frame's sender time into the time it is shown.
	shift  time.Duration
	played time.Duration // sender time of the latest frame or sound

	worst [jitterSpans]time.Duration // arrival less capture time, in each span
	spans int
	span  int64
}

func (t *timing) observe(at, arrived time.Duration) {
	if span := int64(arrived / jitterSpan); t.spans == 0 || span > t.span {
		t.span = span
		t.worst[t.spans%jitterSpans] = arrived - at
		t.spans++
	}
	worst := &t.worst[(t.spans-1)%jitterSpans]
	*worst = max(*worst, arrived-at)
}

func (t *timing) due(at time.Duration) time.Duration { return at + t.shift }

func (t *timing) delay() time.Duration { return t.shift - t.clock.offset }

func (t *timing) target() time.Duration {
	needed := t.clock.offset
	if n := min(t.spans, jitterSpans); n > 0 {
		worst := t.worst
		slices.Sort(worst[:n])
		if !t.strict {
			n -= n / 4
		}
		needed = worst[n-1] + jitterSlack
		if t.congested { // follow the queue at once, or every frame is late
			needed = max(needed, t.worst[(t.spans-1)%jitterSpans]+jitterSlack)
		}
	}
	return min(needed+t.repair, t.clock.offset+t.latency)
}

// jump goes straight to the right delay, for the first frame.
func (t *timing) jump(at time.Duration) { t.shift, t.played = t.target(), at }

// slew moves towards the right delay as play reaches a sender time.
func (t *timing) slew(at time.Duration) {
	if t.delay() > t.latency+mostBehind {
		t.spans = 0
		t.shift = t.target() // this machine's clock has stood still, as in sleep
	}
	interval := max(at-t.played, 0)
	t.played += interval
	t.shift += min(max(t.target()-t.shift, -time.Duration(faster*float64(interval))), time.Duration(slower*float64(interval)))
}
