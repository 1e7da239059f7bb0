package nlm

import (
	"math"
	"time"
)

const (
	// A layer is shown once this share of it arrives, the paper's alpha, and until
	// the share falls to the second. What is missing above that is worth asking for.
	showAbove = 0.75
	hideBelow = 0.6
	// The share is a mean over a third of a second, and at least so many packets.
	shareSpan    = time.Second / 3
	sharePackets = 24

	// The paper's lambda and beta, as TCP has them.
	smoothing  = 0.125
	deviations = 4
	// leastMargin covers timers on a link with no jitter at all.
	leastMargin = 8 * time.Millisecond
	// leastSilence is how long a layer must be absent to count as cut off.
	leastSilence = 400 * time.Millisecond
)

// arrivals follows the first transmissions of one layer: what share of them
// comes, and when the next is overdue (the paper's equations 1 to 7).
type arrivals struct {
	started bool
	highest uint16
	last    time.Duration

	share float64
	shown bool

	interval  time.Duration // mean, between packets
	expected  time.Duration // smoothed arrival time of the highest
	deviation time.Duration
}

func newArrivals(interval time.Duration) arrivals {
	return arrivals{interval: interval, deviation: interval / 2, share: (showAbove + hideBelow) / 2}
}

// add takes a packet, and returns by how much it raised the highest number.
func (a *arrivals) add(sequence uint16, now time.Duration) int {
	step := int(int16(sequence - a.highest))
	if !a.started || a.silent(now) {
		a.started, a.highest, a.last, a.expected = true, sequence, now, now
		a.share, a.shown = min(a.share, hideBelow), false
		return 0
	}
	if step <= 0 {
		return 0
	}
	keep := 1 - 1/max(float64(shareSpan)/float64(a.interval), sharePackets)
	a.share = a.share*math.Pow(keep, float64(step)) + 1 - keep
	a.shown = a.share > showAbove || a.shown && a.share > hideBelow

	predicted := a.expected + time.Duration(step)*a.interval
	a.deviation += scale((now-predicted).Abs()-a.deviation, smoothing)
	a.expected = predicted + scale(now-predicted, smoothing)
	a.interval = max(a.interval+scale((now-a.last)/time.Duration(step)-a.interval, smoothing/8), time.Microsecond)
	a.highest, a.last = sequence, now
	return step
}

func (a *arrivals) silent(now time.Duration) bool {
	return now-a.last > max(leastSilence, 8*a.interval)
}

func (a *arrivals) showing(now time.Duration) bool { return a.shown && !a.silent(now) }

// overdue returns when the nth packet after the highest is taken to be lost.
func (a *arrivals) overdue(n int) time.Duration {
	return max(a.expected, a.last) + time.Duration(n)*a.interval + max(deviations*a.deviation, a.interval/4) + leastMargin
}

func scale(d time.Duration, factor float64) time.Duration { return time.Duration(float64(d) * factor) }
