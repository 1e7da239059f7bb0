package rlm

import "time"

const (
	// crushingLoss is congestion even without a queue (RFC 8084's circuit breaker).
	crushingLoss = 0.55
	// skewMargin is how much more the top layer must lose than the rest.
	skewMargin = 0.12
	busyMemory = 1500 * time.Millisecond
)

// signs are those of congestion on links where delay and spacing fail.
type signs struct {
	topLosses   lossHistory
	layers      int
	layersSince time.Duration

	busy float64 // share of the time that others kept the link from idling
	// A steep overload lets no two packets of a train through, and whole layers
	// vanish without a gap to show it.
	starved bool
	// A policer shows neither a queue nor its rate, but it drops the ends of
	// trains, where noise drops evenly.
	policed bool
}

func (l *link) watchSigns(s *Situation, elapsed time.Duration, overloadKnown bool) {
	if l.capacity.firm && s.Held.Rate < scale(l.capacity.low, 0.75) && !l.queued() {
		busy := 0.0
		if l.long > l.floor()+4*time.Millisecond {
			busy = 1
		}
		l.busy += (busy - l.busy) * min(elapsed.Seconds()/busyMemory.Seconds(), 1)
	}

	l.topLosses.record(s.Now, s.Top)
	if s.Held.Layers != l.layers {
		l.layers, l.layersSince = s.Held.Layers, s.Now
	}
	span := min(s.Now-l.layersSince-historyStep, 3*time.Second)
	all, top := l.losses.last(span), l.topLosses.last(span)
	l.policed = span > 0 && (top.worseThan(all.since(top), skewMargin) || all.exceeds(crushingLoss))

	delivered := l.queues.delivered()
	blind := l.long > 100*time.Millisecond && s.Now-l.measured > longSpan
	dropping := span > longSpan && all.Runs >= 6 && all.share() > 1.0/3
	l.starved = !overloadKnown && (blind || dropping) && delivered < s.Held.Rate/3
	if l.starved {
		l.spacings, l.doubted = spacingMeter{}, s.Now
	}
	if l.starved || l.policed && !l.capacity.firm {
		l.capacity = capacity{low: delivered, high: delivered} // the best guess left
	}
}

// hidden reports congestion that shows no delay.
func (l *link) hidden() bool { return l.crushed() || l.policed || l.contested() }

// contested reports a queue that TCP filled before the first packet came. Its
// delay passes for the path's own, but the link never idles, and it drops.
func (l *link) contested() bool {
	return l.capacity.firm && l.busy > 0.5 && l.losses.last(10*time.Second).Lost > 0
}

// crushed reports loss too heavy to be noise, or a queue flooded from the start.
func (l *link) crushed() bool {
	return l.losses.last(3*time.Second).exceeds(crushingLoss) && l.losses.last(time.Second).share() > crushingLoss ||
		l.probes.refused() && l.losses.last(5*time.Second).Lost >= 2
}
