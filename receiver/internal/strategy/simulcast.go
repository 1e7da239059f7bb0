package strategy

import (
	"slices"
	"time"

	"github.com/layercast/layercast/internal/fec/planner"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/receiver/internal/ladder"
	"github.com/layercast/layercast/receiver/internal/loss"
	"github.com/layercast/layercast/receiver/internal/stream"
)

const (
	// A join is made this much earlier than it seems to need, for the jitter of the
	// sender's frames. It may be made until only minJoinMargin is left.
	joinMargin    = 80 * time.Millisecond
	minJoinMargin = joinMargin - 2*decideInterval
	// untimedJoin is what a join is taken to need before one has been timed.
	untimedJoin = 150 * time.Millisecond

	// maxQueueToWait is the queue beyond which a lower level is taken at once.
	maxQueueToWait = 400 * time.Millisecond

	// maxOverlapParity is how many groups of parity an old level keeps during a rise.
	maxOverlapParity = 3

	// Above heavyLoss, the first rise waits for lossMeasuringTime.
	heavyLoss         = 0.1
	lossMeasuringTime = 4500 * time.Millisecond

	// keyTolerance is how far from its predicted time a key frame is still that one.
	keyTolerance = 250 * time.Millisecond
	// maxOverlap is how long after that time the old level is waited for.
	maxOverlap = 500 * time.Millisecond
)

// levelChanges makes a simulcast track change level just in time: it joins the new
// level as a key frame is about to be sent, and leaves the old one as soon as that
// has sent the frames before. So no frame is missed, and the link carries both levels
// only while the old one sends what it had held back.
type levelChanges [wire.MaxTracks]levelChange

// levelChange is one track's. Times are the sender's.
type levelChange struct {
	old planner.Step  // the level being left; empty once the change is over
	key time.Duration // where the new one starts

	parityFrom time.Duration // when the new level's parity is first of use
	until      time.Duration // the end of the old level's last period, or never until that is known
	sourceLeft bool
}

// changeConditions are what the timing of a change depends on.
type changeConditions struct {
	now    time.Duration
	parity bool // whole code blocks are needed
	urgent bool // the link cannot carry what is held until a key frame comes
}

func (r *ReceiverDriven) simulcast() bool {
	return r.stream.Description().Tracks[stream.Main].Simulcast
}

// nextAllocation returns what the budget buys, as far as levels of simulcast can change
// now. Those that do are changed in what is held too.
func (r *ReceiverDriven) nextAllocation(in *Situation) ladder.Allocation {
	d, leave := r.stream.Description(), r.leaves.proven()
	within := r.plan.within(r.control.Budget)
	next, before := within[len(within)-1], r.held
	if !r.simulcast() {
		return next
	}
	if r.measuringLoss(in.Now) && next[stream.Main].Level() > 1 {
		next = within[slices.IndexFunc(within, func(a ladder.Allocation) bool { return a[stream.Main].Level() > 1 })-1]
	}
	r.leaves.doubt()
	r.overlap.noteBudget(r.control.Budget, in.Now)
	if leave > 0 {
		next = *r.overlap.afford(d, &r.held, within)
	}
	r.changes.step(r.stream, &r.held, &next, r.changeConditions(in))
	r.overlap.record(d, &before, &r.held, in.Now, leave)
	return next
}

// measuringLoss reports whether a receiver that has just started on a lossy link should
// stay on level 1. Its first estimate may be far too high, and a level that it took by
// that would fill the link with parity, leaving no room to change again.
func (r *ReceiverDriven) measuringLoss(now time.Duration) bool {
	_, since := r.stream.Joined(0)
	starting := r.held[stream.Main].Level() == 1 && now-since < lossMeasuringTime
	return starting && r.plan.conditions.channel.Loss > heavyLoss && r.plan.allocations[0][stream.Main].Level() <= 1
}

func (r *ReceiverDriven) changeConditions(in *Situation) changeConditions {
	lost := slices.ContainsFunc(in.Fates, func(f loss.Fate) bool { return f.Lost })
	overflows := lost && !r.plan.usesParity()
	// On a variable link, the playout delay covers a queue that grows slowly.
	covered := r.control.Variable && r.control.Budget >= r.held.Step().Rate/2
	overdue := r.stream.Queue() > maxQueueToWait && !covered
	return changeConditions{
		now: in.Now, parity: r.plan.usesParity(),
		urgent: r.control.Congested && (overflows || overdue),
	}
}

// step takes the allocation that is held and the one that is wanted, and gives both
// the same level of each simulcast track: the old one, until it is time for the new.
func (l *levelChanges) step(s *stream.Stream, held, wanted *ladder.Allocation, c changeConditions) {
	for i, t := range s.Description().Tracks {
		if !t.Simulcast {
			continue
		}
		l[i].advance(s, i, c)
		if held[i].Level() == wanted[i].Level() {
			continue
		}
		if l[i].begin(s, i, &held[i], wanted[i].Level(), c) {
			held[i] = wanted[i]
		} else {
			wanted[i] = held[i]
		}
	}
}

