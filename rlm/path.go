package rlm

import (
	"cmp"
	"time"
)

const (
	// The long span outlasts the bursts of a layer that skips frames; the short
	// one catches a steep overload before the queue overflows.
	longSpan  = 300 * time.Millisecond
	shortSpan = 80 * time.Millisecond
	// trendSpan is over how long a queue is seen to fall.
	trendSpan = 500 * time.Millisecond

	// silence is a gap after which there is nothing to judge a link by.
	silence = time.Second

	largestPacket = 8 * 1280 // bits
	mostProbeBits = 8 * 3400
)

// link is the fast controller's picture of the path from the sender.
type link struct {
	queues   queueMeter
	spacings spacingMeter
	probes   probeMeter
	losses   lossHistory
	updated  time.Duration

	capacity capacity
	timed    int           // the most that spacing last showed, whatever has been guessed since
	measured time.Duration // when capacity was last estimated
	rising   time.Duration // since when it has seemed a little higher, or 0
	doubted  time.Duration // when it stopped being firm, or the reception began

	// The standing queue over each span, less what probes account for.
	long, short time.Duration
	earlier     time.Duration // long, as the last trendSpan began
	falling     bool
	probeBits   float64 // that the link has yet to make up for
	probedAt    time.Duration

	signs
}

func (l *link) observe(a Arrival) {
	if a.Probe == 0 {
		l.queues.observe(a)
	} else {
		l.probes.arrived++
		l.probedAt, l.probeBits = a.Time, min(l.probeBits+float64(8*(a.Size+frameOverhead)), mostProbeBits)
	}
	l.spacings.observe(a, l.short)
}

// update takes the news. An overload whose cause is known starves nothing.
func (l *link) update(s *Situation, overloadKnown bool) {
	l.losses.record(s.Now, s.All)
	if l.spacings.fresh {
		l.spacings.fresh = false
		l.estimate(s)
	}
	elapsed := s.Now - l.updated
	rate := float64(max(l.capacity.low, s.Held.Rate))
	spare := max(fill*rate-float64(s.Held.Rate), 0.03*rate)
	l.probeBits = max(l.probeBits-spare*elapsed.Seconds(), 0)
	probes := time.Duration(l.probeBits / rate * float64(time.Second))
	l.long, l.short = max(l.queues.standing(longSpan)-probes, 0), max(l.queues.standing(shortSpan)-probes, 0)
	if s.Now/trendSpan != l.updated/trendSpan {
		l.falling, l.earlier = l.long < l.earlier-trendSpan/10, l.long
	}
	l.updated = s.Now
	l.watchSigns(s, elapsed, overloadKnown)
}

func (l *link) estimate(s *Situation) {
	c, ok := l.spacings.estimate(s.Now - spacingLife)
	if recent, _ := l.spacings.estimate(s.Now - longSpan); recent.firm && l.short > backlogged && recent.high < scale(c.high, 0.8) {
		c, ok = recent, true // the link has just narrowed
	}
	if !ok || l.short < backlogged && c.high < scale(l.queues.delivered(), 0.9) {
		return // more than that is arriving freely, so losses have widened the gaps
	}
	l.measured, l.timed = s.Now, c.high
	if known := l.capacity; !c.firm && known.firm && known.low >= scale(c.low, 0.85) && known.high <= scale(c.high, 1.15) {
		return // vague, and no reason to doubt what was firm
	}
	// A host's jitter can squeeze a few gaps alike, so a modest rise must last.
	if known := l.capacity; c.firm && known.firm && c.high > scale(known.high, 1.03) && c.high < scale(known.high, 1.4) {
		if l.rising = cmp.Or(l.rising, s.Now); s.Now-l.rising < spacingLife {
			return
		}
	}
	l.rising = 0
	if l.capacity.firm && !c.firm && s.Now-l.doubted > round {
		l.doubted = s.Now
	}
	l.capacity = c
}

// inDoubt reports whether probes may yet settle what the link carries.
func (l *link) inDoubt(now time.Duration) bool { return !l.capacity.firm && now-l.doubted < doubtTime }

// silent reports whether nothing has arrived lately.
func (l *link) silent(now time.Duration) bool { return now-l.queues.last > silence }

// floor is the delay that one large packet shows on an idle link, over the
// small packet that may have set the baseline.
func (l *link) floor() time.Duration {
	if l.capacity.high == 0 {
		return 0
	}
	return min(largestPacket*time.Second/2/time.Duration(l.capacity.high), 60*time.Millisecond)
}

// queued reports whether a queue stands that is too long to be a burst's.
func (l *link) queued() bool {
	return l.long > l.floor()+40*time.Millisecond || l.short > l.floor()+150*time.Millisecond
}

// drained reports whether the latest packets met no such queue.
func (l *link) drained() bool { return l.short < l.floor()+20*time.Millisecond }

// fairShare is the part of a shared link that a receiver insists on. Yielding
// to every queue would hand the link to TCP, or to whichever broadcast came first.
func (l *link) fairShare() int { return l.capacity.low / 2 }

// measuredWell reports whether the capacity is sure enough to shed by.
func (l *link) measuredWell() bool { return l.capacity.firm || l.starved || l.policed }

// tooNarrow reports whether rate overloads the link by itself.
func (l *link) tooNarrow(rate int) bool {
	return l.measuredWell() && rate > scale(l.capacity.high, 1.02)
}
