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

// climber finds the level that a steady link carries. It climbs by the capacity that
// packet trains reveal, treats any rise in its subscription as a join experiment, and
// ends one when a queue stands. Loss without a queue is left to parity.
//
// Each part below changes only its own state. They read the path and return verdicts,
// which the climber turns into a budget.
type climber struct {
	path       *path
	experiment experiment
	ceiling    ceiling
	congestion congestion
	diagnosis  diagnosis
	overlap    overlap     // simulcast only
	common     commonLevel // likewise

	safeRate int    // the rate last seen to arrive without congestion
	granted  int    // the last budget given outside an experiment
	cutFor   string // the reason for the last cut
}

// newClimber starts from a rate that is taken to be safe.
func newClimber(p *path, rate int) climber {
	return climber{path: p, congestion: newCongestion(), safeRate: rate}
}

func (cl *climber) decide(s *Situation) (d Decision) {
	p := cl.path
	if s.Heard > 0 {
		cl.congestion.hearAnnouncement(s.Now)
	}
	cl.safeRate = max(cl.safeRate, s.Ladder[0].Rate)
	if p.silent(s.Now) {
		cl.experiment.stop()
		d.Budget, d.Reason = cl.safeRate, reasonSilence
	} else {
		if !cl.overlap.explainsQueue(s, p) {
			d.Announce = cl.runExperiment(s)
			cl.respondToCongestion(s)
		}
		cl.ceiling.update(s, p, cl.experiment.running(), cl.granted)
		common := cl.common.update(s, p, &cl.congestion)
		cl.safeRate = max(cl.safeRate, common)
		d.Budget = max(cl.budget(s), common)
		d.Reason = cl.reason(s, d.Budget)
		if limit := scale(p.capacity.low, doubtfulShare); p.mayHideQueue() && d.Budget > limit {
			d.Budget, d.Reason = limit, reasonHiddenQueue
			cl.safeRate = min(cl.safeRate, limit)
		}
		d.Probe = cl.wantsProbe(s)
	}
	d.Trouble = cl.diagnosis.update(s, p, &cl.congestion)
	d.Congested = cl.congestion.explainsLoss(s.Now) || d.Trouble != ""
	d.Queued = cl.congestion.lasting(s.Now) || d.Trouble != ""
	return d
}

func (cl *climber) reason(s *Situation, budget int) string {
	switch {
	case cl.congestion.draining(s.Now):
		return cl.cutFor
	case cl.experiment.running():
		return reasonExperiment
	case stepWithin(s.Ladder, budget).Rate > scale(s.Held.Rate, rateTolerance):
		return reasonCapacity
	case cl.congestion.active:
		return reasonFairShare
	case cl.ceiling.limit > 0:
		return reasonCeiling
	}
	return reasonSteady
}

// runExperiment starts, passes or fails a join experiment. It returns the level to
// announce, so that other receivers do not take the queue for their own doing.
func (cl *climber) runExperiment(s *Situation) (announce int) {
	e, p := &cl.experiment, cl.path
	strict := cl.ceiling.retryingOverestimate() && !p.capacity.reliable
	if s.Held.Rate <= scale(cl.safeRate, rateTolerance) {
		if e.running() {
			cl.judgeAbandoned(s, strict)
		} else if cl.pricedOut(s) {
			cl.backOff(s, scale(s.Held.Rate, minStepRatio), reasonLossGrew)
		}
		e.stop()
		return 0
	}

	e.update(s, p, stepWithin(s.Ladder, cl.safeRate).Layers)
	switch verdict := e.judge(s, p, strict); verdict {
	case passed:
		cl.ceiling.pass(e.rate, p.capacity.estimate, s.Simulcast)
		cl.safeRate = e.rate
		e.pass(e.rate > p.claim())
	case failedByDelay, failedByLoss:
		if !e.scheduled {
			announce = s.Held.Layers
		}
		reason := reasonQueueGrew
		if verdict == failedByLoss {
			reason = reasonLossGrew
		}
		cl.backOff(s, cl.rateAfterFailure(verdict), reason)
	case undecided:
	}
	return announce
}

// pricedOut reports a safe rate that has begun to lose packets, so that the budget now
// buys a lower step with parity, behind what may be a policer. The losses would stop
// there, and the same rate would be bought again.
func (cl *climber) pricedOut(s *Situation) bool {
	p := cl.path
	mayBePoliced := cl.ceiling.overestimated && cl.ceiling.limit > 0 && p.capacity.low/minPolicerRatio > cl.safeRate
	fell := scale(s.Held.Rate, pricedOutRatio) < cl.safeRate
	return mayBePoliced && fell && !cl.congestion.active && p.losses.last(currentLossSpan).Lost > 0
}

