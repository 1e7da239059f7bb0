package rlm

import (
	"time"
)

// Receivers of simulcast that share a link must agree on a level, since each further
// one fills the link again. They see the same capacity and the same clock, so they agree
// as long as they go by nothing else: neither by how long they have been climbing, nor
// by how often they have failed.

const (
	// commonShare is the part of the capacity within which lies the common level.
	commonShare = 0.4
	// It is halved for each commonTime that the link goes on overflowing.
	commonTime = 8 * time.Second
	// commonMemory bridges the moments in which an overflow spoils the estimate.
	commonMemory = 1500 * time.Millisecond

	// After a failure, up to modestShare of the capacity is retried in odd rounds, and
	// all of it in every fourth round, or every eighth if it keeps failing. The two never
	// coincide, so those who merely catch up are not blamed for the others' queue.
	modestShare    = 0.55
	minFullBackoff = 2
	// A retry lasts until its key frame has come, and its experiment has begun.
	simulcastRetryWindow = retryWindow + slowLeave
)

// commonLevel is where receivers meet on a congested link. None goes below it, and any
// that is below it rises: its neighbours hold that level already, so the rise costs
// nothing, and frees the level that it leaves.
type commonLevel struct {
	capacity   int
	measuredAt time.Duration
}

// update returns the level's rate, or 0 if there is none.
func (l *commonLevel) update(s *Situation, p *path, c *congestion) (rate int) {
	if p.capacity.reliable {
		l.capacity, l.measuredAt = p.capacity.low, s.Now
	}
	if !s.Simulcast || l.capacity == 0 || s.Now-l.measuredAt > commonMemory {
		return 0
	}
	share := scale(l.capacity, commonShare)
	if c.overflowing(p) {
		share >>= (s.Now - c.startedAt) / commonTime
	}
	// Receivers differ a little in the parity that they want, and must not in the level.
	layers := stepWithin(s.Ladder, share).Layers
	for _, step := range s.Ladder {
		if step.Layers == layers && step.Rate <= 2*share {
			rate = step.Rate
		}
	}
	return rate
}

// overlap is the moment after a rise in which the link carries the new level, and the
// end of the old one with its parity. The queue that this makes proves nothing.
type overlap struct {
	layers int
	roseAt time.Duration
}

// overlapTime lets that pass, and its queue drain.
const overlapTime = 2 * time.Second

func (o *overlap) explainsQueue(s *Situation, p *path) bool {
	if s.Held.Layers > o.layers && o.layers > 0 {
		o.roseAt = s.Now
	}
	o.layers = s.Held.Layers
	// Without heavy loss there is little parity, and the overlap is too small to matter.
	lossy := p.losses.last(lossBaselineSpan).exceeds(maxSharedLoss)
	recent := o.roseAt > 0 && s.Now-o.roseAt < overlapTime
	return s.Simulcast && recent && lossy && p.capacity.reliable && p.fits(s.Held.Rate)
}

// simulcastTarget returns what to make of the rate that the capacity invites. It goes
// there in one jump, or waits for an estimate that allows one.
func (cl *climber) simulcastTarget(s *Situation, invited, next int) int {
	c := &cl.path.capacity
	if c.reliable {
		return min(invited, cl.simulcastCeiling(s))
	}
	certain := c.low / earlyEstimateMargin
	if c.settling(s.Now) && certain < s.Ladder[len(s.Ladder)-1].Rate {
		return 0
	}
	return cl.ceiling.apply(s.Ladder, min(invited, max(scale(cl.safeRate, maxGrowth), next, certain)))
}

// simulcastCeiling returns the most that may be tried now, if the capacity is reliable.
func (cl *climber) simulcastCeiling(s *Situation) int {
	c := &cl.ceiling
	switch {
	case c.limit == 0:
		return maxRate
	case s.Clock%round > simulcastRetryWindow, s.Now-c.imposedAt < round/2:
		return c.limit
	case s.Clock%(round<<max(c.backoff, minFullBackoff)) < round:
		return maxRate
	case s.Clock/round%2 == 1:
		return max(c.limit, scale(cl.path.capacity.low, modestShare))
	}
	return c.limit
}
