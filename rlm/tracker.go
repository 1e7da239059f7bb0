package rlm

import "time"

const (
	// The tracker aims at a queue of targetDelay, and would remove any more within
	// drainHorizon.
	targetDelay  = 200 * time.Millisecond
	drainHorizon = 1200 * time.Millisecond
	// shallowGain is the share of the service rate to take where the queue overflows.
	shallowGain = 0.85
	// A step is kept until the budget falls below this share of it.
	keepShare = 0.92
	// riseInterval lets one change show before a rise is added to it.
	riseInterval = 200 * time.Millisecond
	// maxTrackerGrowth bounds one rise, to a step of a ladder that doubles.
	maxTrackerGrowth = 2.1

	// A queue above sharedQueue that outlasts sharedTime is not this receiver's: its
	// own would have drained.
	sharedQueue = 150 * time.Millisecond
	sharedTime  = 3 * time.Second
)

// tracker follows a link whose capacity changes from one second to the next. There
// is no level to find, so it makes no experiments. Its budget is the service rate,
// raised while the queue is short and lowered while it is long, as in SCReAM. It
// counts on a playout buffer to hide the queue.
type tracker struct {
	overflow  overflow
	held      int // layers
	changedAt time.Duration
	shortAt   time.Duration // when the queue last was
}

// shared reports whether other traffic keeps the queue long.
func (t *tracker) shared(now time.Duration) bool { return now-t.shortAt > sharedTime }

func (t *tracker) decide(s *Situation, p *path) Decision {
	t.overflow.update(s, p.queue.short)
	d := Decision{Variable: true}
	d.Budget, d.Reason = t.budget(s, p)
	d.Queued = t.shared(s.Now)
	d.Congested = p.queue.short > sharedQueue || t.overflow.explainsLoss(s.Now)
	d.Probe = d.Queued && s.Now-p.capacity.measuredAt > spacingMemory
	return d
}

func (t *tracker) budget(s *Situation, p *path) (budget int, reason string) {
	if s.Held.Layers != t.held {
		t.held, t.changedAt = s.Held.Layers, s.Now
	}
	if p.queue.short < sharedQueue {
		t.shortAt = s.Now
	}
	rate := p.service.rate(s.Now)
	drain := p.service.backlog(s.Now) / drainHorizon.Seconds()
	gain := 1 + targetDelay.Seconds()/drainHorizon.Seconds()
	if t.overflow.likely() {
		gain = shallowGain
	}
	budget = max(scale(rate, gain)-int(drain), 0)
	reason = reasonServiceRate
	if share := p.fairShare(); t.shared(s.Now) && share > budget {
		budget, reason = share, reasonFairShare
	}

	held := s.Held.Rate
	if p.marked() && budget > scale(held, shedFactor) {
		budget, reason = held, reasonMarks
		if s.Now-t.changedAt > shedEffectTime {
			budget = max(scale(held, shedFactor), min(held, p.fairShare()))
		}
	}
	switch {
	case budget < scale(held, keepShare):
		return budget, reason
	case budget < held, s.Now-t.changedAt < riseInterval:
		return scale(held, rateTolerance), reason
	}
	return min(budget, max(stepAbove(s.Ladder, held).Rate, scale(held, maxTrackerGrowth))), reason
}
