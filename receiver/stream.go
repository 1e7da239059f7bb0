package receiver

import (
	"net/netip"
	"strings"
	"time"

	"github.com/layercast/layercast/internal/fec/parity"
	"github.com/layercast/layercast/internal/fec/planner"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/rlm"
)

// goneAfter is the silence after which another sender may take over. It is more
// than the gap between descriptions.
const goneAfter = 1200 * time.Millisecond

// stream is one run of one sender: it checks, counts and repairs that sender's
// packets, and passes their payloads to the playout.
type stream struct {
	ssrc        uint32
	from        netip.Addr
	name        string
	description *wire.Description
	clock       senderClock
	counters    *counters

	layers  []layer
	tracks  [roles]*track // nil for a role that no track has
	playout playout
	period  int64 // the newest seen

	heard       time.Duration
	ended       bool
	queue       time.Duration // delay of the latest packet
	joinLatency time.Duration // never, until a join has been timed
	reception   reception
}

type layer struct {
	player player // nil if its track is of no use here
	depth  int    // within its track

	joined     bool
	since      time.Duration
	protection planner.Option
	sequence   sequence
	repair     *parity.Decoder
}

func newStream(c *wire.Control, d *datagram, config *Config, counters *counters) (*stream, error) {
	description := c.Description
	if err := description.Fits(config.Session.Addr); err != nil {
		return nil, err
	}
	s := &stream{
		ssrc: c.SSRC, from: d.from, description: description, counters: counters, joinLatency: never,
		clock:  senderClock{origin: originOf(c, wire.VideoClock), offset: d.at - description.Clock},
		layers: make([]layer, description.Layers()),
	}
	for n := range s.layers {
		s.layers[n].repair = parity.NewDecoder(description.Layout)
	}
	s.playout = newPlayout(&s.clock, config)
	if err := s.addTracks(config); err != nil {
		return nil, err
	}
	s.update(c, d)
	return s, nil
}

func originOf(c *wire.Control, rate wire.Clock) uint32 {
	return c.Sender.Timestamp - uint32(rate.Ticks(c.Description.Clock))
}

// clockOf returns the RTP clock of a group.
func (s *stream) clockOf(group int) wire.Clock {
	if group >= len(s.layers) {
		return wire.VideoClock
	}
	return s.description.ClockOf(group)
}

func (s *stream) gone(now time.Duration) bool { return s.ended || now-s.heard > goneAfter }

// update takes a description, and reports whether it was of this run.
func (s *stream) update(c *wire.Control, d *datagram) bool {
	// The description's clock is rounded to video's, which may move sound's by a tick.
	sameOrigin := originOf(c, s.clockOf(d.group))-s.clock.origin+1 <= 2
	if c.SSRC != s.ssrc || d.from != s.from || !sameOrigin ||
		!s.clock.plausible(c.Description.Clock, d.at) || !s.description.SameShape(c.Description) {
		return false
	}
	if c.Description.Clock < s.description.Clock {
		return true // overtaken by a later one
	}
	s.description, s.heard = c.Description, max(s.heard, d.at)
	if c.Name != "" {
		s.name = strings.ToValidUTF8(c.Name, "\uFFFD")
	}
	s.ended = s.ended || c.Bye
	main := s.tracks[mainPicture].pictures
	main.newest = max(main.newest, c.Description.Newest)
	s.expectMore(!s.ended && !s.playout.offline)
	s.reception.senderReport(c.Sender, d.at)
	return true
}

func (s *stream) owns(p *wire.Packet, d *datagram) bool {
	return p.SSRC == s.ssrc && d.from == s.from && s.clock.plausible(s.clock.timeOf(s.clockOf(d.group), p.Timestamp, d.at)+p.Lag, d.at)
}

// hold says whether a layer is joined. Joining starts its numbering afresh, as
// any number of packets may have passed.
func (s *stream) hold(n int, joined bool, now time.Duration) {
	if l := &s.layers[n]; l.joined != joined {
		l.joined, l.since, l.sequence = joined, now, sequence{patience: l.sequence.patience}
	}
}

