package rlm

import "time"

const (
	// experimentTime is how long a higher rate must arrive without a queue.
	experimentTime = 700 * time.Millisecond
	// strictExperimentTime is the same for a rate that has failed before on a link
	// of unknown capacity. It lets a token bucket run dry.
	strictExperimentTime = 3 * time.Second
	// An experiment is extended by up to maxExtension while the queue has grown by
	// negligibleGrowth or more, to see whether it goes on growing.
	maxExtension     = 2 * experimentTime
	negligibleGrowth = 10 * time.Millisecond
	// blameTime is how long after an experiment congestion is still put down to it:
	// a shaper's burst can hide an overload for seconds.
	blameTime = 5 * time.Second

	// minDeliveredShare of a rate arrives through any loss that may be noise, even if part of
	// it is only set aside for parity.
	minDeliveredShare = 1.0 / 3

	// maxQueueGrowth is how far the standing queue may grow in an experiment. A
	// rate that fits the measured capacity gets more, as parity comes in bursts.
	maxQueueGrowth       = 25 * time.Millisecond
	maxQueueGrowthIfFits = 2 * maxQueueGrowth
	// maxShortQueueGrowth is the same over shortSpan, in which bursts still show.
	maxShortQueueGrowth = 100 * time.Millisecond
)

// verdict is the outcome of a join experiment so far.
type verdict int

const (
	undecided verdict = iota
	passed
	failedByDelay
	failedByLoss // without a queue, as behind a policer
)

// experiment is a join experiment: holding more than is known to be safe, and
// watching what that does to the path.
type experiment struct {
	rate      int // 0 when none is running
	startedAt time.Duration
	updatedAt time.Duration // kept when it stops
	foundRoom bool
	scheduled bool // began with a round, so other receivers expect it

	layersBefore int
	queueBefore  time.Duration
	lossBefore   Tally // over lossBaselineSpan
	startCount   Tally
}

func (e *experiment) running() bool { return e.rate > 0 }

func (e *experiment) stop() { e.rate = 0 }

// pass ends an experiment that succeeded, and notes whether it took only spare capacity.
func (e *experiment) pass(spare bool) { e.rate, e.foundRoom = 0, spare }

// forget ends an experiment, and any blame on it, after a cut.
func (e *experiment) forget() { *e = experiment{updatedAt: never} }

// vindicated reports whether the last experiment found room, and nothing has come of it since.
func (e *experiment) vindicated(now time.Duration) bool { return e.foundRoom && !e.recent(now) }

// recent reports whether congestion now may be an experiment's doing.
func (e *experiment) recent(now time.Duration) bool { return now-e.updatedAt < blameTime }

// update starts an experiment with the rate held, after so many layers, or carries one on.
func (e *experiment) update(s *Situation, p *path, layersBefore int) {
	if !e.running() {
		*e = experiment{
			startedAt:    s.Now,
			scheduled:    inRetryWindow(s.Clock, round),
			layersBefore: layersBefore,
			queueBefore:  p.queue.long,
			lossBefore:   p.losses.last(lossBaselineSpan),
			startCount:   s.All,
		}
	}
	e.rate = s.Held.Rate
	e.updatedAt = s.Now
}

// judge returns the verdict. A strict experiment lasts longer, and fails on
// weaker evidence of loss.
func (e *experiment) judge(s *Situation, p *path, strict bool) verdict {
	overtime := s.Now - e.startedAt - experimentTime
	if strict {
		overtime = s.Now - e.startedAt - strictExperimentTime
	}
	over := overtime >= 0
	grew := e.queueGrew(p)

	if !grew && !p.queued() && !p.burstsOverflow(e.rate, s.All.since(e.startCount)) {
		if s.All.since(e.startCount).clearlyWorseThan(e.lossBefore) {
			return failedByLoss
		}
		if over && e.deliveredLittle(s, p) {
			return failedByLoss
		}
		if over && strict && e.likelyCausedLoss(s) {
			return failedByLoss
		}
	}
	switch {
	case p.overloadedBy(e.rate) && p.queue.short > backlogDelay:
		return failedByDelay
	case grew && e.rate > p.claim():
		return failedByDelay
	case p.marked() && e.rate > p.claim():
		return failedByDelay
	case over && p.queue.long-e.queueBefore < negligibleGrowth:
		return passed
	case overtime >= maxExtension:
		return passed
	}
	return undecided
}

func (e *experiment) queueGrew(p *path) bool {
	allowed := maxQueueGrowth
	if p.capacity.reliable && e.rate < p.capacity.low {
		allowed = maxQueueGrowthIfFits
	}
	allowed += p.serialisationDelay() / 2 // a higher layer brings larger packets
	return p.queue.long-e.queueBefore > allowed || p.queue.short-e.queueBefore > maxShortQueueGrowth
}

// deliveredLittle catches a policer that drops whole layers, which leaves no gaps to count.
func (e *experiment) deliveredLittle(s *Situation, p *path) bool {
	lowest, _ := p.service.heldSince(s.Now - windowSlots*slotTime)
	lossy := s.All.since(e.startCount).Lost >= minLost
	return lossy && s.Held.Layers > e.layersBefore && p.arrivals.deliveryRate() < scale(lowest, minDeliveredShare)
}

func (e *experiment) likelyCausedLoss(s *Situation) bool {
	return s.All.since(e.startCount).likelyWorseThan(e.lossBefore)
}
