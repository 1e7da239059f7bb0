package receiver

import (
	"math"
	"slices"
	"time"

	"github.com/layercast/layercast/internal/fec/planner"
	"github.com/layercast/layercast/internal/proto/feedback"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/rlm"
)

const (
	decideInterval = 20 * time.Millisecond
	// The ladder is planned again when the channel has moved, which is checked
	// often, and now and then for the picture's changing gains.
	measureInterval = 250 * time.Millisecond
	planInterval    = 4 * time.Second
	// probeLinger is how long a probe's train may take to cross a slow link.
	probeLinger = 600 * time.Millisecond
	// probeJudged is how long after one train the next is first asked for.
	probeJudged = 250 * time.Millisecond
	// concealed is how much less a loss harms a picture than if it voided every
	// layer above, as the planner's model has it: the last good blocks stay.
	concealed = 0.6
)

// subscriber works out which groups to hold: the controller sets a budget, the
// planner's ladder says what it buys, and demand adds delayed parity.
type subscriber struct {
	config   *Config
	choice   Choice
	counters *counters
	meter    planner.Estimator
	planner  planner.Planner
	demand   demand
	load     load
	path     path
	leaves   leaveTest

	conditions planner.Conditions // what the ladder was planned for
	steps      []allocation
	ladder     []rlm.Step // the same, as the controller sees it
	held       allocation
	shownRate  int // of the layers shown, if the network chooses them
	lingering  lingering

	heard      int
	decision   rlm.Decision
	probeUntil [wire.ProbeGroups]time.Duration
	chosen     groupSet // by the plan and by demand
	wanted     groupSet

	decideAt, measureAt, planAt time.Duration
}

func newSubscriber(c *Config, counters *counters) subscriber {
	mending, _ := feedback.As[feedback.Path](c.Network)
	return subscriber{
		path:   path{network: mending},
		config: c, counters: counters, choice: Choice{Layers: c.Layers, MaxRate: c.MaxRate},
		planner: planner.Planner{Scheme: schemes[c.Repair], Latency: c.Latency},
	}
}

// steady returns how many parity groups are held for a layer of the main picture.
func (u *subscriber) steady(layer int) int {
	if layer >= u.held.level(mainPicture) {
		return 0
	}
	return u.held[mainPicture].Options[layer].Steady
}

func (u *subscriber) needsParity() bool {
	return u.planner.Scheme != planner.None && u.conditions.Channel.Loss > 0 && !u.path.status.Repairs
}

func (u *subscriber) observe(a rlm.Arrival) {
	u.leaves.observe(a)
	u.load.observe(a.Sent, a.Time)
	u.config.Controller.Observe(a)
}

func (u *subscriber) hear(trial int) { u.heard = max(u.heard, trial) }

// prefer takes the viewer's choice.
func (u *subscriber) prefer(c Choice) { u.choice, u.decideAt, u.measureAt, u.planAt = c, 0, 0, 0 }

// restart begins on a new stream. What is known of the link is kept.
func (u *subscriber) restart(s *stream, now time.Duration) {
	u.demand, u.decideAt, u.measureAt, u.planAt = demand{}, now, now, now
	u.leaves.running = false
	if u.config.Offline {
		u.takeAll(s, now)
	} else {
		u.rest(s)
	}
}

// rest holds only the base group, until a sender is heard.
func (u *subscriber) rest(s *stream) {
	u.held, u.wanted = allocation{}, groupSet{}
	u.wanted.add(0)
	if s != nil {
		for n := range s.layers {
			s.hold(n, n == 0, s.heard)
		}
	}
}

// takeAll holds every layer allowed, with all its parity.
func (u *subscriber) takeAll(s *stream, now time.Duration) {
	if u.wanted == (groupSet{}) {
		// Before the description, any group may turn out to be needed.
		for n := range min(mostGroups, (math.MaxUint16-int(u.config.Session.Addr.Port()))/2) {
			u.wanted.add(n)
		}
	}
	if s == nil {
		return
	}
	for n := range s.layers {
		l := &s.layers[n]
		s.hold(n, l.player != nil && (u.choice.Layers == 0 || l.depth < u.choice.Layers), now)
	}
	s.settle(now, false, func(_, _ bool) {})
}

// step updates wanted, and returns when it must next be called.
func (u *subscriber) step(s *stream, now time.Duration, reporter *reporter) time.Duration {
	changed := false
	if now >= u.decideAt {
		u.decideAt, changed = now+decideInterval, true
		u.decide(s, now)
		if u.decision.Announce > 0 {
			reporter.announce(u.decision.Announce, now)
		}
	}
	if now >= u.demand.next {
		u.demand.step(s, now, u.decision.Congested || u.conditions.Leave > 0 && s.queue > mostQueueWait)
		changed = true
	}
	if changed {
		u.choose(s, now)
	}
	testing, next := u.leaves.step(s, now, u.needsParity())
	if u.wanted = u.chosen; testing {
		u.wanted.add(u.leaves.group)
	}
	return min(next, u.decideAt, u.demand.next)
}

