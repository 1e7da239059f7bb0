package rlm

import "time"

const (
	// A barrier is retried every 2^backoff rounds.
	mostBackoff = 3
	// blameTime is how long after a rise congestion is still put down to it: a
	// shaper's burst can hide an overload for seconds.
	blameTime = 5 * time.Second
	// trustTime is how long spacing must hold firm to be believed again, once it
	// has led to a failure.
	trustTime = 3 * time.Second
)

// barrier keeps the budget under a rate that has failed.
type barrier struct {
	limit   int // 0 when there is none
	since   time.Duration
	backoff int
	open    bool // one step past the limit is being allowed

	capacity capacity // what the link was thought to carry then
	misled   bool     // a rise failed, so spacing may flatter this link
	wideFrom time.Duration
	reviewed time.Duration
	climbing bool // it stays open until a step fails
}

// raise bars more than limit, after the rate held has congested the link.
func (b *barrier) raise(s *Situation, l *link, limit int, afterRise bool) {
	if b.since == 0 || s.Now-b.since > 2*round<<b.backoff {
		b.backoff = 0
	} else if b.limit == 0 || b.open {
		b.backoff = min(b.backoff+1, mostBackoff)
	}
	*b = barrier{limit: limit, since: s.Now, backoff: b.backoff, capacity: l.capacity, misled: afterRise || b.misled && b.limit > 0, wideFrom: s.Now, reviewed: s.Now}
	if l.starved {
		b.limit = min(limit, l.capacity.high)
	} else if l.tooNarrow(s.Held.Rate) {
		// It overloaded the link unaided, so only a wider link will change that.
		b.limit, b.backoff = scale(l.capacity.high, fill), mostBackoff
	}
}

// pass takes a rate that has arrived well. Where spacing has misled, the climb
// goes on a step at a time.
func (b *barrier) pass(rate int, c capacity) {
	switch {
	case b.limit == 0 || rate <= b.limit:
	case b.misled && (!c.firm || rate > c.high):
		b.limit, b.climbing = rate, true
	default:
		b.limit, b.open = 0, false
	}
}

// review lifts the barrier when the link has widened, and opens it for one step
// when its round has come.
func (b *barrier) review(s *Situation, l *link, trying bool, granted int) {
	if b.limit == 0 {
		return
	}
	elapsed := s.Now - b.reviewed
	b.reviewed = s.Now
	if !b.capacity.firm && l.queued() {
		b.capacity = l.capacity // a full queue gives the best samples
	}
	wide := b.capacity.high > 0 && l.capacity.low > scale(b.capacity.high, 1.2)
	cleared := !b.capacity.firm && scale(l.capacity.low, fill) >= above(s.Ladder, b.limit).Rate
	if !wide && !cleared || !l.capacity.firm {
		b.wideFrom = min(b.wideFrom+3*elapsed, s.Now) // a doubt sets it back, but not to nothing
	}
	if wide && !b.misled || s.Now-b.wideFrom > trustTime {
		*b = barrier{}
		return
	}
	wait := round << b.backoff
	// A step that trades parity for a layer is not held until the parity has been left.
	trading := within(s.Ladder, granted).Rate > max(s.Held.Rate, b.limit) && s.Clock%wait < probeTime+slowestLeave
	b.open = s.Clock%wait < probeTime && s.Now-b.since > wait/2 || b.open && (trying || trading) || b.climbing
}

// cap returns what the barrier leaves of a budget.
func (b *barrier) cap(ladder []Step, budget int) int {
	switch {
	case b.open:
		return min(budget, above(ladder, b.limit).Rate)
	case b.limit > 0:
		return min(budget, b.limit)
	}
	return budget
}