// begin starts a change, and reports whether it was time to.
func (l *levelChange) begin(s *stream.Stream, track int, held *planner.Step, level int, c changeConditions) bool {
	d, keys := s.Description(), s.KeyFrames(track)
	span := d.Tracks[track].LossSpan
	flee := c.urgent && level < held.Level()
	if flee || level == 0 || held.Level() == 0 || span == 0 {
		*l = levelChange{}
		return true
	}

	if l.old.Level() > 0 && !l.sourceLeft {
		return false // one change at a time
	}

	clock := s.SenderTime(c.now)
	key := keys.Latest + max(clock-keys.Latest-d.Tracks[track].Delay, 0).Truncate(span)
	for clock > joinTime(s, track, key, c.parity)-minJoinMargin {
		key += span
	}
	progress, previous := s.Progress(d.First(track)+held.First), key-span
	keyImminent := progress.Newest < previous+keyTolerance && clock < previous+d.Tracks[track].Delay+maxOverlap
	if !progress.Started && !keyImminent {
		*l = levelChange{} // there is no picture to keep going
		return true
	}
	join := joinTime(s, track, key, c.parity) - joinMargin
	if clock < join {
		return false
	}
	*l = levelChange{old: *held, key: key, until: never, parityFrom: join + d.Layout.Period}
	if level > held.Level() {
		// A level below the link's rate has spent the rest on parity, which the new one needs.
		l.old.Options = slices.Clone(held.Options)
		l.old.Options[0].Steady = min(l.old.Options[0].Steady, maxOverlapParity)
	}
	return true
}

// joinTime returns the last moment at which a join brings all that a key frame needs.
func joinTime(s *stream.Stream, track int, key time.Duration, parity bool) time.Duration {
	first, layout := key+s.KeyFrames(track).Lag(), s.Description().Layout
	if parity {
		first = min(layout.End(layout.PeriodOf(first)-1), first)
	}
	latency, timed := s.JoinLatency()
	if !timed {
		latency = untimedJoin
	}
	return first - latency
}

// advance follows a change to its end.
func (l *levelChange) advance(s *stream.Stream, track int, c changeConditions) {
	if l.old.Level() == 0 {
		return
	}
	d, clock := s.Description(), s.SenderTime(c.now)
	if latest := s.KeyFrames(track).Latest; (latest - l.key).Abs() < keyTolerance {
		l.key = latest
	}
	old := s.Progress(d.First(track) + l.old.First)
	overdue := clock > l.key+d.Tracks[track].Delay+maxOverlap
	if l.until == never && (old.Newest >= l.key || overdue) {
		l.until = d.Layout.End(d.Layout.PeriodOf(old.Sent))
	}
	// A code block is of use only with its end, though that is of the next key frame.
	blockOver := old.Sent >= l.until || clock > l.until+s.Queue()+joinMargin
	l.sourceLeft = l.sourceLeft || l.until != never && (!c.parity || blockOver)

	if _, delayed := d.Layout.Window(wire.MaxEpochs - 1); l.sourceLeft && clock > l.until+delayed {
		*l = levelChange{}
	}
}

// outgoing returns the level of a track that is being left.
func (l *levelChanges) outgoing(track int) stream.Outgoing {
	return stream.Outgoing{Level: l[track].old.Level(), Until: l[track].until}
}

// protect adds the protection of the levels that are being left.
func (l *levelChanges) protect(d *wire.Description, options *protection) {
	for i := range d.Tracks {
		if old := &l[i].old; old.Level() > 0 {
			options[d.First(i)+old.First] = &old.Options[0]
		}
	}
}

// trim takes out of a set the groups that would bring nothing of use at a sender time.
func (l *levelChanges) trim(d *wire.Description, held *ladder.Allocation, groups *wire.GroupSet, clock time.Duration) {
	removeSteady := func(track int, step *planner.Step) {
		option := &step.Options[0]
		for _, g := range option.Groups[:option.Steady] {
			if g.Epoch == 0 {
				groups.Remove(d.ParityGroup(d.First(track)+step.First, g.Number))
			}
		}
	}
	for i := range d.Tracks {
		change := &l[i]
		if change.old.Level() == 0 {
			continue
		}
		if change.sourceLeft {
			groups.Remove(d.First(i) + change.old.First)
		}
		if _, steady := d.Layout.Window(0); change.sourceLeft && clock > change.until+steady {
			removeSteady(i, &change.old)
		}
		if clock < change.parityFrom {
			removeSteady(i, &held[i])
		}
	}
}