func (u *subscriber) decide(s *stream, now time.Duration) {
	u.load.review(now, u.held.step().Rate)
	s.settle(now, now < u.load.excused, func(lost, previousLost bool) {
		if !u.decision.Congested {
			u.meter.Add(lost, previousLost)
		}
	})
	if now >= u.measureAt {
		u.measureAt = now + measureInterval
		u.plan(s, now)
	}
	held := u.held.step()
	if held.Layers == 0 {
		// The base layer is arriving already.
		held = u.ladder[max(slices.IndexFunc(u.steps, func(a allocation) bool { return a.level(mainPicture) > 0 }), 0)]
	}
	u.decision = u.config.Controller.Decide(rlm.Situation{
		Now: now, Clock: max(s.clock.at(now), 0), Ladder: u.ladder, Held: held,
		All: u.counters.all, Top: u.counters.top, Heard: u.heard,
	})
	u.heard = 0
	s.clock.queued, s.playout.timing.congested = u.decision.Trouble != "", u.decision.Congested

	if u.load.limit > 0 {
		u.decision.Budget = min(u.decision.Budget, u.load.limit)
	}
	bought := 0
	for bought+1 < len(u.ladder) && u.ladder[bought+1].Rate <= u.decision.Budget {
		bought++
	}
	next := u.steps[bought]
	if u.needsParity() { // or else the steps nest
		next = u.lingering.limit(u.held, next, u.decision.Budget, now, u.conditions.Leave)
	}
	u.hold(s, &next, now)
	u.path.steer(s, u, now)
	// The delay follows the channel, not the plan, so that it stays put.
	s.playout.timing.repair = u.path.repairDelay(&u.planner, s.description.Layout, u.conditions.Channel)
}

func (u *subscriber) hold(s *stream, a *allocation, now time.Duration) {
	for r, t := range s.tracks {
		if t == nil {
			continue
		}
		options := a[r].Options
		for n := range t.layers {
			s.hold(t.first+n, n < len(options), now)
			if n < len(options) {
				s.layers[t.first+n].protection = options[n]
			}
		}
		if t.pictures != nil && len(options) != len(u.held[r].Options) {
			t.pictures.setLevel(len(options))
		}
	}
	u.held = *a
}

func (u *subscriber) plan(s *stream, now time.Duration) {
	c := planner.Conditions{Channel: u.meter.Channel(now), Leave: u.leaves.latency(), Level: u.held.step().Layers}
	if s.joinLatency != never {
		c.Join = s.joinLatency
	}
	was := u.conditions
	if now < u.planAt && c.Level == was.Level && c.Leave == was.Leave && u.path.settled() &&
		math.Abs(c.Channel.Loss-was.Channel.Loss) <= 0.15*was.Channel.Loss {
		return
	}
	u.conditions, u.planAt, u.path.planned = c, now+planInterval, u.path.status

	layout := s.description.Layout
	var ladders [roles][]planner.Step
	for r := range roles {
		if s.tracks[r] == nil || r != soundTrack && u.choice.SoundOnly && s.tracks[soundTrack] != nil {
			continue
		}
		c.Level, c.Pinned, c.Concealed = u.held.level(r), 0, 0
		if r == mainPicture {
			c.Pinned = u.choice.Layers
		}
		if r != soundTrack {
			c.Concealed = concealed
		}
		ladders[r] = u.path.plan(&u.planner, s.described(r), layout, c)
	}
	large := mainPicture
	if u.choice.Swapped {
		large = secondPicture
	}
	u.steps, u.ladder = combine(u.steps[:0], ladders, large, u.choice.Layers > 0), u.ladder[:0]
	for i := range u.steps {
		step := u.steps[i].step()
		if i > 0 && u.choice.MaxRate > 0 && step.Rate > u.choice.MaxRate {
			u.steps = u.steps[:i]
			break
		}
		u.ladder = append(u.ladder, step)
	}
}

func (u *subscriber) choose(s *stream, now time.Duration) {
	d := s.description
	u.chosen = groupSet{}
	if u.decision.Probe {
		at, group := d.NextProbe(s.clock.at(now) - probeJudged)
		u.probeUntil[group-d.FirstProbe()] = at + s.clock.offset + probeLinger
	}
	for i, until := range u.probeUntil {
		if now < until {
			u.chosen.add(d.FirstProbe() + i)
		}
	}
	for n := range s.layers {
		l := &s.layers[n]
		if !l.joined {
			continue
		}
		u.chosen.add(n)
		for g := range d.Layout.Groups {
			if g < l.protection.Steady || u.demand.holds(n, g) {
				u.chosen.add(d.ParityGroup(n, g))
			}
		}
	}
}
