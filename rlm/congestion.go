package rlm

import "time"

const (
	// yieldDelay is how long a queue must stand before a receiver yields to
	// traffic that may be another's brief experiment.
	yieldDelay = 600 * time.Millisecond
	// Congestion is put down to another receiver's experiment if it begins within
	// announcementWindow of an announcement, or in the first retryEffectWindow of a round.
	announcementWindow = time.Second
	retryEffectWindow  = 2 * retryWindow

	// minShareTime is how long even the lowest share is held on an overflowing link.
	minShareTime = 10 * time.Second

	// shedFactor is the multiplicative decrease. The ladder rounds it down to a step.
	shedFactor = 0.85
	// drainTime is how soon a queue should be gone once its cause is, and
	// shedEffectTime how soon the standing queue should show that.
	drainTime      = 600 * time.Millisecond
	shedEffectTime = drainTime + longSpan
	// A queue above minDrainQueue is worth a further brief cut, of at most
	// maxDrainCut of the capacity, to drain it within drainTime.
	minDrainQueue = 100 * time.Millisecond
	maxDrainCut   = 0.5

	// maxSharedLoss is the extra loss that TCP flows cause in a queue that they fill.
	// With more than that over overflowSpan, even a fair share is too much.
	maxSharedLoss = 0.04
	overflowSpan  = 2 * time.Second
	// minBaselineGap is the calm between two episodes that gives a new loss baseline.
	minBaselineGap = 5 * time.Second
	// lossLag covers losses that are noticed after their queue has gone.
	lossLag = 400 * time.Millisecond
)

// congestion follows each episode of congestion, and says when and how far to
// cut the subscription.
type congestion struct {
	episode

	endedAt       time.Duration // of the last episode
	announcedAt   time.Duration // when another receiver last announced an experiment
	overloadUntil time.Duration // until when groups that overloaded the link may still arrive
}

// episode is one spell of congestion.
type episode struct {
	active     bool
	startedAt  time.Duration
	byOthers   bool  // it began like another receiver's experiment
	lossBefore Tally // the path's own loss, which is not the queue's

	shed        bool // the subscription has been cut
	shedAt      time.Duration
	drainBudget int // holds while draining
}

func newCongestion() congestion { return congestion{endedAt: never, announcedAt: never} }

func (c *congestion) hearAnnouncement(now time.Duration) { c.announcedAt = now }

// detect begins or ends an episode.
func (c *congestion) detect(s *Situation, p *path) {
	if p.capacityKnown() && !p.fits(s.Held.Rate) {
		c.overloadUntil = s.Now + maxLeaveLatency
	}
	withoutDelay := p.congestedWithoutDelay()
	if !c.active {
		if !withoutDelay && !p.queued() {
			return
		}
		c.begin(s, p)
	}
	if (c.announcedAt - c.startedAt).Abs() < announcementWindow {
		c.byOthers = true
	}
	justShed := c.shed && s.Now-c.shedAt <= longSpan
	if p.drained() && !withoutDelay && !justShed {
		c.active = false
		c.endedAt = s.Now
	}
}

func (c *congestion) begin(s *Situation, p *path) {
	before := c.lossBefore
	if s.Now-c.endedAt >= minBaselineGap {
		before = p.losses.last(lossBaselineSpan).since(p.losses.last(currentLossSpan))
	}
	c.episode = episode{
		active:      true,
		startedAt:   s.Now,
		byOthers:    s.Clock%round < retryEffectWindow,
		lossBefore:  before,
		drainBudget: maxRate,
	}
}

// mustShed reports whether to cut the subscription now.
func (c *congestion) mustShed(s *Situation, p *path) bool {
	held := s.Held.Rate
	if !c.active || held <= s.Ladder[0].Rate {
		return false
	}
	if c.shed && s.Now-c.shedAt < longSpan {
		return false // the last cut cannot have shown yet
	}
	if p.overloadedBy(held) {
		return true
	}

	waited := s.Now - max(c.startedAt, c.shedAt)
	leavesDone := waited > maxLeaveLatency
	receding := p.queue.falling || (!p.queued() && waited < maxLeaveLatency)
	switch {
	case receding && !p.congestedWithoutDelay():
		return false
	case held <= p.fairShare() && !p.full():
		return leavesDone && c.overflowing(p)
	case held <= p.fairShare():
		return waited > minShareTime && p.share.exhausted() && c.overflowing(p)
	case p.share.lowered():
		return !c.shed || waited > shedEffectTime
	case s.Now < c.overloadUntil+maxLeaveLatency && p.fits(held):
		return false // what was left may still be arriving, or its queue draining
	case c.shed:
		return leavesDone || (waited > shedEffectTime && c.overflowing(p))
	case c.byOthers:
		return leavesDone
	}
	return waited > yieldDelay
}

// shedRate returns the rate to fall back to: a little under what gets through,
// but not past the fair share in one cut.
func (c *congestion) shedRate(s *Situation, p *path) int {
	queueLoss := max(p.losses.last(currentLossSpan).lossRate()-c.baselineLoss(), 0)
	rate := scale(s.Held.Rate, shedFactor*(1-queueLoss))
	if s.Held.Rate > p.fairShare() {
		return max(rate, p.fairShare())
	}
	return rate
}

// recordShed notes a cut. A failed experiment makes one before an episode has begun.
func (c *congestion) recordShed(s *Situation, p *path) {
	if !c.active {
		c.begin(s, p)
	}
	c.shed, c.shedAt = true, s.Now
	c.drainBudget = maxRate
}

// planDrain lowers drainBudget if the queue is long. A level that nearly fills
// the link would take seconds to drain it.
func (c *congestion) planDrain(now time.Duration, p *path) {
	if c.draining(now) && p.capacity.reliable && p.queue.short > minDrainQueue {
		cut := min(p.queue.short.Seconds()/drainTime.Seconds(), maxDrainCut)
		c.drainBudget = min(c.drainBudget, scale(p.capacity.low, 1-cut))
	}
}

// lasting reports congestion that even a slow leave would have cured by now.
func (c *congestion) lasting(now time.Duration) bool {
	return c.active && now-c.startedAt >= troubleDelay
}

// draining reports whether a cut has yet to show its effect.
func (c *congestion) draining(now time.Duration) bool {
	return c.active && c.shed && now-c.shedAt < shedEffectTime
}

// overflowing reports an episode whose queue drops more than TCP would let it.
func (c *congestion) overflowing(p *path) bool {
	if !c.active {
		return false
	}
	if p.heavyLoss() || p.fullFromStart() {
		return true
	}
	recent := p.losses.last(overflowSpan)
	return recent.exceeds(maxRandomLoss) || recent.exceeds(c.baselineLoss()+maxSharedLoss)
}

func (c *congestion) baselineLoss() float64 { return min(c.lossBefore.lossRate(), maxRandomLoss) }

// ownOverload reports whether this receiver's own groups, held or lately left,
// may be overloading the link.
func (c *congestion) ownOverload(now time.Duration) bool { return now < c.overloadUntil }

// explainsLoss reports whether losses noticed now are a queue's.
func (c *congestion) explainsLoss(now time.Duration) bool { return c.active || now < c.endedAt+lossLag }
