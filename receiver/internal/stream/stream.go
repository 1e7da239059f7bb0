// Package stream is one run of one sender, as a receiver sees it: it checks,
// counts and repairs that sender's packets, and passes them to the playout.
package stream

import (
	"cmp"
	"net/netip"
	"strings"
	"time"

	"github.com/layercast/layercast/internal/fec/parity"
	"github.com/layercast/layercast/internal/proto/membership"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/receiver/internal/playout"
	"github.com/layercast/layercast/receiver/internal/senderclock"
	"github.com/layercast/layercast/rlm"
)

// Datagram is how a packet came.
type Datagram struct {
	From     netip.Addr
	Group    int
	At       time.Duration
	Repaired bool // by the network, so its time says nothing of the path
}

// Counters run from the start of a reception, across senders.
type Counters struct {
	All, Top rlm.Tally // of the layers, once reordering is ruled out

	Frames, Repaired, Rejected uint64
	SoundPlayed, SoundMissing  uint64
}

// Config is what a stream needs of its receiver.
type Config struct {
	Outputs
	Latency time.Duration
	Offline bool // it is a recording, of which every frame is wanted
}

// Stream is for one goroutine.
type Stream struct {
	ssrc        uint32
	from        netip.Addr
	name, link  string
	description *wire.Description
	offline     bool
	clock       senderclock.Clock
	counters    Counters // but for what the players count

	tracks  []boundTrack // by the description's numbers
	layers  []layer
	playout *playout.Playout
	period  int64 // the newest seen

	heard       time.Duration
	ended       bool
	queue       time.Duration // delay of the latest packet
	joinLatency time.Duration // Never, until a join has been timed
	reception   reception
}

// New starts on a sender's description, with no layer held. It counts on from the
// given counters.
func New(c *wire.Control, d Datagram, config Config, counters Counters) (*Stream, error) {
	s := &Stream{
		ssrc: c.SSRC, from: d.From, description: c.Description, offline: config.Offline, counters: counters,
		clock:  senderclock.New(originOf(c, c.Description.ClockOf(d.Group)), c.Description.Clock, d.At),
		layers: make([]layer, c.Description.Layers()), playout: playout.New(config.Latency), joinLatency: playout.Never,
	}
	if s.offline {
		s.playout = playout.NewOffline()
	}
	for n := range s.layers {
		s.layers[n].parity = parity.NewDecoder(s.description.Layout)
	}
	if err := s.bind(config.Outputs); err != nil {
		return nil, err
	}
	s.Update(c, d)
	return s, nil
}

func originOf(c *wire.Control, rate wire.Clock) uint32 {
	return c.Sender.Timestamp - uint32(rate.Ticks(c.Description.Clock))
}

// Update takes a description, and reports whether it was of this run.
func (s *Stream) Update(c *wire.Control, d Datagram) bool {
	if !s.describedBy(c, d) {
		return false
	}
	if c.Description.Clock < s.description.Clock {
		return true // overtaken by a later one
	}
	s.description, s.heard = c.Description, max(s.heard, d.At)
	if c.Name != "" {
		s.name = strings.ToValidUTF8(c.Name, "\uFFFD")
	}
	s.link = cmp.Or(c.Link, s.link)
	s.ended = s.ended || c.Bye
	s.tracks[Main].video.Announce(c.Description.Newest)
	s.setRepeats(!s.ended && !s.offline)
	s.reception.senderReport(c.Sender, d.At)
	return true
}

func (s *Stream) describedBy(c *wire.Control, d Datagram) bool {
	if c.SSRC != s.ssrc || d.From != s.from || !s.description.SameShape(c.Description) {
		return false
	}
	// The description's clock is rounded to video's, which may move sound's by a tick.
	drift := int32(originOf(c, s.description.ClockOf(d.Group)) - s.clock.Origin())
	return drift >= -1 && drift <= 1 && s.clock.Plausible(c.Description.Clock, d.At)
}

// Sender returns the stream's SSRC and source address.
func (s *Stream) Sender() (ssrc uint32, from netip.Addr) { return s.ssrc, s.from }

// Name returns the broadcast's, which is untrusted text.
func (s *Stream) Name() string { return s.name }

// Link returns the broadcast's web address, or "".
func (s *Stream) Link() string { return s.link }

// Description returns the latest, which must not be changed.
func (s *Stream) Description() *wire.Description { return s.description }

// SSRC returns the sender's.
func (s *Stream) SSRC() uint32 { return s.ssrc }

// SenderTime returns that of packets that would arrive now.
func (s *Stream) SenderTime(now time.Duration) time.Duration { return s.clock.At(now) }

// Arrival is the inverse of SenderTime.
func (s *Stream) Arrival(sent time.Duration) time.Duration { return s.clock.Arrival(sent) }

// Queue returns how long the latest packet was queued.
func (s *Stream) Queue() time.Duration { return s.queue }

// Heard returns when the sender last was.
func (s *Stream) Heard() time.Duration { return s.heard }

// Ended reports whether the sender has said BYE.
func (s *Stream) Ended() bool { return s.ended }

// Live reports whether the sender is there.
func (s *Stream) Live(now time.Duration) bool { return !s.ended && now-s.heard <= membership.Silence }

// Gone reports whether another sender may take over.
func (s *Stream) Gone(now time.Duration) bool { return s.ended || now-s.heard > wire.SenderTimeout }

// Timing is what a receiver has concluded about its path's delay.
type Timing struct {
	playout.Needs
	Queued bool // a queue stands, so no packet shows the base delay
}

// SetTiming replaces that.
func (s *Stream) SetTiming(t Timing) {
	s.playout.SetNeeds(t.Needs)
	s.clock.SetQueued(t.Queued)
}

// Delay returns the playout delay.
func (s *Stream) Delay() time.Duration { return s.playout.Delay(s.clock.Arrival(0)) }

// Play plays what is due, and returns when more will be.
func (s *Stream) Play(now time.Duration) (next time.Duration, err error) {
	return s.playout.Step(now, s.clock.Arrival(0))
}

// Flush plays all that is buffered, at once.
func (s *Stream) Flush() error {
	s.setRepeats(false)
	return s.playout.Flush()
}

// Finished reports whether the broadcast has ended and been played.
func (s *Stream) Finished() bool { return s.ended && s.playout.Finished() }

// Counters returns the counts so far.
func (s *Stream) Counters() Counters {
	c := s.counters
	for i := range s.tracks {
		if s.tracks[i].player == nil {
			continue
		}
		counts := s.tracks[i].player.Counts()
		c.Rejected += counts.Rejected
		if i == Main {
			c.Frames += counts.Played
		} else if s.description.Tracks[i].Media == wire.Audio {
			c.SoundPlayed += counts.Played
			c.SoundMissing += counts.Missing
		}
	}
	return c
}