// add takes one of the stream's own packets. It returns its arrival, unless the
// packet is malformed, a duplicate, mended, or of a layer that has been left.
func (s *stream) add(p *wire.Packet, d *datagram) (arrival rlm.Arrival, ok bool) {
	if d.group >= s.description.FirstProbe() && p.Type == wire.ProbeType && p.Position < wire.ProbePackets {
		sent := s.clock.timeOf(wire.VideoClock, p.Timestamp, d.at) + p.Lag
		return rlm.Arrival{Time: d.at, Sent: sent, Queue: s.clock.observe(sent, d.at), Probe: int(p.Position) + 1}, true
	}
	if d.group >= s.description.FirstProbe() {
		s.counters.rejected++
		return arrival, false
	}
	n, isParity := s.description.LayerOf(d.group)
	if isParity && p.Type != wire.ParityType || !isParity && p.Type != wire.LayerType(n) {
		s.counters.rejected++
		return arrival, false
	}
	if !s.layers[n].joined {
		return arrival, false
	}
	l, at := &s.layers[n], s.clock.timeOf(s.clockOf(d.group), p.Timestamp, d.at)
	if d.mended && !isParity {
		s.mend(l, p, at)
		return arrival, false
	}
	if !isParity {
		if !l.sequence.started && n > 0 {
			s.timeJoin(n, d.at-l.since)
		}
		if !l.sequence.add(uint16(p.Sequence)) {
			return arrival, false
		}
	}
	sent := at + p.Lag
	s.heard, s.queue = max(s.heard, d.at), s.clock.observe(sent, d.at)

	period := s.description.Layout.PeriodOf(at)
	s.advance(period)
	if isParity {
		// Parity is stamped with the end of its period.
		restored, err := l.repair.AddParity(p.Payload, period-1)
		if err != nil {
			s.counters.rejected++
		}
		s.restore(n, restored, period-1, d.at)
	} else {
		if n == 0 {
			s.reception.packet(d.at - at)
		}
		s.playout.timing.observe(at, d.at)
		l.player.add(l.depth, p, at)
		s.restore(n, l.repair.AddSource(p, period), period, d.at)
	}
	return rlm.Arrival{Time: d.at, Sent: sent, Queue: s.queue}, true
}

func (s *stream) restore(n int, packets []wire.Packet, period int64, now time.Duration) {
	l := &s.layers[n]
	for i := range packets {
		p := &packets[i]
		at := s.clock.timeOf(s.clockOf(n), p.Timestamp, now)
		if s.description.Layout.PeriodOf(at) != period {
			s.counters.rejected++ // restored from damaged parity
			continue
		}
		s.mend(l, p, at)
	}
}

// mend takes a packet that did not come by itself.
func (s *stream) mend(l *layer, p *wire.Packet, at time.Duration) {
	if l.sequence.missed(uint16(p.Sequence)) {
		s.counters.repaired++
	}
	l.player.add(l.depth, p, at)
}

// advance forgets blocks for which no more parity can come.
func (s *stream) advance(period int64) {
	if period <= s.period {
		return
	}
	s.period = period
	for n := range s.layers {
		s.layers[n].repair.Forget(period - wire.MaxEpochs - 2)
	}
}

// timeJoin learns from the wait for a layer's first packet, part of which was
// for that packet to be sent.
func (s *stream) timeJoin(n int, waited time.Duration) {
	described, _ := s.description.Layer(n)
	between := s.description.Layout.Period / time.Duration(described.Block())
	s.joinLatency = min(s.joinLatency, max(waited-between/2, 0))
}

// settle counts the packets whose fate has become known. Excused losses are
// not the network's, and go uncounted.
func (s *stream) settle(now time.Duration, excused bool, tell func(lost, previousLost bool)) {
	top := s.level(mainPicture) - 1
	for n := range s.layers {
		s.layers[n].sequence.settle(now, func(lost, previousLost bool) {
			if lost && excused {
				return
			}
			addFate(&s.counters.all, lost, previousLost)
			if n == top {
				addFate(&s.counters.top, lost, previousLost)
			}
			if n == 0 {
				s.reception.fate(lost)
			}
			tell(lost, previousLost)
		})
	}
}

func addFate(t *rlm.Tally, lost, previousLost bool) {
	if !lost {
		t.Received++
	} else if t.Lost++; !previousLost {
		t.Runs++
	}
}
