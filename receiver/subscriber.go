package receiver

import (
	"time"

	"github.com/layercast/layercast/internal/proto/feedback"
	"github.com/layercast/layercast/internal/proto/membership"
	"github.com/layercast/layercast/internal/proto/nlm"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/receiver/internal/strategy"
	"github.com/layercast/layercast/receiver/internal/stream"
	"github.com/layercast/layercast/rlm"
	"github.com/layercast/layercast/transport"
)

// subscriber picks the strategy that suits the stream, and carries out its decisions.
type subscriber struct {
	// The strategies for no live sender, and for each kind of broadcast.
	idle, receiverDriven, networkDriven strategy.Strategy

	adaptation *strategy.ReceiverDriven // learns the link under any strategy
	ports      *membership.Table
	load       load

	stream    *stream.Stream // nil until a sender is heard
	described wire.GroupSet  // the groups whose RTCP ports are needed
	active    strategy.Strategy
	situation strategy.Situation // gathers the news for the next decision
	decision  strategy.Decision
	arrivals  []rlm.Arrival

	pathHeader int    // bytes that a relay's tunnel adds to each packet
	pathBytes  uint64 // that it has carried beyond those delivered
}

func newSubscriber(c *Config, network transport.Network, nlm *nlm.Receiver) *subscriber {
	u := &subscriber{
		adaptation: strategy.NewReceiverDriven(c.Controller, schemes[c.Repair], c.Latency),
		ports:      membership.NewTable(network, c.Session),
	}
	u.idle = strategy.NewIdle(network.Now)
	u.networkDriven = strategy.NewNetworkDriven(nlm, c.Latency, c.Repair != RepairNone)
	u.receiverDriven = u.adaptation
	if path, ok := feedback.As[feedback.Path](c.Network); ok {
		u.receiverDriven = strategy.NewRelayed(u.adaptation, path)
	}
	if c.Offline {
		offline := strategy.NewOffline(nlm, c.Session)
		u.idle, u.receiverDriven, u.networkDriven = offline, offline, offline
	}
	u.described.Add(0)
	u.choose(Choice{Layers: c.Layers, MaxRate: c.MaxRate})
	u.activate(u.idle)
	return u
}

func (u *subscriber) choose(c Choice) { u.situation.Choice, u.decision.Expires = strategy.Choice(c), 0 }

// hear takes the level of another receiver's join experiment.
func (u *subscriber) hear(trial int) { u.situation.Heard = max(u.situation.Heard, trial) }

// read takes the time at which a batch's first packet arrived.
func (u *subscriber) read(arrived, now time.Duration) { u.load.read(arrived, now) }

// worked takes time spent on deciding, decoding and showing.
func (u *subscriber) worked(d time.Duration) { u.load.add(d) }

func (u *subscriber) observe(a rlm.Arrival) {
	u.load.observe(a.Sent, a.Time)
	u.adaptation.Observe(a)
}

// follow begins on a new stream, with the layers whose packets have been waiting.
func (u *subscriber) follow(s *stream.Stream, now time.Duration) {
	u.stream, u.described, u.situation.Timing = s, s.Description().Described(), stream.Timing{}
	u.activate(u.idle)
	u.decide(now)
}

func (u *subscriber) activate(next strategy.Strategy) {
	if u.active != nil {
		u.active.Stop()
	}
	u.active, u.decision = next, strategy.Decision{}
	next.Start(u.stream)
}

func (u *subscriber) strategyAt(now time.Duration) strategy.Strategy {
	switch {
	case u.stream == nil || !u.stream.Live(now):
		return u.idle
	case u.stream.Description().NetworkDriven:
		return u.networkDriven
	}
	return u.receiverDriven
}

// step joins and leaves as is due. It returns the level of a join experiment to
// announce, or 0, and when to call it again. Only the base group is essential, so
// it fails only if that cannot be joined.
func (u *subscriber) step(now time.Duration) (trial int, next time.Duration, err error) {
	if suitable := u.strategyAt(now); suitable != u.active {
		u.activate(suitable)
	}
	next = never
	if u.stream != nil {
		if now >= u.decision.Expires {
			u.decide(now)
			trial = u.decision.Announce
		}
		next = u.decision.Expires
	}
	groups, changes := u.active.Groups(now)
	u.ports.Update(membership.Ports{RTP: groups, RTCP: groups.Intersect(&u.described)}, now)
	if group, err := u.ports.Failure(); err != nil && group == 0 {
		return 0, 0, err
	}
	return trial, min(next, changes), nil
}

func (u *subscriber) decide(now time.Duration) {
	s, in := u.stream, &u.situation
	failed, silent := u.ports.Failed().RTP, s.Description().Silent()
	in.Now, in.Unavailable = now, failed.Union(&silent)
	in.MaxLoad = u.load.review(now, u.decision.Rate)
	in.Fates = s.Settle(in.Fates, now, u.load.excuses(now))

	u.decision = u.active.Decide(in)
	d := &u.decision
	in.Fates, in.Heard, in.Timing = in.Fates[:0], 0, d.Timing
	for track := range s.Description().Tracks {
		if d.AnyLevel {
			s.SetLevels(track, d.Levels[track], now)
		} else {
			s.SetLevel(track, d.Levels[track], d.Outgoing[track], now)
		}
	}
	s.SetTiming(d.Timing)
	if d.Path != nil {
		u.takePathStatus(d.Path, now)
	}
}

func (u *subscriber) takePathStatus(status *feedback.Status, now time.Duration) {
	u.pathHeader = status.Header
	u.pathBytes += uint64(status.Overhead)
	u.arrivals, u.situation.Fates = u.stream.AddPathStatus(status, now, u.arrivals[:0], u.situation.Fates)
	for _, a := range u.arrivals {
		u.observe(a)
	}
}

// trouble says what keeps the subscription from being better, or returns "".
func (u *subscriber) trouble() string {
	group, err := u.ports.Failure()
	if u.decision.Trouble != "" || err == nil || group >= u.stream.Description().Groups() {
		return u.decision.Trouble
	}
	return "Playing without " + purposeOf(u.stream.Description(), group) + ": " + err.Error() + "."
}

func purposeOf(d *wire.Description, group int) string {
	switch {
	case group >= d.FirstProbe():
		return "a group of probes"
	case group >= d.Layers():
		return "a group of parity"
	}
	switch _, track := d.Layer(group); track.Media {
	case wire.Audio:
		return "a port of the sound"
	case wire.Text:
		return "the captions"
	}
	return "a layer of picture"
}

// stop leaves every group.
func (u *subscriber) stop() {
	u.active.Stop()
	u.ports.Update(membership.Ports{}, 0)
}
