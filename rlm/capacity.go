package rlm

import "time"

const (
	// settleTime is how long probes are given to make an estimate reliable: enough for two.
	settleTime = 2300 * time.Millisecond
	// maxEstimateAge is the age at which an estimate is worth the next round's probe.
	maxEstimateAge = round / 2

	// narrowedRatio is how far below the others the newest samples must be to
	// replace them: twice the spread that the samples of one estimate may have.
	narrowedRatio = 1 - 2*sampleAgreement
	// minDeliveryRatio is the lowest estimate that is believed, as a share of what
	// arrives without a queue. Below that, losses have widened the gaps.
	minDeliveryRatio = 0.9
	// roughTolerance is how far a rough estimate may miss a reliable one and still agree with it.
	roughTolerance = 0.15
	// A host's jitter can shorten a few gaps alike, so a rise by a ratio between
	// these must last before it is believed. Less is harmless, and more is not jitter.
	minJitterRise = 1.03
	maxJitterRise = 1.4
)

// estimate is the bottleneck's rate, Ethernet headers included. Behind a shared
// queue that is the whole link's rate, not the part still free.
type estimate struct {
	low, high int  // bounds; zero when nothing is known
	reliable  bool // many samples agree: a real bottleneck, not jitter
	irregular bool // it is a mean of uneven gaps, which jitter makes too low
}

// capacityEstimator filters what dispersion says into one steady estimate.
type capacityEstimator struct {
	estimate
	meter dispersionMeter

	measured   int // the upper bound that dispersion last gave, whatever has been assumed since
	measuredAt time.Duration

	newSamples    bool
	risingSince   time.Duration // since when a modest rise has been held back, or 0
	settlingSince time.Duration // when it stopped being reliable, or the reception began
}

// observe takes a packet and the queue that stood before it.
func (c *capacityEstimator) observe(a Arrival, queue time.Duration) {
	if c.meter.observe(a, queue) {
		c.newSamples = true
	}
}

// update takes any new samples into account, given the present queue and the rate
// that is being delivered.
func (c *capacityEstimator) update(now, queue time.Duration, delivered int) {
	if !c.newSamples {
		return
	}
	c.newSamples = false
	latest, ok := c.measure(now, queue)
	if !ok {
		return
	}
	if queue < backlogDelay && latest.high < scale(delivered, minDeliveryRatio) {
		if !latest.irregular {
			return
		}
		latest.low, latest.high = delivered, delivered
	}
	c.measured, c.measuredAt = latest.high, now

	if c.reliable && !latest.reliable {
		if !latest.irregular && c.agreesWith(latest) {
			return
		}
		if now-c.settlingSince > round {
			c.restartSettling(now)
		}
	}
	if c.mayBeJitter(latest) {
		if c.risingSince == 0 {
			c.risingSince = now
		}
		if now-c.risingSince < sampleLife {
			return
		}
	}
	c.risingSince = 0
	c.estimate = latest
}

// measure sums up the samples, or only the newest if the link has just narrowed.
func (c *capacityEstimator) measure(now, queue time.Duration) (e estimate, ok bool) {
	if spacing := &c.meter.spacing; spacing.irregular() {
		return estimate{low: spacing.rate(), high: spacing.rate(), irregular: true}, true
	}
	all, ok := c.meter.estimate(now - sampleLife)
	newest, _ := c.meter.estimate(now - longSpan)
	narrowed := newest.reliable && newest.high < scale(all.high, narrowedRatio)
	if narrowed && queue > backlogDelay {
		return newest, true
	}
	return all, ok
}

func (c *capacityEstimator) agreesWith(rough estimate) bool {
	return c.low >= scale(rough.low, 1-roughTolerance) && c.high <= scale(rough.high, 1+roughTolerance)
}

func (c *capacityEstimator) mayBeJitter(latest estimate) bool {
	modestRise := latest.high > scale(c.high, minJitterRise) && latest.high < scale(c.high, maxJitterRise)
	return modestRise && c.reliable && latest.reliable
}

// assume replaces the estimate with a guess.
func (c *capacityEstimator) assume(rate int) { c.estimate = estimate{low: rate, high: rate} }

// discardSamples begins measuring afresh.
func (c *capacityEstimator) discardSamples(now time.Duration) {
	c.meter, c.newSamples = dispersionMeter{}, false
	c.restartSettling(now)
}

func (c *capacityEstimator) restartSettling(now time.Duration) { c.settlingSince = now }

// settling reports whether probes may yet make the estimate reliable.
func (c *capacityEstimator) settling(now time.Duration) bool {
	return !c.reliable && now-c.settlingSince < settleTime
}

func (c *capacityEstimator) needsRefresh(now time.Duration) bool {
	return !c.reliable || now-c.measuredAt > maxEstimateAge
}
