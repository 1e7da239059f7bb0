package rlm

import "time"

const (
	// The long span outlasts the bursts of a layer that skips frames; the short
	// one catches a steep overload before the queue overflows.
	longSpan  = 300 * time.Millisecond
	shortSpan = 80 * time.Millisecond

	// silence is a gap after which there is nothing to judge a link by.
	silence = time.Second

	largestPacket = 8 * 1280 // bits
	mostProbeBits = 8 * 3400
)

// link is the fast controller's picture of the path from the sender.
type link struct {
	queues   queueMeter
	spacings spacingMeter
	losses   lossHistory

	capacity capacity
	measured time.Duration // when capacity was last estimated

	// The standing queue over each span, less what probes account for.
	long, short time.Duration
	probeBits   float64 // that the link has yet to make up for
	updated     time.Duration
}

func (l *link) observe(a Arrival) {
	if a.Probe == 0 {
		l.queues.observe(a)
	} else {
		l.probeBits = min(l.probeBits+float64(8*(a.Size+frameOverhead)), mostProbeBits)
	}
	l.spacings.observe(a)
}

func (l *link) update(s *Situation) {
	l.losses.record(s)
	if l.spacings.fresh {
		l.spacings.fresh = false
		l.estimate(s)
	}
	rate := float64(max(l.capacity.high, s.Held.Rate))
	spare := max(fill*rate-float64(s.Held.Rate), 0.03*rate)
	l.probeBits, l.updated = max(l.probeBits-spare*(s.Now-l.updated).Seconds(), 0), s.Now
	probes := time.Duration(l.probeBits / rate * float64(time.Second))
	l.long, l.short = max(l.queues.standing(longSpan)-probes, 0), max(l.queues.standing(shortSpan)-probes, 0)
}

func (l *link) estimate(s *Situation) {
	c, ok := l.spacings.estimate(s.Now - spacingLife)
	if recent, _ := l.spacings.estimate(s.Now - longSpan); recent.firm && l.short > backlogged && recent.high < scale(c.high, 0.8) {
		c, ok = recent, true // the link has just narrowed
	}
	if !ok {
		return
	}
	l.measured = s.Now
	if known := l.capacity; !c.firm && known.firm && known.low >= scale(c.low, 0.85) && known.high <= scale(c.high, 1.15) {
		return // vague, and no reason to doubt what was firm
	}
	l.capacity = c
}

// silent reports whether nothing has arrived lately.
func (l *link) silent(now time.Duration) bool { return now-l.queues.last > silence }

// floor is the delay that one large packet shows on an idle link, over the
// small packet that may have set the baseline.
func (l *link) floor() time.Duration {
	if l.capacity.high == 0 {
		return 0
	}
	return min(largestPacket*time.Second/time.Duration(2*l.capacity.high), 60*time.Millisecond)
}

// queued reports whether a queue stands that is too long to be a burst's.
func (l *link) queued() bool {
	return l.long > l.floor()+40*time.Millisecond || l.short > l.floor()+150*time.Millisecond
}

// drained reports whether the latest packets met no such queue.
func (l *link) drained() bool { return l.short < l.floor()+20*time.Millisecond }

// fairShare is the part of a shared link that a receiver insists on, or 0 if
// its rate is not known. Yielding to every queue would hand the link to TCP, or
// to whichever broadcast came first.
func (l *link) fairShare() int {
	if !l.capacity.firm {
		return 0
	}
	return l.capacity.low / 2
}

// tooNarrow reports whether rate overloads the link by itself.
func (l *link) tooNarrow(rate int) bool {
	return l.capacity.firm && rate > scale(l.capacity.high, 1.02)
}
