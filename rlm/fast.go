package rlm

import "time"

const (
	// trialTime is how long a dearer subscription must arrive without a queue.
	trialTime = 700 * time.Millisecond
	// mostGrowth bounds one jump, in case spacing flatters the link.
	mostGrowth = 4.2
	// fill is the part of the measured capacity that may be subscribed.
	fill = 0.965

	// round is the period of the sender's clock on which receivers probe and
	// retry. All do so at once, so a crowd disturbs a link no more than one
	// receiver does, with or without announcements.
	round     = 8 * time.Second
	probeTime = 900 * time.Millisecond
	doubtTime = 2300 * time.Millisecond // long enough for two probes
)

// fast is the default controller. It climbs by the capacity that packet trains
// reveal, treats any rise in its subscription as a join experiment, and ends one
// when a queue stands. Loss without a queue is left to parity.
type fast struct {
	link link

	started bool
	proven  int           // the rate last seen to arrive without congestion
	granted int           // the budget that the trial began with
	rose    time.Duration // when a trial was last in progress
	trial   trial
	barrier barrier
	episode episode
	said    string // the trouble, if any

	heard      time.Duration // when another receiver last announced a trial
	heardAny   bool
	overloaded time.Duration // until when a subscription too dear for the link may still arrive
}

// trial is a join experiment in progress.
type trial struct {
	rate      int // 0 when there is none
	since     time.Duration
	queue     time.Duration // standing when it began
	before    Tally         // packets of the seconds before it
	start     Tally
	scheduled bool // began with a round, so others expect it
}

// NewFast returns the default controller. It finds the right level in seconds,
// from queueing delay and the spacing of packets, and mostly without loss.
func NewFast() Controller { return new(fast) }

func (f *fast) Observe(a Arrival) { f.link.observe(a) }

func (f *fast) Decide(s Situation) Decision {
	if !f.started {
		f.started, f.proven, f.link.doubted = true, s.Held.Rate, s.Now
	}
	if s.Heard > 0 {
		f.heard, f.heardAny = s.Now, true
	}
	f.link.update(&s, s.Now < f.overloaded && f.link.capacity.firm)
	f.proven = max(f.proven, s.Ladder[0].Rate)

	var d Decision
	if f.link.silent(s.Now) {
		f.trial = trial{}
		d.Budget = f.proven
	} else {
		d.Announce = f.judgeTrial(&s)
		f.watchCongestion(&s)
		f.barrier.review(&s, &f.link, f.trial.rate > 0, f.granted)
		d.Budget = f.budget(&s)
		d.Probe = f.probe(&s)
	}
	f.link.probes.update(s.Clock, d.Probe)
	d.Congested = f.episode.active || s.Now < f.episode.ended+episodeWake && f.episode.ended > 0
	if trouble := f.trouble(&s); trouble != "" {
		f.said = trouble
	} else if !f.episode.active && s.Now > f.episode.ended+reliefTime {
		f.said = ""
	}
	d.Trouble, d.Congested = f.said, d.Congested || f.said != ""
	d.Queued = f.said != ""
	return d
}

// judgeTrial starts, passes or fails an experiment. It returns the level to
// announce, so that the others do not take the queue for their own doing.
func (f *fast) judgeTrial(s *Situation) (announce int) {
	t, l := &f.trial, &f.link
	if s.Held.Rate <= scale(f.proven, 1.03) {
		// Its own losses can price a step out of the budget before they are proof.
		if t.rate > 0 && f.retrying() && s.All.since(t.start).likelyWorseThan(t.before) {
			f.retreat(s, f.barrier.limit)
		}
		*t = trial{}
		return 0
	}
	if t.rate == 0 {
		*t = trial{since: s.Now, queue: l.long, before: l.losses.last(10 * time.Second), start: s.All, scheduled: roundBegins(s)}
	}
	t.rate, f.rose = s.Held.Rate, s.Now
	lasts := trialTime
	if f.retrying() {
		lasts = trustTime
	}

	allowed := 25 * time.Millisecond
	if l.capacity.firm && t.rate < l.capacity.low {
		allowed *= 2 // it fits, unless others use the link; parity comes in bursts
	}
	grew := l.long-t.queue > allowed+l.floor()/2 || l.short-t.queue > 100*time.Millisecond
	during := s.All.since(t.start)
	over := s.Now-t.since >= lasts
	policed := !grew && !l.queued() && (during.worseThan(t.before, 0.12) || over && f.retrying() && during.likelyWorseThan(t.before))
	switch {
	case policed || l.tooNarrow(t.rate) && l.short > backlogged || grew && t.rate > l.fairShare():
		if !t.scheduled {
			announce = s.Held.Layers
		}
		safe := f.proven
		if t.rate > f.barrier.limit {
			safe = max(safe, f.barrier.limit)
		}
		if !policed && l.capacity.firm {
			safe = max(safe, l.fairShare())
		}
		f.retreat(s, safe)
	case over && (l.long-t.queue < 10*time.Millisecond || s.Now-t.since >= lasts+2*trialTime):
		f.barrier.pass(t.rate, l.capacity)
		f.proven, *t = t.rate, trial{}
	}
	return announce
}

// retrying reports whether a rate that has failed is open again, with only a trial to judge it by.
func (f *fast) retrying() bool { return f.barrier.open && f.barrier.misled && !f.link.capacity.firm }

// retreat falls back from a subscription that congested the link.
func (f *fast) retreat(s *Situation, rate int) {
	b, l := &f.barrier, &f.link
	b.raise(s, l, rate, s.Now-f.rose < blameTime)
	f.proven, f.trial = min(f.proven, within(s.Ladder, b.limit).Rate), trial{}
	f.episode.begin(s, l)
	f.episode.shed, f.episode.shedAt = true, s.Now
}

func roundBegins(s *Situation) bool { return s.Clock%round < probeTime }

// budget returns the most that seems safe to subscribe to.
func (f *fast) budget(s *Situation) int {
	l, e := &f.link, &f.episode
	if e.draining(s.Now) {
		return min(f.proven, e.drainBudget)
	}
	next := above(s.Ladder, f.proven).Rate
	var room int
	switch c := l.capacity; {
	case c.firm:
		room = scale(c.low, fill)
	case s.Now-l.probedAt < shortSpan && c.high/4 < next:
		// The rest of a slow train will tell more.
	case l.inDoubt(s.Now):
		room = scale(c.low, 0.9)
	case c.high >= next:
		room = max(scale(c.low, 0.9), next)
	case c.high == 0, next < scale(c.high, 2) && s.Clock%(2*round) < probeTime:
		room = next // spacing is too vague to forbid a trial for good
	}
	room = min(room, max(scale(f.proven, mostGrowth), next))
	room = f.barrier.cap(s.Ladder, room)
	if e.active {
		if e.lossy(l) {
			room = 0
		}
		room = min(room, l.fairShare(), next)
	}
	if t := f.trial; t.rate > 0 && !l.tooNarrow(t.rate) {
		return max(min(room, f.granted), t.rate) // one experiment at a time
	}
	f.granted = max(room, f.proven)
	return f.granted
}
