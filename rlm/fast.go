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
	round      = 8 * time.Second
	probeTime  = 900 * time.Millisecond
	startProbe = 2300 * time.Millisecond

	// A barrier is retried every 2^backoff rounds.
	mostBackoff = 3
)

// fast is the default controller. It climbs by the capacity that packet trains
// reveal, treats any rise in its subscription as a join experiment, and ends one
// when a queue stands. Loss without a queue is left to parity.
type fast struct {
	link link

	started time.Duration
	proven  int // the rate last seen to arrive without congestion
	trial   trial
	barrier barrier
	episode episode

	heard        time.Duration // when another receiver last announced a trial
	heardAny     bool
	leaveLatency time.Duration
	probing      bool
}

// trial is a join experiment in progress.
type trial struct {
	rate      int // 0 when there is none
	since     time.Duration
	queue     time.Duration // standing when it began
	before    count         // packets of the seconds before it
	start     count
	scheduled bool // began with a round, so others expect it
}

// barrier keeps the budget under a rate that has failed.
type barrier struct {
	limit    int // 0 when there is none
	capacity int // the most that the link was thought to carry then
	since    time.Duration
	backoff  int
	open     bool // one step past the limit is being allowed
}

// NewFast returns the default controller. It finds the right level in seconds,
// from queueing delay and the spacing of packets, and mostly without loss.
func NewFast() Controller { return &fast{started: -1} }

func (f *fast) Observe(a Arrival) { f.link.observe(a) }

func (f *fast) Decide(s Situation) Decision {
	if f.started < 0 {
		f.started, f.proven = s.Now, s.Held.Rate
	}
	if s.Heard > 0 {
		f.heard, f.heardAny = s.Now, true
	}
	f.link.update(&s)
	f.proven = max(f.proven, s.Ladder[0].Rate)

	var d Decision
	if f.link.silent(s.Now) {
		f.trial = trial{}
		d.Budget = f.proven
	} else {
		d.Announce = f.judgeTrial(&s)
		f.watchCongestion(&s)
		f.reviewBarrier(&s)
		d.Budget = f.budget(&s)
		d.Probe = f.probe(&s)
	}
	d.Congested = f.episode.active || s.Now < f.episode.ended+episodeWake && f.episode.ended > 0
	d.LeaveLatency = f.leaveLatency
	d.Trouble = f.trouble(&s)
	return d
}

// judgeTrial starts, passes or fails an experiment. It returns the level to
// announce, so that the others do not take the queue for their own doing.
func (f *fast) judgeTrial(s *Situation) (announce int) {
	t, l := &f.trial, &f.link
	if s.Held.Rate <= scale(f.proven, 1.03) {
		*t = trial{}
		return 0
	}
	if t.rate == 0 {
		*t = trial{since: s.Now, queue: l.long, before: l.losses.last(10 * time.Second), start: countOf(s), scheduled: roundBegins(s)}
	}
	t.rate = s.Held.Rate

	grew := l.long-t.queue > 25*time.Millisecond+l.floor()/2 || l.short-t.queue > 100*time.Millisecond
	during := countOf(s).since(t.start)
	policed := !grew && !l.queued() && during.worseThan(t.before, 0.12)
	switch {
	case policed || grew && t.rate > l.fairShare():
		if !t.scheduled {
			announce = s.Held.Layers
		}
		f.retreat(s, f.proven)
	case s.Now-t.since >= trialTime && (l.long-t.queue < 10*time.Millisecond || s.Now-t.since >= 3*trialTime):
		if f.barrier.limit > 0 && t.rate > f.barrier.limit {
			f.barrier.limit, f.barrier.open = 0, false
		}
		f.proven, *t = t.rate, trial{}
	}
	return announce
}

// retreat falls back from a subscription that congested the link.
func (f *fast) retreat(s *Situation, rate int) {
	b, l := &f.barrier, &f.link
	if s.Now-b.since > 2*round<<b.backoff {
		b.backoff = 0
	} else if b.limit == 0 || b.open {
		b.backoff = min(b.backoff+1, mostBackoff)
	}
	b.limit, b.capacity, b.since, b.open = rate, l.capacity.high, s.Now, false
	if l.capacity.firm && s.Held.Rate > scale(l.capacity.high, 0.9) {
		// It overloaded the link unaided, so only a wider link will change that.
		b.backoff = mostBackoff
		if l.tooNarrow(s.Held.Rate) {
			b.limit = scale(l.capacity.high, fill)
		}
	}
	f.proven, f.trial = min(f.proven, within(s.Ladder, b.limit).Rate), trial{}
	f.episode.begin(s, l)
	f.episode.shed, f.episode.shedAt, f.episode.sinceShed = true, s.Now, countOf(s)
}

// reviewBarrier lifts the barrier when the link has widened, and opens it for
// one step when its round has come.
func (f *fast) reviewBarrier(s *Situation) {
	b := &f.barrier
	switch {
	case b.limit == 0:
	case f.episode.active && f.episode.shed && s.Now-f.episode.shedAt < slowestLeave:
		b.capacity = f.link.capacity.high // a full queue gives the best samples
	case b.capacity > 0 && f.link.capacity.low > scale(b.capacity, 1.2):
		*b = barrier{}
	default:
		wait := round << b.backoff
		if f.leaveLatency > 0 {
			wait = max(wait, 4*round)
		}
		b.open = s.Clock%wait < probeTime && s.Now-b.since > wait/2 || b.open && f.trial.rate > 0
	}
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
	case c.high >= next:
		room = max(scale(c.low, 0.9), next)
	case c.high == 0 && s.Now-f.started > startProbe, c.high > 0 && s.Clock%(2*round) < probeTime:
		room = next // spacing is too vague to forbid a trial for good
	}
	room = min(room, max(scale(f.proven, mostGrowth), next))
	if b := f.barrier; b.open {
		room = min(room, above(s.Ladder, b.limit).Rate)
	} else if b.limit > 0 {
		room = min(room, b.limit)
	}
	if e.active {
		if e.lossy(l) {
			room = 0
		}
		room = min(room, l.fairShare(), next)
	}
	if t := f.trial; t.rate > 0 {
		// One experiment at a time, unless the link already shows that it is too much.
		if l.tooNarrow(t.rate) {
			return max(room, f.proven)
		}
		if room < scale(t.rate, 1.5) || within(s.Ladder, t.rate).Layers >= s.Held.Layers {
			return t.rate
		}
	}
	return max(room, f.proven)
}

// probe asks for a train while the layers' own are too short to measure.
func (f *fast) probe(s *Situation) bool {
	switch {
	case f.episode.active && f.episode.lossy(&f.link), f.episode.draining(s.Now):
		f.probing = false
	case s.Now-f.started < startProbe:
		return !f.link.capacity.firm && len(s.Ladder) > 1
	case !roundBegins(s):
		f.probing = false
	case s.Clock%round < probeTime/4 && s.Held.Rate < s.Ladder[len(s.Ladder)-1].Rate:
		f.probing = f.probing || s.Now-f.link.measured > round/2 || !f.link.capacity.firm
	}
	return f.probing
}
