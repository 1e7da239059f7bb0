package receiver

import (
	"time"

	"github.com/layercast/layercast/internal/proto/pending"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/receiver/internal/stream"
	"github.com/layercast/layercast/transport"
)

// selector keeps what is heard from senders other than the present one. A sender
// is adopted only on a description and media together, so that no single stray
// packet can reset the picture.
type selector struct {
	rejected uint64
	trouble  string // why a sender that was heard is not played

	candidate *wire.Control
	came      stream.Datagram // how the candidate did
	expires   time.Time
	packets   pending.Queue[source]
}

type source struct {
	ssrc    uint32
	counted bool // the packet, as rejected
}

func newSelector() *selector {
	s := new(selector)
	s.packets.Dropped = func(from source) {
		if !from.counted {
			s.rejected++
		}
	}
	return s
}

func (s *selector) refuse(why string) {
	s.rejected++
	s.trouble = why
}

func (s *selector) offer(c *wire.Control, d stream.Datagram, now time.Time) {
	s.candidate, s.came, s.expires = c, d, now.Add(pending.Lifetime)
}

// hold copies a packet. One that competes with a live stream counts as rejected
// at once; any other only if it is never used.
func (s *selector) hold(p *transport.Packet, ssrc uint32, competing bool) {
	s.packets.Add(p, source{ssrc: ssrc, counted: competing})
	if competing {
		s.rejected++
	}
}

func (s *selector) expire(now time.Time) {
	s.packets.Expire(now)
	if s.candidate != nil && now.After(s.expires) {
		s.candidate = nil
	}
}

func (s *selector) fromCandidate(p pending.Entry[source]) bool {
	return p.Tag.ssrc == s.candidate.SSRC && p.From.Addr() == s.came.From
}

// ready reports whether there is a sender to adopt.
func (s *selector) ready() bool { return s.candidate != nil && s.packets.Contains(s.fromCandidate) }

// adopt returns that sender's stream and the packets that it has sent so far, or
// nil if it cannot be played.
func (s *selector) adopt(session transport.Session, config stream.Config, counters stream.Counters) (*stream.Stream, []transport.Packet) {
	defer func() { s.candidate = nil }()
	var adopted *stream.Stream
	err := s.candidate.Description.Fits(session.Addr)
	if err == nil {
		adopted, err = stream.New(s.candidate, s.came, config, counters)
	}
	if err != nil {
		s.refuse("This broadcast cannot be played: " + err.Error() + ".")
		return nil, nil
	}
	s.trouble = ""
	return adopted, s.packets.Take(s.fromCandidate)
}
