package receiver

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/receiver/internal/stream"
	"github.com/layercast/layercast/transport"
)

const (
	// An announcement waits up to this long for another receiver to make it
	// first. The wait's density grows exponentially, so that however many fail an
	// experiment together, only a few speak.
	announceWindow = 200 * time.Millisecond
	announceSkew   = 8
	// announceMemory is how long a heard announcement stands for one's own.
	announceMemory = time.Second

	// maxByeAudience is the largest audience in which leavers say so at once.
	maxByeAudience = 50
)

// reporter sends a receiver's RTCP to the base group, and hears the others'. Receivers
// of simulcast hear only the group of their own level, so that gets a copy.
type reporter struct {
	network transport.Network
	session transport.Session
	silent  bool // the group is not ours to send to
	ssrc    uint32
	random  *rand.Rand
	members wire.Members

	own      int // the group that it hears
	spoken   bool
	reported time.Duration
	stretch  float64 // of the interval, drawn for each report

	trial      int // waiting to be announced
	announceAt time.Duration
	heardTrial int
	heardAt    time.Duration
}

func newReporter(c *Config, network transport.Network, random *rand.Rand) *reporter {
	return &reporter{
		network: network, session: c.Session, silent: c.Offline || c.Session.Source.IsValid(),
		ssrc: random.Uint32(), random: random, stretch: 0.5 + random.Float64(),
	}
}

// hear takes another receiver's packet, and returns the trial it announces.
func (r *reporter) hear(c *wire.Control, now time.Duration) int {
	if c.SSRC == r.ssrc {
		return 0
	}
	r.members.Hear(c, now)
	if c.Viewer == nil || c.Viewer.Trial == 0 {
		return 0
	}
	r.heardTrial, r.heardAt = c.Viewer.Trial, now
	if r.heardTrial == r.trial {
		r.trial = 0
	}
	return r.heardTrial
}

func (r *reporter) announce(level int, now time.Duration) {
	if level == r.heardTrial && now-r.heardAt < announceMemory {
		return
	}
	wait := math.Log1p(r.random.Float64()*math.Expm1(announceSkew)) / announceSkew
	r.trial, r.announceAt = level, now+time.Duration(wait*float64(announceWindow))
}

func (r *reporter) step(s *stream.Stream, now time.Duration) {
	level, main := s.Level(stream.Main), &s.Description().Tracks[stream.Main]
	r.own = main.Level(level).First
	if r.trial > 0 && now >= r.announceAt {
		// Those who may see its queue are at any level.
		for group := range main.Level(main.Levels()).First + 1 {
			r.sendTo(group, wire.Control{Viewer: &wire.Viewer{Level: level, Trial: r.trial}})
		}
		r.trial = 0
	}
	// The interval is worked out afresh as members are heard, so a crowd that
	// arrives together does not report together.
	baseRate := main.Layers[0].Rate
	_, joined := s.Joined(0)
	if float64(now-max(r.reported, joined)) < r.stretch*float64(r.members.Interval(baseRate)) {
		return
	}
	r.reported, r.stretch = now, 1+r.random.Float64()
	if level > 0 { // or else the others cannot be heard
		r.members.Expire(now, baseRate)
	}
	r.send(wire.Control{Reception: s.ReportBlock(now), Viewer: &wire.Viewer{Level: level}})
}

func (r *reporter) bye() {
	if r.spoken && r.members.Count() < maxByeAudience {
		r.send(wire.Control{Bye: true})
	}
}

func (r *reporter) send(c wire.Control) {
	r.sendTo(0, c)
	if r.own > 0 {
		r.sendTo(r.own, c)
	}
}

// sendTo ignores failure: a host that may not send can still watch.
func (r *reporter) sendTo(group int, c wire.Control) {
	c.SSRC = r.ssrc
	if data, err := c.Marshal(); err == nil && !r.silent {
		r.spoken = r.network.Send([]transport.Packet{{To: r.session.RTCP(group).Addr, Data: data}}) == nil
	}
}
