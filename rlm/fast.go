package rlm

import "time"

const (
	// maxUtilisation is the part of a reliable capacity that may be subscribed. The
	// rest is for Ethernet headers, RTCP and probes.
	maxUtilisation = 0.965
	// roughUtilisation is the same for a capacity that is not reliable.
	roughUtilisation = 0.9
	// doubtfulShare is the same while losses may be those of a hidden queue, which must
	// be left room to drain.
	doubtfulShare = 0.25
	// maxGrowth bounds one jump, in case the capacity is overestimated. It allows
	// two steps of a ladder that doubles.
	maxGrowth = 4.2
	// rateTolerance is by how much a step's rate may drift, as the ladder is planned
	// again, without counting as a rise.
	rateTolerance = 1.03
	// earlyEstimateMargin discounts an estimate from the first gaps of a probe,
	// which a shaper's burst may have shortened.
	earlyEstimateMargin = 4
	// An unreliable estimate may be too low, so a step of up to blindTryRatio times
	// it is tried anyway, once in blindTryPeriod.
	blindTryRatio  = 2
	blindTryPeriod = 2 * round
	// contestedRetryPeriod is for steps above the claim, on a link that broadcasts share.
	contestedRetryPeriod = 4 * round
	// pricedOutRatio is a fall by a level, and not by a group of parity.
	pricedOutRatio = 1.4
	// insistInterval lets others make room for one step before the next is taken.
	insistInterval = 2 * time.Second
	// Jitter widens gaps, so on an irregular link a step of up to this many times the
	// estimate is tried at once.
	irregularTryRatio = 2.5
)

// fast is the default controller. It climbs by the capacity that packet trains
// reveal, treats any rise in its subscription as a join experiment, and ends one
// when a queue stands. Loss without a queue is left to parity.
//
// Each part below changes only its own state. The path measures; the others read
// it and return verdicts, which fast turns into a budget.
type fast struct {
	path       path
	experiment experiment
	ceiling    ceiling
	congestion congestion
	tracker    tracker
	diagnosis  diagnosis

	started  bool
	safeRate int    // the rate last seen to arrive without congestion
	granted  int    // the last budget given outside an experiment
	cutFor   string // the reason for the last cut
}

// NewFast returns the default controller. It finds the right level in seconds,
// from queueing delay and the spacing of packets, and mostly without loss.
func NewFast() Controller {
	return &fast{path: path{variability: newVariability(), share: newShare()}, congestion: newCongestion()}
}

func (f *fast) Observe(a Arrival) { f.path.observe(a) }

func (f *fast) Decide(s Situation) Decision {
	if !f.started {
		f.started = true
		f.safeRate = s.Held.Rate
		f.path.capacity.restartSettling(s.Now)
	}
	if s.Heard > 0 {
		f.congestion.hearAnnouncement(s.Now)
	}
	f.path.update(&s, f.congestion.ownOverload(s.Now))
	f.path.share.update(s.Now, f.path.queue.long, f.congestion.active && f.path.full())
	f.safeRate = max(f.safeRate, s.Ladder[0].Rate)

	var d Decision
	if f.path.variability.variable(s.Now) {
		return f.track(&s)
	}
	if f.path.silent(s.Now) {
		f.experiment.stop()
		d.Budget, d.Reason = f.safeRate, reasonSilence
	} else {
		d.Announce = f.runExperiment(&s)
		f.respondToCongestion(&s)
		f.ceiling.update(&s, &f.path, f.experiment.running(), f.granted)
		d.Budget = f.budget(&s)
		d.Reason = f.reason(&s, d.Budget)
		if limit := scale(f.path.capacity.low, doubtfulShare); f.path.mayHideQueue() && d.Budget > limit {
			d.Budget, d.Reason = limit, reasonHiddenQueue
			f.safeRate = min(f.safeRate, limit)
		}
		d.Probe = f.wantsProbe(&s)
	}
	f.path.probes.update(s.Clock, d.Probe)
	d.Trouble = f.diagnosis.update(&s, &f.path, &f.congestion)
	d.Congested = f.congestion.explainsLoss(s.Now) || d.Trouble != ""
	d.Queued = f.congestion.lasting(s.Now) || d.Trouble != ""
	return d
}

