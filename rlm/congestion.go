package rlm

import "time"

const (
	// slowLeave is IGMP's default: two last-member queries, a second apart.
	slowLeave = 2 * time.Second
	// slowestLeave is how long a leave is given to take effect.
	slowestLeave = 3200 * time.Millisecond
	// drainTime is how soon a queue should be gone once its cause is.
	drainTime = 600 * time.Millisecond
	// patience is how long a queue must stand before a receiver yields to
	// traffic that may be another's brief experiment.
	patience = 600 * time.Millisecond
	// reliefTime is how long a link must be clear for a trouble to be over.
	reliefTime = 3 * time.Second
	// episodeWake covers losses that are noticed after their queue has gone.
	episodeWake = 400 * time.Millisecond

	// sharedLoss is the most extra loss at which a fair share is still held.
	sharedLoss = 0.04
)

// Troubles.
const (
	baseTooFast = "This link is slower than the base layer. Ask the sender for a lower first rate, or use a faster link."
	pinTooFast  = "This link is slower than the pinned layers. Pin fewer, or let the receiver adapt."
	noRelief    = "The link stays congested after leaving layers: a neighbour or other traffic is filling it, " +
		"or a switch on the way has no IGMP querier. Holding back until it clears."
)

// episode is one spell of congestion.
type episode struct {
	active  bool
	since   time.Duration
	ended   time.Duration
	excused bool  // began like someone else's experiment
	before  Tally // packets of the seconds before it

	shed        bool // the subscription has been cut
	shedAt      time.Duration
	drainBudget int
}

func (e *episode) begin(s *Situation, l *link) {
	if !e.active {
		before := l.losses.last(10 * time.Second).since(l.losses.last(time.Second))
		if s.Now-e.ended < 5*time.Second && e.ended > 0 {
			before = e.before // the seconds since the last one say too little
		}
		*e = episode{active: true, since: s.Now, excused: s.Clock%round < 2*probeTime, before: before}
	}
	e.drainBudget = mostRate
}

// draining reports whether a cut has yet to show its effect.
func (e *episode) draining(now time.Duration) bool {
	return e.active && e.shed && now-e.shedAt < drainTime+longSpan
}

// lossy reports whether the queue overflows more than TCP would let it.
func (e *episode) lossy(l *link) bool {
	recent := l.losses.last(2 * time.Second)
	return l.crushed() || recent.exceeds(crushingLoss) || recent.exceeds(min(e.before.share(), crushingLoss)+sharedLoss)
}

// watchCongestion sheds rate when a queue stands or loss is crushing.
func (f *fast) watchCongestion(s *Situation) {
	e, l := &f.episode, &f.link
	if l.measuredWell() && s.Held.Rate > scale(l.capacity.high, fill) {
		f.overloaded = s.Now + slowestLeave
	}
	hidden := l.hidden()
	if !e.active {
		if !hidden && !l.queued() {
			return
		}
		e.begin(s, l)
	}
	e.excused = e.excused || f.heardAny && f.heard > e.since-time.Second && f.heard < e.since+time.Second
	if l.drained() && !hidden && (!e.shed || s.Now-e.shedAt > longSpan) {
		e.active, e.ended = false, s.Now
		return
	}
	if f.mustShed(s) {
		f.retreat(s, f.shedTo(s))
	}
	if e.draining(s.Now) && l.capacity.firm && l.short > 100*time.Millisecond {
		// A level that nearly fills the link would take seconds to drain its queue.
		spare := min(l.short.Seconds()/drainTime.Seconds(), 0.5)
		e.drainBudget = min(e.drainBudget, scale(l.capacity.low, 1-spare))
	}
}

func (f *fast) mustShed(s *Situation) bool {
	e, l := &f.episode, &f.link
	if s.Held.Rate <= s.Ladder[0].Rate || e.draining(s.Now) && s.Now-e.shedAt < longSpan {
		return false
	}
	if l.tooNarrow(s.Held.Rate) {
		return true
	}
	waited := s.Now - max(e.since, e.shedAt)
	switch {
	case !l.hidden() && (l.falling || !l.queued() && waited < slowestLeave):
		return false // it is draining
	case s.Held.Rate <= l.fairShare():
		return waited > slowestLeave && e.lossy(l)
	case s.Now < f.overloaded+slowestLeave && s.Held.Rate <= scale(l.capacity.high, fill):
		return false // what was left may still be arriving, or its queue draining
	case e.shed:
		return waited > drainTime+longSpan && (e.lossy(l) || waited > slowestLeave)
	case e.excused:
		return waited > slowestLeave
	}
	return waited > patience
}

// shedTo returns the budget to fall back to.
func (f *fast) shedTo(s *Situation) int {
	e, l := &f.episode, &f.link
	extra := max(l.losses.last(time.Second).share()-min(e.before.share(), crushingLoss), 0)
	rate := scale(s.Held.Rate, 0.85*(1-extra))
	if share := l.fairShare(); s.Held.Rate > share {
		return max(rate, share)
	}
	return rate
}

func (f *fast) trouble(s *Situation) string {
	e, l := &f.episode, &f.link
	if !e.active || s.Now-e.since < slowestLeave+time.Second {
		return ""
	}
	base := s.Ladder[0].Rate
	switch {
	case s.Held.Rate <= base && l.timed > 0 && l.timed < scale(base, 1.05):
		if s.Ladder[0].Layers > 1 {
			return pinTooFast
		}
		return baseTooFast
	case e.shed || s.Held.Rate <= max(base, l.fairShare()):
		return noRelief
	}
	return ""
}