// judgeAbandoned looks at an experiment whose step fell out of the budget before
// there was a verdict. Unless that counts as a failure, it is tried again at once.
func (cl *climber) judgeAbandoned(s *Situation, strict bool) {
	e, p := &cl.experiment, cl.path
	switch {
	case strict && e.likelyCausedLoss(s):
		// Its own losses raised its price in parity.
		cl.backOff(s, cl.ceiling.limit, reasonLossGrew)
	case p.overloadedBy(e.rate):
		// It emptied a shaper's or a policer's bucket, whose rate will be hidden again once it
		// has refilled. No queue has built, so there is nothing to shed.
		cl.ceiling.impose(s, p, max(cl.safeRate, scale(p.capacity.high, maxUtilisation)), true)
	}
}

// rateAfterFailure returns the highest rate that a failed experiment leaves unblamed.
func (cl *climber) rateAfterFailure(v verdict) int {
	rate := cl.safeRate
	if cl.experiment.rate > cl.ceiling.limit {
		rate = max(rate, cl.ceiling.limit)
	}
	if v == failedByDelay && cl.path.capacity.reliable {
		rate = max(rate, cl.path.claim())
	}
	return rate
}

func (cl *climber) respondToCongestion(s *Situation) {
	c, p := &cl.congestion, cl.path
	c.detect(s, p)
	lastToRise := p.share.contested(s.Now) && cl.experiment.recent(s.Now) && s.Held.Rate > p.claim()
	if lastToRise && p.queued() && !c.draining(s.Now) {
		cl.backOff(s, scale(s.Held.Rate, shedFactor), reasonQueueGrew)
	} else if c.mustShed(s, p) {
		cl.backOff(s, c.shedRate(s, p), reasonCongestion)
		if !p.share.exhausted() {
			p.share.restart(s.Now)
		}
	}
	c.planDrain(s.Now, p)
}

// backOff falls back to rate from a subscription that congested the link.
func (cl *climber) backOff(s *Situation, rate int, reason string) {
	cl.cutFor = reason
	if cl.path.marked() {
		cl.cutFor = reasonMarks
	}
	cl.ceiling.impose(s, cl.path, rate, cl.experiment.recent(s.Now))
	cl.safeRate = min(cl.safeRate, stepWithin(s.Ladder, cl.ceiling.limit).Rate)
	cl.experiment.forget()
	cl.congestion.recordShed(s, cl.path)
}

// budget returns the highest rate that seems safe to subscribe to.
func (cl *climber) budget(s *Situation) int {
	c, p := &cl.congestion, cl.path
	if c.draining(s.Now) {
		return min(cl.safeRate, c.drainBudget)
	}
	next := stepAbove(s.Ladder, cl.safeRate).Rate
	target := cl.rateByCapacity(s, next)
	if s.Simulcast {
		target = cl.simulcastTarget(s, target, next)
	} else {
		target = min(target, max(scale(cl.safeRate, maxGrowth), next))
		target = cl.ceiling.apply(s.Ladder, target)
	}
	if p.share.contested(s.Now) {
		target = min(cl.rateIfContested(s), next)
	}
	switch {
	case c.overflowing(p), c.active && p.share.resolving(s.Now):
		target = 0
	case c.active && s.Now-cl.experiment.updatedAt < insistInterval:
		target = 0
	case c.active:
		target = min(target, p.claim(), next)
	}
	if e := &cl.experiment; e.running() && !p.overloadedBy(e.rate) {
		if p.queued() && e.rate > next {
			return next // what is taken from others is taken a step at a time
		}
		return max(min(target, cl.granted), e.rate) // one experiment at a time
	}
	cl.granted = max(target, cl.safeRate)
	return cl.granted
}

// rateIfContested is for a link that other broadcasts have lately filled. Its capacity
// says nothing of what is free, and they all retry, so each does so seldom.
func (cl *climber) rateIfContested(s *Situation) int {
	if cl.experiment.vindicated(s.Now) || inRetryWindow(s.Clock, contestedRetryPeriod) {
		return scale(cl.path.capacity.low, maxUtilisation)
	}
	return cl.path.claim()
}

// rateByCapacity returns the rate that the capacity estimate invites, or 0 if it
// invites no rise. The step above the safe rate costs next.
func (cl *climber) rateByCapacity(s *Situation, next int) int {
	c := &cl.path.capacity
	switch {
	case c.reliable:
		return scale(c.low, maxUtilisation)
	case cl.path.probes.arriving(s.Now) && c.high/earlyEstimateMargin < next:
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
func (cl *climber) wantsProbe(s *Situation) bool {
	p := cl.path
	switch {
	case p.probes.blocked():
		return roundProbeIsNext(s.Clock)
	case p.probes.lostInARow > 0:
		return true // to tell a burst of loss from a full queue
	case s.onTop(), cl.congestion.overflowing(p), cl.congestion.draining(s.Now):
		return false
	case p.capacity.settling(s.Now):
		return true
	}
	return roundProbeIsNext(s.Clock) && p.capacity.needsRefresh(s.Now)
}