// track decides for a variable link. What experiments have shown no longer holds.
func (f *fast) track(s *Situation) Decision {
	f.experiment.stop()
	f.ceiling, f.congestion, f.diagnosis = ceiling{}, newCongestion(), diagnosis{}
	f.safeRate = s.Held.Rate

	d := Decision{Variable: true}
	d.Budget, d.Reason = f.tracker.budget(s, &f.path)
	d.Queued = f.tracker.shared(s.Now)
	d.Congested = f.path.queue.short > sharedQueue
	d.Probe = d.Queued && s.Now-f.path.capacity.measuredAt > spacingMemory
	f.path.probes = probeMeter{}
	return d
}

func (f *fast) reason(s *Situation, budget int) string {
	switch {
	case f.congestion.draining(s.Now):
		return f.cutFor
	case f.experiment.running():
		return reasonExperiment
	case stepWithin(s.Ladder, budget).Rate > scale(s.Held.Rate, rateTolerance):
		return reasonCapacity
	case f.congestion.active:
		return reasonFairShare
	case f.ceiling.limit > 0:
		return reasonCeiling
	}
	return reasonSteady
}

// runExperiment starts, passes or fails a join experiment. It returns the level to
// announce, so that other receivers do not take the queue for their own doing.
func (f *fast) runExperiment(s *Situation) (announce int) {
	e, p := &f.experiment, &f.path
	strict := f.ceiling.retryingOverestimate() && !p.capacity.reliable
	if s.Held.Rate <= scale(f.safeRate, rateTolerance) {
		if e.running() {
			f.judgeAbandoned(s, strict)
		} else if f.pricedOut(s) {
			f.backOff(s, scale(s.Held.Rate, minStepRatio), reasonLossGrew)
		}
		e.stop()
		return 0
	}

	e.update(s, p, stepWithin(s.Ladder, f.safeRate).Layers)
	switch verdict := e.judge(s, p, strict); verdict {
	case passed:
		f.ceiling.pass(e.rate, p.capacity.estimate)
		f.safeRate = e.rate
		e.pass(e.rate > p.claim())
	case failedByDelay, failedByLoss:
		if !e.scheduled {
			announce = s.Held.Layers
		}
		reason := reasonQueueGrew
		if verdict == failedByLoss {
			reason = reasonLossGrew
		}
		f.backOff(s, f.rateAfterFailure(verdict), reason)
	case undecided:
	}
	return announce
}

// pricedOut reports a safe rate that has begun to lose packets, so that the budget now
// buys a lower step with parity, behind what may be a policer. The losses would stop
// there, and the same rate would be bought again.
func (f *fast) pricedOut(s *Situation) bool {
	p := &f.path
	mayBePoliced := f.ceiling.overestimated && f.ceiling.limit > 0 && p.capacity.low/minPolicerRatio > f.safeRate
	fell := scale(s.Held.Rate, pricedOutRatio) < f.safeRate
	return mayBePoliced && fell && !f.congestion.active && p.losses.last(currentLossSpan).Lost > 0
}

// judgeAbandoned looks at an experiment whose step fell out of the budget before
// there was a verdict. Unless that counts as a failure, it is tried again at once.
func (f *fast) judgeAbandoned(s *Situation, strict bool) {
	e, p := &f.experiment, &f.path
	switch {
	case strict && e.likelyCausedLoss(s):
		// Its own losses raised its price in parity.
		f.backOff(s, f.ceiling.limit, reasonLossGrew)
	case p.overloadedBy(e.rate):
		// It emptied a shaper's or a policer's bucket, whose rate will be hidden again once it
		// has refilled. No queue has built, so there is nothing to shed.
		f.ceiling.impose(s, p, max(f.safeRate, scale(p.capacity.high, maxUtilisation)), true)
	}
}

// rateAfterFailure returns the highest rate that a failed experiment leaves unblamed.
func (f *fast) rateAfterFailure(v verdict) int {
	rate := f.safeRate
	if f.experiment.rate > f.ceiling.limit {
		rate = max(rate, f.ceiling.limit)
	}
	if v == failedByDelay && f.path.capacity.reliable {
		rate = max(rate, f.path.claim())
	}
	return rate
}

