package rlm

import "time"

const (
	// maxRandomLoss is the highest loss rate that may be noise. More is taken for
	// congestion even without a queue, as by RFC 8084's circuit breaker.
	maxRandomLoss = 0.55
	// signalSpan is over how long loss is judged: long enough for significance at
	// the base layer's packet rate.
	signalSpan = 3 * time.Second

	// A link that this receiver fills to less than lightLoad should often be idle.
	// With a standing queue above busyQueue it is not.
	lightLoad = 0.75
	busyQueue = 4 * time.Millisecond
	// A heavier load may keep a short queue of its own.
	heavyLoadBusyQueue = 2 * busyQueue
	// busyMemory is the time constant of the share of time that the link is busy.
	busyMemory = 1500 * time.Millisecond
	// minBusyShare of the time shows a flow that keeps the queue filled.
	minBusyShare = 0.5

	// A link is overwhelmed when it delivers under 1/overwhelmRatio of what is
	// held, and either queues for overwhelmQueue or loses overwhelmLoss in
	// overwhelmRuns separate runs, which one outage would not do.
	overwhelmRatio = 3
	overwhelmQueue = 100 * time.Millisecond
	overwhelmLoss  = 1.0 / 3
	overwhelmRuns  = 6

	// A policer's line is at least minPolicerRatio times as fast as its limit. A shallow
	// queue is worth bearing up to maxBurstLoss.
	minPolicerRatio = 3
	maxBurstLoss    = 0.3

	// Lost probes show a full queue only if the layers too have lost
	// minLostBesideProbes in probeLossSpan. Otherwise the probe groups may be filtered.
	minLostBesideProbes = 2
	probeLossSpan       = 5 * time.Second
)

// signals show congestion on paths where delay and dispersion fail.
type signals struct {
	// A steep overload lets no two packets of a train through, and whole layers
	// vanish without a gap to show it.
	overwhelmed bool
	// A policer shows neither a queue nor its rate, but it drops the ends of
	// trains, where noise drops evenly.
	policed bool
	// busyShare is of the time in which other traffic kept the link from idling.
	busyShare float64

	topLosses   lossHistory
	layers      int
	layersSince time.Duration
}

func (p *path) trackCrossTraffic(s *Situation, elapsed time.Duration) {
	if !p.capacity.reliable {
		return
	}
	if p.queued() {
		p.busyShare = 0 // the queue shows for what it is
		return
	}
	limit := busyQueue
	if s.Held.Rate >= scale(p.capacity.low, lightLoad) {
		limit = heavyLoadBusyQueue
	}
	busy := 0.0
	if p.queue.long > p.serialisationDelay()+limit {
		busy = 1
	}
	gain := min(elapsed.Seconds()/busyMemory.Seconds(), 1)
	p.busyShare += gain * (busy - p.busyShare)
}

// trackLossSignals judges the losses since the level last changed. An overload
// that is explained already does not count as overwhelming.
func (p *path) trackLossSignals(s *Situation, delivered int, explained bool) {
	p.topLosses.record(s.Now, s.Top)
	if s.Held.Layers != p.layers {
		p.layers, p.layersSince = s.Held.Layers, s.Now
	}
	span := min(s.Now-p.layersSince-historyStep, signalSpan)
	all, top := p.losses.last(span), p.topLosses.last(span)

	skewed := top.clearlyWorseThan(all.since(top)) && !p.burstsOverflow(s.Held.Rate, all)
	p.policed = span > 0 && (skewed || all.exceeds(maxRandomLoss))

	unmeasurable := p.queue.long > overwhelmQueue && s.Now-p.capacity.measuredAt > longSpan
	dropping := span > longSpan && all.Runs >= overwhelmRuns && all.lossRate() > overwhelmLoss
	trickling := delivered < s.Held.Rate/overwhelmRatio
	p.overwhelmed = trickling && !explained && (unmeasurable || dropping)
}

// burstsOverflow reports losses to a queue that is too shallow for a frame's train, on a
// link that has room for the rate. Parity comes between the trains, and can repair them.
// Behind a policer, spacing shows a line that is much faster than the rate.
func (p *path) burstsOverflow(rate int, recent Tally) bool {
	measured := p.capacity.reliable && rate > p.capacity.low/minPolicerRatio
	return measured && p.fits(rate) && p.baseline.idle() && recent.lossRate() < maxBurstLoss
}

// congestedWithoutDelay reports congestion that the standing queue does not show.
func (p *path) congestedWithoutDelay() bool {
	return p.marked() || p.policed || p.heavyLoss() || p.fullFromStart() || p.keptBusy()
}

// heavyLoss reports loss that is too heavy to be noise, and still goes on.
func (p *path) heavyLoss() bool {
	return p.losses.last(signalSpan).exceeds(maxRandomLoss) && p.losses.last(currentLossSpan).lossRate() > maxRandomLoss
}

// fullFromStart reports a queue that was full before the first packet came. Its
// delay passes for the path's own, but it has no room for a probe.
func (p *path) fullFromStart() bool {
	// On a long path, probes may only have been joined too late.
	trainsPass := p.capacity.measuredAt > p.updatedAt-longSpan
	return p.probes.blocked() && !trainsPass && p.losses.last(probeLossSpan).Lost >= minLostBesideProbes
}

// keptBusy reports a queue that TCP filled before the first packet came. Its
// delay too passes for the path's own, but the link never idles, and it drops.
func (p *path) keptBusy() bool {
	busy := p.capacity.reliable && p.busyShare > minBusyShare
	return busy && p.losses.last(lossBaselineSpan).Lost > 0
}
