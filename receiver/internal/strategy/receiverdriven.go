package strategy

import (
	"cmp"
	"time"

	"github.com/layercast/layercast/internal/fec/planner"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/receiver/internal/ladder"
	"github.com/layercast/layercast/receiver/internal/playout"
	"github.com/layercast/layercast/receiver/internal/stream"
	"github.com/layercast/layercast/rlm"
)

const (
	// measureInterval is how often the plan's conditions are checked.
	measureInterval = 250 * time.Millisecond
	// probeTransit is how long a probe's train may take to cross a slow link.
	probeTransit = 600 * time.Millisecond
	// probeJudged is how long after one train the next is first asked for.
	probeJudged = 250 * time.Millisecond
)

// ReceiverDriven is receiver-driven layered multicast: the controller sets a
// budget, the plan says what it buys, and pseudo-ARQ adds delayed parity.
type ReceiverDriven struct {
	controller rlm.Controller
	channel    channel
	plan       plan
	leaving    ladder.Leaving
	changes    levelChanges
	overlap    overlap
	leaves     leaveTest
	arq        pseudoARQ

	stream     *stream.Stream
	control    rlm.Decision // the controller's latest
	held       ladder.Allocation
	options    protection // the same, by layer
	measureAt  time.Duration
	probeUntil [wire.ProbeGroups]time.Duration

	groups wire.GroupSet
	stale  bool // a decision has been made since groups was
}

// protection has each layer's, over all tracks; nil for one that is not held.
type protection [wire.MaxLayers]*planner.Option

// NewReceiverDriven returns the strategy, which plans parity that comes within the
// latency.
func NewReceiverDriven(controller rlm.Controller, scheme planner.Scheme, latency time.Duration) *ReceiverDriven {
	return &ReceiverDriven{controller: controller, plan: plan{planner: planner.Planner{Scheme: scheme, Latency: latency}}}
}

// Observe takes a first transmission, whichever strategy is in use.
func (r *ReceiverDriven) Observe(a rlm.Arrival) {
	r.leaves.observe(a)
	r.controller.Observe(a)
}

// Start implements Strategy.
func (r *ReceiverDriven) Start(s *stream.Stream) {
	r.stream, r.held, r.arq = s, ladder.Allocation{}, newPseudoARQ()
	r.measureAt, r.plan.expires, r.changes = 0, 0, levelChanges{}
	r.leaves.abandon()
	r.channel.rebase(s.Arrival(0))
}

// Stop implements Strategy.
func (r *ReceiverDriven) Stop() {}

// Decide implements Strategy.
func (r *ReceiverDriven) Decide(in *Situation) Decision { return r.decide(in, ladder.Path{}) }

func (r *ReceiverDriven) decide(in *Situation, path ladder.Path) Decision {
	r.measure(in, path)
	r.control = r.controller.Decide(r.situation(in, path))
	if in.MaxLoad > 0 {
		r.control.Budget = min(r.control.Budget, in.MaxLoad)
	}
	next := r.nextAllocation(in)
	if r.plan.usesParity() {
		r.held = r.leaving.Limit(&r.held, &next, r.control.Budget, in.Now, r.plan.conditions.leave)
	} else {
		r.held = next // the steps nest, so a change is all joins or all leaves
	}
	r.stale = true

	description := r.stream.Description()
	d := Decision{
		Rate: r.held.Step().Rate, Announce: r.control.Announce, Trouble: cmp.Or(r.control.Trouble, r.plan.trouble),
		Expires: in.Now + decideInterval,
		Timing: stream.Timing{
			Needs:  playout.Needs{Repair: r.plan.parityDelay(description.Layout), Congested: r.control.Congested, Variable: r.control.Variable},
			Queued: r.control.Queued,
		},
	}
	r.options = protection{}
	r.changes.protect(description, &r.options)
	for i := range description.Tracks {
		step := &r.held[i]
		d.Levels[i], d.Outgoing[i] = step.Level(), r.changes.outgoing(i)
		for n := range step.Options {
			layer := description.First(i) + step.First + n
			r.options[layer], d.Parity[layer] = &step.Options[n], step.Options[n].Steady
		}
	}
	return d
}

// measure learns the channel from losses that are not congestion's, and keeps the
// plan up to date.
func (r *ReceiverDriven) measure(in *Situation, path ladder.Path) {
	r.channel.add(in.Now, in.Fates, r.control.Congested, r.stream.Arrival(0))
	planned := &r.plan.conditions
	if in.Now < r.measureAt && in.Choice == planned.choice && in.Unavailable == planned.unavailable {
		return
	}
	r.measureAt = in.Now + measureInterval
	join, _ := r.stream.JoinLatency()
	r.plan.update(r.stream, in, conditions{
		channel: r.channel.estimate(in.Now, r.simulcast()), join: join, leave: r.leaves.latency(),
		layers: r.held.Step().Layers, path: path, choice: in.Choice, unavailable: in.Unavailable,
	}, &r.held)
}

func (r *ReceiverDriven) situation(in *Situation, path ladder.Path) rlm.Situation {
	held := r.held.Step()
	if held.Layers == 0 {
		held = r.plan.firstPicture() // the base layer is arriving already
	}
	counters := r.stream.Counters()
	return rlm.Situation{
		Now: in.Now, Clock: max(r.stream.SenderTime(in.Now), 0), Ladder: r.plan.steps, Held: held,
		All: counters.All, Top: counters.Top, Heard: in.Heard, Unicast: path != ladder.Path{}, Simulcast: r.simulcast(),
	}
}

// Groups implements Strategy.
func (r *ReceiverDriven) Groups(now time.Duration) (groups wire.GroupSet, next time.Duration) {
	if now >= r.arq.next {
		// Where leaves are slow, parity that is fetched into a queue goes on filling it.
		queued := r.plan.conditions.leave > 0 && r.stream.Queue() > maxQueueWait
		r.arq.step(r.stream, &r.options, now, r.control.Congested || queued)
		r.stale = true
	}
	if r.stale {
		r.groups, r.stale = wire.GroupSet{}, false
		r.addLayers()
		r.changes.trim(r.stream.Description(), &r.held, &r.groups, r.stream.SenderTime(now)-r.stream.Queue())
		r.addProbes(now)
		addParity(&r.groups, r.stream.Description(), &r.options, &r.arq)
	}
	groups = r.groups
	group, testing, next := r.leaves.step(r.stream, now, r.plan.usesParity() || r.simulcast(), &r.plan.conditions.unavailable)
	if testing {
		groups.Add(group)
	}
	return groups, min(next, r.arq.next)
}

func (r *ReceiverDriven) addLayers() {
	d := r.stream.Description()
	for layer := range d.Layers() {
		if joined, _ := r.stream.Joined(layer); joined {
			r.groups.Add(layer)
		}
	}
}

func (r *ReceiverDriven) addProbes(now time.Duration) {
	d := r.stream.Description()
	if r.control.Probe {
		at, group := d.NextProbe(r.stream.SenderTime(now) - probeJudged)
		r.probeUntil[group-d.FirstProbe()] = r.stream.Arrival(at) + probeTransit
	}
	for i, until := range r.probeUntil {
		if now < until {
			r.groups.Add(d.FirstProbe() + i)
		}
	}
}
