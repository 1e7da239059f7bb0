package nlm

import (
	"math"
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
)

const (
	// A layer is shown once this share of it arrives, the paper's alpha, and until
	// the share falls to the second. What is missing above that is worth requesting.
	showAbove = 0.75
	hideBelow = 0.6
	// The share is a mean over a third of a second, and at least so many packets.
	shareSpan    = time.Second / 3
	sharePackets = 24

	// The paper's lambda and beta, as TCP has them.
	smoothing  = 0.125
	deviations = 4
	// intervalSmoothing is slower, as a frame's packets come in a burst.
	intervalSmoothing = smoothing / 8
	// minInterval keeps the interval usable as a divisor.
	minInterval = time.Microsecond

	// A timeout allows at least this share of the interval for jitter, and this
	// margin for the timers themselves.
	minJitterShare = 0.25
	timerMargin    = 8 * time.Millisecond

	// A layer counts as cut off once it is absent for so long, and so many intervals.
	minSilence       = 400 * time.Millisecond
	silenceIntervals = 8
)

// arrivals follows the first transmissions of one layer: what share of them
// comes, and when the next is overdue (the paper's equations 1 to 7).
type arrivals struct {
	started bool
	highest wire.Sequence
	last    time.Duration // when the highest came

	share float64
	shown bool

	interval  time.Duration // mean, between packets
	expected  time.Duration // smoothed arrival time of the highest
	deviation time.Duration
}

func newArrivals(interval time.Duration) arrivals {
	interval = max(interval, minInterval)
	return arrivals{interval: interval, deviation: interval / 2, share: (showAbove + hideBelow) / 2}
}

// add takes a packet, and returns by how much it raised the highest number.
func (a *arrivals) add(sequence wire.Sequence, now time.Duration) (step int) {
	if !a.started || a.silent(now) {
		a.restart(sequence, now)
		return 0
	}
	step = sequence.Sub(a.highest)
	if step <= 0 {
		return 0
	}
	a.updateShare(step)
	a.updateTiming(step, now)
	a.highest, a.last = sequence, now
	return step
}

// restart hides the layer until it has proved itself again.
func (a *arrivals) restart(sequence wire.Sequence, now time.Duration) {
	a.started, a.shown = true, false
	a.highest = sequence
	a.last, a.expected = now, now
	a.share = min(a.share, hideBelow)
}

// updateShare counts one arrival, after step-1 losses.
func (a *arrivals) updateShare(step int) {
	window := max(float64(shareSpan)/float64(a.interval), sharePackets)
	keep := 1 - 1/window
	a.share = a.share*math.Pow(keep, float64(step)) + 1 - keep

	threshold := showAbove
	if a.shown {
		threshold = hideBelow
	}
	a.shown = a.share > threshold
}

func (a *arrivals) updateTiming(step int, now time.Duration) {
	predicted := a.expected + time.Duration(step)*a.interval
	lateness := now - predicted
	a.deviation += scale(lateness.Abs()-a.deviation, smoothing)
	a.expected = predicted + scale(lateness, smoothing)

	measured := (now - a.last) / time.Duration(step)
	a.interval = max(a.interval+scale(measured-a.interval, intervalSmoothing), minInterval)
}

func (a *arrivals) silent(now time.Duration) bool {
	return now-a.last > max(minSilence, silenceIntervals*a.interval)
}

func (a *arrivals) showing(now time.Duration) bool { return a.shown && !a.silent(now) }

// timeout returns when the nth packet after the highest is taken to be lost.
func (a *arrivals) timeout(n int) time.Duration {
	due := max(a.expected, a.last) + time.Duration(n)*a.interval
	jitter := max(deviations*a.deviation, scale(a.interval, minJitterShare))
	return due + jitter + timerMargin
}
