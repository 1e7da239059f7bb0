package rlm

import "time"

const (
	// maxBackoff has a failed rate retried at least every 2^3 rounds, or 64 s.
	maxBackoff = 3
	// guessBackoff is the least after an overload of a capacity that was only guessed.
	guessBackoff = 1
	// backoffMemory is for how many retry periods a failure counts towards the next.
	backoffMemory = 2
	// widerRatio is how far the capacity must rise for a link to count as wider:
	// twice the spread that the samples of one estimate may have.
	widerRatio = 1 + 2*sampleAgreement
	// confirmTime is how long estimates must show room above the ceiling to lift it,
	// on a link whose capacity has been overestimated before.
	confirmTime = 3 * time.Second
	// setbackRate is how many times faster than the clock that time is lost while
	// they do not. One stray estimate thus costs a little, not all.
	setbackRate = 3
	// A token bucket shows its peak rate again within refillTime of a cut. Once one is
	// known, estimates lift no ceiling for bucketMemory.
	refillTime   = confirmTime + 2*time.Second
	bucketMemory = 3 * time.Minute
)

// ceiling keeps the budget below a rate that has failed, and lets it be retried
// with exponential backoff.
type ceiling struct {
	limit     int // 0 when there is none
	imposedAt time.Duration
	backoff   int // retries come every 2^backoff rounds

	retrying bool // one step above the limit is allowed now
	climbing bool // a retry has passed, so steps are allowed until one fails

	capacity      estimate      // at the time of the failure
	overestimated bool          // a rise failed, so estimates may be too high on this link
	roomSince     time.Duration // since when estimates have shown room above the limit
	updatedAt     time.Duration

	bucket tokenBucket // outlasts the limit
}

// tokenBucket recognises a shaper whose burst is so deep that trains show only its peak
// rate. The link seems to widen as soon as the rate is cut, and then proves as narrow as
// before.
type tokenBucket struct {
	rate       int // the capacity under a ceiling that was soon lifted
	liftedAt   time.Duration
	knownUntil time.Duration
}

func (b *tokenBucket) known(now time.Duration) bool { return now < b.knownUntil }

// overloaded takes the capacity that an overload has shown.
func (b *tokenBucket) overloaded(now time.Duration, capacity int) {
	same := capacity < scale(b.rate, widerRatio) && b.rate < scale(capacity, widerRatio)
	if same && (b.known(now) || now-b.liftedAt < bucketMemory) {
		b.knownUntil = now + bucketMemory
	}
}

func (c *ceiling) retryPeriod() time.Duration { return round << c.backoff }

// retryingOverestimate reports whether a rise that failed before is allowed again.
func (c *ceiling) retryingOverestimate() bool { return c.retrying && c.overestimated }

// impose sets the limit, after the rate held has congested the link.
func (c *ceiling) impose(s *Situation, p *path, limit int, afterRise bool) {
	backoff := c.nextBackoff(s.Now)
	switch {
	case p.overwhelmed:
		limit = min(limit, p.capacity.high)
	case p.overloadedBy(s.Held.Rate):
		// No other traffic is to blame, so only a wider link will change this.
		limit = scale(p.capacity.high, maxUtilisation)
		backoff = max(backoff, guessBackoff)
		if p.capacity.reliable {
			backoff = maxBackoff
			c.bucket.overloaded(s.Now, p.capacity.high)
		}
	}
	stillOverestimated := c.overestimated && c.limit > 0
	*c = ceiling{
		limit:         max(limit, s.Ladder[0].Rate),
		imposedAt:     s.Now,
		backoff:       backoff,
		capacity:      p.capacity.estimate,
		overestimated: afterRise || stillOverestimated,
		roomSince:     s.Now,
		updatedAt:     s.Now,
		bucket:        c.bucket,
	}
}

// nextBackoff returns the backoff that a failure now calls for.
func (c *ceiling) nextBackoff(now time.Duration) int {
	switch {
	case c.imposedAt == 0, now-c.imposedAt > backoffMemory*c.retryPeriod():
		return 0
	case c.limit == 0, c.retrying:
		return min(c.backoff+1, maxBackoff)
	}
	return c.backoff // a further cut for the same congestion
}

// pass takes a rate whose experiment has passed. That ends the ceiling, unless the
// estimate cannot be trusted to guide a jump: then the climb goes a step at a time.
func (c *ceiling) pass(rate int, capacity estimate, simulcast bool) {
	if c.limit == 0 || rate <= c.limit {
		return
	}
	if simulcast && capacity.reliable && rate <= scale(capacity.low, modestShare) {
		c.limit = rate // any more must wait for the others
		return
	}
	predicted := capacity.reliable && rate <= capacity.high
	if c.overestimated && !predicted {
		c.limit, c.climbing = rate, true
	} else {
		c.limit, c.retrying = 0, false
	}
}

// update lifts the ceiling when the link has widened, and allows a retry when its
// round has come. granted is the last budget given.
func (c *ceiling) update(s *Situation, p *path, experimenting bool, granted int) {
	if c.limit == 0 {
		return
	}
	if !c.capacity.reliable && p.queued() {
		c.capacity = p.capacity.estimate // a full queue gives the best samples
	}
	if c.outgrown(s, p.capacity.estimate) && !c.bucket.known(s.Now) {
		if s.Now-c.imposedAt < refillTime {
			c.bucket.rate, c.bucket.liftedAt = c.capacity.high, s.Now
		}
		*c = ceiling{bucket: c.bucket}
		return
	}
	unfinished := c.retrying && (experimenting || c.awaitingLeave(s, granted))
	c.retrying = c.climbing || unfinished || c.retryDue(s)
}

// outgrown weighs the latest estimate, and reports whether the link has room above the limit.
func (c *ceiling) outgrown(s *Situation, latest estimate) bool {
	elapsed := s.Now - c.updatedAt
	c.updatedAt = s.Now

	wider := c.capacity.high > 0 && latest.low > scale(c.capacity.high, widerRatio)
	if wider && !c.overestimated {
		return true
	}
	// Without a reliable estimate to compare with, it is enough that the next step fits.
	nextFits := !c.capacity.reliable && scale(latest.low, maxUtilisation) >= stepAbove(s.Ladder, c.limit).Rate
	showsRoom := latest.reliable && (wider || nextFits)
	if !showsRoom {
		c.roomSince = min(c.roomSince+setbackRate*elapsed, s.Now)
	}
	return s.Now-c.roomSince > confirmTime
}

// retryDue reports whether a retry period begins, and not too soon after the failure.
func (c *ceiling) retryDue(s *Situation) bool {
	period := c.retryPeriod()
	return inRetryWindow(s.Clock, period) && s.Now-c.imposedAt > period/2
}

// awaitingLeave reports whether the step granted for a retry may yet be taken. One
// that trades parity for a layer is not held until the parity has been left.
func (c *ceiling) awaitingLeave(s *Situation, granted int) bool {
	pending := stepWithin(s.Ladder, granted).Rate > max(s.Held.Rate, c.limit)
	return pending && s.Clock%c.retryPeriod() < retryWindow+maxLeaveLatency
}

// apply returns what the ceiling leaves of a budget.
func (c *ceiling) apply(ladder []Step, budget int) int {
	switch {
	case c.retrying:
		return min(budget, stepAbove(ladder, c.limit).Rate)
	case c.limit > 0:
		return min(budget, c.limit)
	}
	return budget
}
