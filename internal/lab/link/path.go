package link

import "time"

// burstGapRange is how many times the longest gap between bursts exceeds the shortest.
const burstGapRange = 6

// launch sends on its way a packet that left the queue at a time.
func (l *Link[T]) launch(e entry[T], at time.Duration) {
	if l.loses() {
		l.counters.Lost++
		return
	}
	at += l.params.Delay + l.upTo(l.params.Jitter)
	l.lastArrival = l.nextBurst(max(l.lastArrival, at))
	e.at = l.lastArrival + l.upTo(l.params.Reorder)
	l.inFlight.insert(e)
}

// nextBurst returns the time of the first burst that is not before t.
func (l *Link[T]) nextBurst(t time.Duration) time.Duration {
	maxGap := l.params.Aggregation
	if maxGap <= 0 {
		return t
	}
	minGap := max(maxGap/burstGapRange, 1)
	// After a silence, a few gaps are enough to make the phase random.
	burst := max(l.lastArrival, t-burstGapRange*maxGap)
	for burst < t {
		burst += minGap + l.upTo(maxGap-minGap)
	}
	return burst
}

// upTo returns a random time shorter than limit.
func (l *Link[T]) upTo(limit time.Duration) time.Duration {
	if limit <= 0 {
		return 0
	}
	return time.Duration(l.random.Int64N(int64(limit)))
}

// loses steps Gilbert's two-state chain, in which the bad state loses everything.
func (l *Link[T]) loses() bool {
	loss, burst := l.params.Loss, l.params.LossBurst
	if loss <= 0 || loss >= 1 {
		l.badState = loss >= 1
		return l.badState
	}
	// Runs shorter than those of independent losses could not add up to Loss.
	stay := max(1-1/max(burst, 1), loss)
	chance := loss * (1 - stay) / (1 - loss)
	if l.badState {
		chance = stay
	}
	l.badState = l.random.Float64() < chance
	return l.badState
}