func (f *fast) respondToCongestion(s *Situation) {
	c, p := &f.congestion, &f.path
	c.detect(s, p)
	lastToRise := p.share.contested(s.Now) && f.experiment.recent(s.Now) && s.Held.Rate > p.claim()
	if lastToRise && p.queued() && !c.draining(s.Now) {
		f.backOff(s, scale(s.Held.Rate, shedFactor), reasonQueueGrew)
	} else if c.mustShed(s, p) {
		f.backOff(s, c.shedRate(s, p), reasonCongestion)
		if !p.share.exhausted() {
			p.share.restart(s.Now)
		}
	}
	c.planDrain(s.Now, p)
}

// backOff falls back to rate from a subscription that congested the link.
func (f *fast) backOff(s *Situation, rate int, reason string) {
	f.cutFor = reason
	if f.path.marked() {
		f.cutFor = reasonMarks
	}
	f.ceiling.impose(s, &f.path, rate, f.experiment.recent(s.Now))
	f.safeRate = min(f.safeRate, stepWithin(s.Ladder, f.ceiling.limit).Rate)
	f.experiment.forget()
	f.congestion.recordShed(s, &f.path)
}

// budget returns the highest rate that seems safe to subscribe to.
func (f *fast) budget(s *Situation) int {
	c, p := &f.congestion, &f.path
	if c.draining(s.Now) {
		return min(f.safeRate, c.drainBudget)
	}
	next := stepAbove(s.Ladder, f.safeRate).Rate
	target := f.rateByCapacity(s, next)
	target = min(target, max(scale(f.safeRate, maxGrowth), next))
	target = f.ceiling.apply(s.Ladder, target)
	if p.share.contested(s.Now) {
		target = min(f.rateIfContested(s), next)
	}
	switch {
	case c.overflowing(p), c.active && p.share.resolving(s.Now):
		target = 0
	case c.active && s.Now-f.experiment.updatedAt < insistInterval:
		target = 0
	case c.active:
		target = min(target, p.claim(), next)
	}
	if e := &f.experiment; e.running() && !p.overloadedBy(e.rate) {
		if p.queued() && e.rate > next {
			return next // what is taken from others is taken a step at a time
		}
		return max(min(target, f.granted), e.rate) // one experiment at a time
	}
	f.granted = max(target, f.safeRate)
	return f.granted
}

// rateIfContested is for a link that other broadcasts have lately filled. Its capacity
// says nothing of what is free, and they all retry, so each does so seldom.
func (f *fast) rateIfContested(s *Situation) int {
	if f.experiment.vindicated(s.Now) || inRetryWindow(s.Clock, contestedRetryPeriod) {
		return scale(f.path.capacity.low, maxUtilisation)
	}
	return f.path.claim()
}

// rateByCapacity returns the rate that the capacity estimate invites, or 0 if it
// invites no rise. The step above the safe rate costs next.
func (f *fast) rateByCapacity(s *Situation, next int) int {
	c := &f.path.capacity
	switch {
	case c.reliable:
		return scale(c.low, maxUtilisation)
	case f.path.probes.arriving(s.Now) && c.high/earlyEstimateMargin < next:
		return 0 // the rest of a slow train will tell more
	case c.irregular && next < scale(c.high, irregularTryRatio):
		return max(scale(c.low, roughUtilisation), next)
	case c.settling(s.Now):
		return scale(c.low, roughUtilisation)
	case c.high >= next:
		return max(scale(c.low, roughUtilisation), next)
	case c.high == 0:
		return next // only an experiment can tell
	case next < scale(c.high, blindTryRatio) && inRetryWindow(s.Clock, blindTryPeriod):
		return next
	}
	return 0
}

// wantsProbe reports whether to ask for the next probe. One is needed while the
// layers' own trains are too short to measure the capacity.
func (f *fast) wantsProbe(s *Situation) bool {
	p := &f.path
	switch {
	case p.probes.blocked():
		return roundProbeIsNext(s.Clock)
	case p.probes.lostInARow > 0:
		return true // to tell a burst of loss from a full queue
	case s.onTop(), f.congestion.overflowing(p), f.congestion.draining(s.Now):
		return false
	case p.capacity.settling(s.Now):
		return true
	}
	return roundProbeIsNext(s.Clock) && p.capacity.needsRefresh(s.Now)
}
