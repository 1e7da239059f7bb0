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

	// keyTolerance is how far from its predicted time a key frame is still that one.
	keyTolerance = 250 * time.Millisecond
	// maxOverlap is how long after that time the old level is waited for.
	maxOverlap = 500 * time.Millisecond
)

// levelChanges makes a simulcast track change level just in time: it joins the new
// level as a key frame is about to be sent, and leaves the old one as soon as that
// has sent the frames before. So no frame is missed, and the link carries both levels
// for about a tenth of a second.
type levelChanges [wire.MaxTracks]levelChange

// levelChange is one track's. Times are the sender's.
type levelChange struct {
	old planner.Step  // the level being left; empty once the change is over
	key time.Duration // where the new one starts

	sourceLeft  bool
	parityFrom  time.Duration // when the new level's parity is first of use
	parityUntil time.Duration // when the old level's last steady parity has been sent
}

// changeConditions are what the timing of a change depends on.
type changeConditions struct {
	now    time.Duration
	parity bool // whole code blocks are needed
	urgent bool // the link cannot carry what is held until a key frame comes
}

func (r *ReceiverDriven) changeConditions(in *Situation) changeConditions {
	lost := slices.ContainsFunc(in.Fates, func(f loss.Fate) bool { return f.Lost })
	return changeConditions{
		now: in.Now, parity: r.plan.usesParity(),
		urgent: r.control.Congested && (lost && !r.plan.usesParity() || r.stream.Queue() > maxQueueToWait),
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
	if flee || level == 0 || held.Level() == 0 || !keys.Seen || span == 0 {
		*l = levelChange{}
		return true
	}

	clock := s.SenderTime(c.now)
	key := keys.Latest + span
	for clock > joinTime(s, track, key, c.parity)-minJoinMargin {
		key += span
	}
	playing := s.Progress(d.First(track) + held.First).Started
	awaitingKey := key-span > keys.Latest && clock < key-span+keys.Lag()+maxOverlap
	if !playing && !awaitingKey {
		*l = levelChange{} // there is no picture to keep going
		return true
	}
	join := joinTime(s, track, key, c.parity) - joinMargin
	if clock < join {
		return false
	}
	*l = levelChange{old: *held, key: key, parityFrom: join + d.Layout.Period}
	return true
}

// joinTime returns the last moment at which a join brings all that a key frame needs.
func joinTime(s *stream.Stream, track int, key time.Duration, parity bool) time.Duration {
	first, layout := key, s.Description().Layout
	if parity {
		first = min(layout.End(layout.PeriodOf(key)-1), key)
	}
	latency, timed := s.JoinLatency()
	if !timed {
		latency = untimedJoin
	}
	return first + s.KeyFrames(track).Lag() - latency
}

// advance follows a change to its end.
func (l *levelChange) advance(s *stream.Stream, track int, c changeConditions) {
	if l.old.Level() == 0 {
		return
	}
	d, keys, clock := s.Description(), s.KeyFrames(track), s.SenderTime(c.now)
	confirmed := (keys.Latest - l.key).Abs() < keyTolerance
	if confirmed {
		l.key = keys.Latest
	}
	lastPeriod := d.Layout.PeriodOf(l.key - frameTolerance)
	needed := l.key
	if c.parity {
		needed = max(d.Layout.End(lastPeriod)-frameTolerance, needed)
	}
	complete := confirmed && s.Progress(d.First(track)+l.old.First).Newest >= needed
	l.sourceLeft = l.sourceLeft || complete || clock > needed+keys.Lag()+maxOverlap

	_, steady := d.Layout.Window(0)
	_, delayed := d.Layout.Window(wire.MaxEpochs - 1)
	sent := d.Layout.End(lastPeriod) + keys.Lag() + s.Queue()
	l.parityUntil = sent + steady
	if l.sourceLeft && clock > sent+delayed {
		*l = levelChange{}
	}
}

// frameTolerance is less than the time between frames, and more than a period leads by.
const frameTolerance = 10 * time.Millisecond

// outgoing returns the level of a track that is being left.
func (l *levelChanges) outgoing(track int) stream.Outgoing {
	return stream.Outgoing{Level: l[track].old.Level(), Until: l[track].key}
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
		if change.sourceLeft && clock > change.parityUntil {
			removeSteady(i, &change.old)
		}
		if clock < change.parityFrom {
			removeSteady(i, &held[i])
		}
	}
}
