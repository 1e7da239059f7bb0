package receiver

import (
	"math"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/repair"
	"github.com/layercast/layercast/rlm"
)

const (
	decideInterval = 20 * time.Millisecond
	// The ladder is planned again when the channel has moved, which is checked
	// often, and now and then for the picture's changing gains.
	measureInterval = 250 * time.Millisecond
	planInterval    = 4 * time.Second
)

// subscriber works out which groups to hold: the controller sets a budget, the
// planner's ladder says what it buys, and demand adds delayed parity.
type subscriber struct {
	config   *Config
	counters *counters
	meter    repair.Meter
	planner  repair.Planner
	demand   demand

	conditions repair.Conditions // what the ladder was planned for
	steps      []repair.Step
	ladder     []rlm.Step // the same, as the controller sees it
	held       repair.Step

	heard    int
	decision rlm.Decision
	wanted   groupSet

	decideAt, measureAt, planAt time.Duration
}

func newSubscriber(c *Config, counters *counters) subscriber {
	return subscriber{
		config: c, counters: counters,
		planner: repair.Planner{Scheme: schemes[c.Repair], Latency: c.Latency, Pinned: c.Layers},
	}
}

func (u *subscriber) level() int { return len(u.held.Options) }

func (u *subscriber) steady(layer int) int {
	if layer >= u.level() {
		return 0
	}
	return u.held.Options[layer].Steady
}

func (u *subscriber) hear(trial int) { u.heard = max(u.heard, trial) }

// restart begins on a new stream. What is known of the link is kept.
func (u *subscriber) restart(s *stream, now time.Duration) {
	u.demand, u.decideAt, u.measureAt, u.planAt = demand{}, now, now, now
	if u.config.Offline {
		u.takeAll(s, now)
	} else {
		u.rest(s)
	}
}

// rest holds only the base group, until a sender is heard.
func (u *subscriber) rest(s *stream) {
	u.held, u.wanted = repair.Step{}, groupSet{}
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
	layers := u.config.Layers
	if layers == 0 {
		layers = codec.MaxLayers
	}
	for n := range s.layers {
		s.hold(n, n < layers, now)
	}
	s.settle(now, func(_, _ bool) {})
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
		u.demand.step(s, now, u.held.Options, u.decision.Congested)
		changed = true
	}
	if changed {
		u.choose(s)
	}
	return min(u.decideAt, u.demand.next)
}

func (u *subscriber) decide(s *stream, now time.Duration) {
	s.settle(now, func(lost, previousLost bool) {
		if !u.decision.Congested {
			u.meter.Add(lost, previousLost)
		}
	})
	if now >= u.measureAt {
		u.measureAt = now + measureInterval
		u.plan(s, now)
	}
	u.decision = u.config.Controller.Decide(rlm.Situation{
		Now: now, Clock: max(s.clock.at(now), 0), Ladder: u.ladder, Held: rlm.Step{Layers: u.level(), Rate: u.held.Rate},
		Received: u.counters.received, Lost: u.counters.lost, Heard: u.heard,
	})
	u.heard = 0

	before := u.level()
	u.held = u.steps[0]
	for _, step := range u.steps[1:] {
		if step.Rate > u.decision.Budget {
			break
		}
		u.held = step
	}
	if u.level() != before {
		for n := range s.layers {
			s.hold(n, n < u.level(), now)
		}
		s.playout.setLevel(u.level())
	}
}

func (u *subscriber) plan(s *stream, now time.Duration) {
	c := repair.Conditions{Channel: u.meter.Channel(now), Leave: u.decision.LeaveLatency, Level: u.level()}
	if s.joinLatency != never {
		c.Join = s.joinLatency
	}
	was := u.conditions
	if now < u.planAt && c.Level == was.Level && c.Leave == was.Leave &&
		math.Abs(c.Channel.Loss-was.Channel.Loss) <= 0.15*was.Channel.Loss {
		return
	}
	u.conditions, u.planAt = c, now+planInterval

	layout := s.description.Layout
	u.steps, u.ladder = u.planner.Plan(s.track(), layout, c), u.ladder[:0]
	for i, step := range u.steps {
		if i > 0 && u.config.MaxRate > 0 && step.Rate > u.config.MaxRate {
			u.steps = u.steps[:i]
			break
		}
		u.ladder = append(u.ladder, rlm.Step{Layers: len(step.Options), Rate: step.Rate})
	}

	// The delay follows the channel, not the plan, so that it stays put.
	s.playout.timing.repair = 0
	if epochs := u.planner.Epochs(layout); epochs > 0 && c.Channel.Loss > 0 {
		s.playout.timing.repair = layout.Horizon(epochs - 1)
	}
}

func (u *subscriber) choose(s *stream) {
	d := s.description
	u.wanted = groupSet{}
	for n, option := range u.held.Options {
		u.wanted.add(n)
		for g := range d.Layout.Groups {
			if g < option.Steady || u.demand.holds(n, g) {
				u.wanted.add(d.ParityGroup(n, g))
			}
		}
	}
	if u.decision.Probe && len(d.Layout.Groups) > 0 {
		u.wanted.add(d.ParityGroup(0, 0))
	}
}
