package rlm

import "time"

const (
	// A queue above backloggedQueue keeps the link busy, so the service rate is the
	// link's own. The lowest of those counts for lowRateMemory.
	backloggedQueue = 250 * time.Millisecond
	lowRateMemory   = 15 * time.Second
	// cutQueue is the queue at which a level is given up: half of what playout hides.
	cutQueue = 500 * time.Millisecond
	// cutEffectTime lets the queue drain before a further cut.
	cutEffectTime = 3 * time.Second

	// A rise needs calmTime without a backlog, and riseMargin times its rate in service.
	calmTime   = 1500 * time.Millisecond
	riseMargin = 1.8
	// Below minMeasuredRate packets are small, and a radio takes as long to serve one
	// as a large one. The service rate then says little.
	minMeasuredRate = 250_000
)

// slowTracker is the tracker for simulcast, whose levels cannot follow a link from
// second to second. It keeps well below the service rate, rides out short dips on the
// playout buffer, and remembers long ones.
type slowTracker struct {
	held         int
	cutAt        time.Duration
	backloggedAt time.Duration
	lowRate      int
	lowRateAt    time.Duration
	scarceAt     time.Duration // when the service rate last left no room for a rise
}

func (t *slowTracker) observe(s *Situation, p *path) {
	rate := p.service.rate(s.Now)
	if rate < scale(stepAbove(s.Ladder, s.Held.Rate).Rate, riseMargin) && s.Held.Rate >= minMeasuredRate {
		t.scarceAt = s.Now
	}
	if p.queue.short < backloggedQueue {
		return
	}
	t.backloggedAt = s.Now
	if t.lowRate == 0 || rate < t.lowRate || s.Now-t.lowRateAt > lowRateMemory {
		t.lowRate, t.lowRateAt = rate, s.Now
	}
}

func (t *slowTracker) budget(s *Situation, p *path) int {
	held, rate := s.Held.Rate, p.service.rate(s.Now)
	if held < scale(t.held, 1/rateTolerance) {
		t.cutAt = s.Now
	}
	t.held = held
	if p.queued() && p.losses.last(currentLossSpan).exceeds(maxSharedLoss) && s.Now-t.cutAt > cutEffectTime {
		// A short queue overflows before it shows a backlog.
		t.lowRate, t.lowRateAt, t.backloggedAt = scale(held/2, rateTolerance), s.Now, s.Now
		return t.lowRate
	}
	collapsed := p.queue.short > backloggedQueue && rate < held/2 && held > 2*minMeasuredRate
	overdue := p.queue.short > cutQueue && rate < held
	if (collapsed || overdue) && s.Now-t.cutAt > cutEffectTime {
		// In a stall the rate is next to nothing, which the link will not keep to.
		drain := int(p.service.backlog(s.Now) / cutEffectTime.Seconds())
		return max(rate-drain, min(scale(held/2, rateTolerance), scale(minMeasuredRate, rateTolerance)))
	}
	next := stepAbove(s.Ladder, scale(held, rateTolerance)).Rate
	calm := s.Now-max(t.backloggedAt, t.scarceAt) > calmTime
	remembered := t.lowRate > 0 && s.Now-t.lowRateAt < lowRateMemory
	if !calm || remembered && next > max(t.lowRate, scale(minMeasuredRate, rateTolerance)) {
		return scale(held, rateTolerance)
	}
	return max(next, scale(minMeasuredRate, rateTolerance))
}
