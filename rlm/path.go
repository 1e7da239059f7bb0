package rlm

import "time"

const (
	// maxSilence is the gap after which there is nothing to judge a path by.
	maxSilence = time.Second

	// The standing queue shows congestion above congestedQueue over longSpan, or
	// above congestedShortQueue over shortSpan. Both are more than one frame's burst adds.
	congestedQueue      = 40 * time.Millisecond
	congestedShortQueue = 150 * time.Millisecond
	// drainedQueue ends congestion. It is lower, for hysteresis.
	drainedQueue = congestedQueue / 2

	// largePacketBits is half of a full packet: about how much larger a typical
	// packet is than the small one that may have set the baseline of delay.
	largePacketBits = 8 * 1280 / 2
	// maxSerialisationDelay keeps a very low estimate from excusing a real queue.
	maxSerialisationDelay = 60 * time.Millisecond

	// overloadRatio is how far a rate must exceed the capacity to overload the link
	// for certain. It allows for the error of the estimate.
	overloadRatio = 1.02
)

// path is all that the fast controller has measured of the way from the sender.
type path struct {
	arrivals    arrivalWindow
	queue       queueEstimator
	capacity    capacityEstimator
	probes      probeMeter
	marks       markMeter
	losses      lossHistory
	service     serviceMeter
	variability variability
	share       share
	baseline    baseline
	signals

	updatedAt time.Duration
}

func (p *path) observe(a Arrival) {
	p.variability.observe(a, p)
	p.service.observe(a)
	p.marks.observe(a)
	p.baseline.observe(a, p.capacity.low)
	if a.Probe == 0 {
		p.arrivals.observe(a)
	} else {
		p.probes.observe(a)
		p.queue.observeProbe(a)
	}
	p.capacity.observe(a, p.queue.short)
}

// update brings every estimate up to date. ownOverload says that the receiver's
// own groups are known to overload the link.
func (p *path) update(s *Situation, ownOverload bool) {
	// Such an overload needs no guess at the capacity, if it has been measured.
	explained := ownOverload && p.capacity.reliable
	delivered := p.arrivals.deliveryRate()

	p.service.hold(s.Now, s.Held.Rate)
	p.losses.record(s.Now, s.All)
	p.capacity.update(s.Now, p.queue.short, delivered)
	p.queue.update(s, p.updatedAt, &p.arrivals, p.capacity.low)
	p.baseline.update(s.Now-p.updatedAt, p.queued(), s.All.Lost > 0)
	p.trackCrossTraffic(s, s.Now-p.updatedAt)
	p.trackLossSignals(s, delivered, explained)
	p.updatedAt = s.Now

	// Where dispersion fails, what gets through is the best guess left.
	if p.overwhelmed {
		p.capacity.discardSamples(s.Now)
		p.capacity.assume(delivered)
	} else if p.policed && !p.capacity.reliable {
		p.capacity.assume(delivered)
	}
	p.variability.update(s.Now, p)
}

// silent reports whether nothing has arrived lately.
func (p *path) silent(now time.Duration) bool { return now-p.arrivals.latest > maxSilence }

// serialisationDelay is the delay that a packet shows on an idle link, just by its size.
func (p *path) serialisationDelay() time.Duration {
	if p.capacity.high == 0 {
		return 0
	}
	return min(largePacketBits*time.Second/time.Duration(p.capacity.high), maxSerialisationDelay)
}

// queued reports whether a queue stands that is too long to be a burst's.
func (p *path) queued() bool {
	idle := p.serialisationDelay()
	return p.queue.long > idle+congestedQueue || p.queue.short > idle+congestedShortQueue
}

// marked reports whether a router is signalling congestion by ECN.
func (p *path) marked() bool { return p.marks.congested(p.updatedAt) }

// full reports whether a queue stands, or a hidden one is dropping packets.
func (p *path) full() bool {
	if !p.drained() {
		return true
	}
	hidden := p.capacity.reliable && (p.keptBusy() || p.fullFromStart())
	return hidden && p.losses.last(overflowSpan).Lost > 0
}

// mayHideQueue reports losses on a wire that has not yet been seen idle.
func (p *path) mayHideQueue() bool { return p.capacity.reliable && p.baseline.doubtful() }

// drained reports whether the latest packets met no such queue.
func (p *path) drained() bool { return p.queue.short < p.serialisationDelay()+drainedQueue }

// fairShare is the rate that a receiver insists on when others fill the link.
func (p *path) fairShare() int { return scale(p.capacity.low, p.share.toHold()) }

// claim is the rate to which a receiver may climb although that fills the link.
func (p *path) claim() int { return scale(p.capacity.low, p.share.toClimb(p.updatedAt)) }

// capacityKnown reports whether the capacity is sure enough to shed by.
func (p *path) capacityKnown() bool { return p.capacity.reliable || p.overwhelmed || p.policed }

// fits reports whether the capacity, at its highest, has room for rate.
func (p *path) fits(rate int) bool { return rate <= scale(p.capacity.high, maxUtilisation) }

// overloadedBy reports whether rate overloads the link by itself.
func (p *path) overloadedBy(rate int) bool {
	return p.capacityKnown() && rate > scale(p.capacity.high, overloadRatio)
}
