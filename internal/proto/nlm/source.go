package nlm

import (
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/transport"
)

// sourceShare bounds what the source retransmits, as a share of a layer's rate:
// enough for a quarter of all packets to be lost.
const sourceShare = 0.4

// Source is the Network of a network-driven sender.
type Source struct {
	transport.Network
	channels
	start  time.Time
	ssrc   uint32
	caches []cache
	parser wire.HeaderParser

	out, in []transport.Packet
}

// NewSource wraps the network of a broadcast, before anything is sent.
func NewSource(network transport.Network, session transport.Session, d *wire.Description) *Source {
	s := &Source{Network: network, channels: channelsOf(session), start: network.Now()}
	for n := range d.Layers() {
		layer, _ := d.Layer(n)
		s.caches = append(s.caches, newCache(layer.Rate, sourceShare))
	}
	return s
}

// Unwrap implements feedback.Wrapper.
func (s *Source) Unwrap() transport.Network { return s.Network }

// Join listens for requests wherever it listens for reports.
func (s *Source) Join(g transport.Group) error {
	if err := s.Network.Join(g); err != nil {
		return err
	}
	return s.Network.Join(s.requests)
}

// Leave undoes Join.
func (s *Source) Leave(g transport.Group) error {
	if err := s.Network.Leave(g); err != nil {
		return err
	}
	return s.Network.Leave(s.requests)
}

// Send puts every layer into the base group, and drops the other groups' RTCP.
func (s *Source) Send(packets []transport.Packet) error {
	now := s.Now().Sub(s.start)
	s.out = s.out[:0]
	for _, p := range packets {
		group, control, _ := s.session.Locate(p.To)
		if !control && s.store(group, &p, now) {
			p.To = s.session.Addr
		} else if group > 0 {
			continue
		}
		s.out = append(s.out, p)
	}
	return s.Network.Send(s.out)
}

// store caches a packet for retransmission, and reports whether it is a layer's.
func (s *Source) store(group int, p *transport.Packet, now time.Duration) bool {
	id, ssrc, ok := identify(&s.parser, p.Data)
	if !ok || group >= len(s.caches) {
		return false
	}
	s.ssrc = ssrc
	s.caches[group].store(id.sequence, p.Data, p.Class, now)
	return true
}

// Receive answers requests, and returns everything else.
func (s *Source) Receive(deadline time.Time) ([]transport.Packet, error) {
	packets, err := s.Network.Receive(deadline)
	if err != nil {
		return nil, err
	}
	now := s.Now().Sub(s.start)
	s.in, s.out = s.in[:0], s.out[:0]
	for _, p := range packets {
		if p.To == s.requests.Addr {
			s.answer(parseMessage(p.Data, s.ssrc).requests, now)
		} else {
			s.in = append(s.in, p)
		}
	}
	if len(s.out) == 0 {
		return s.in, nil
	}
	return s.in, s.Network.Send(s.out)
}

// answer queues the retransmissions that can be made.
func (s *Source) answer(requests []packetID, now time.Duration) {
	for _, id := range requests {
		if id.layer >= len(s.caches) {
			continue
		}
		if p, ok := s.caches[id.layer].retransmit(id.sequence, now); ok {
			p.To = s.repairs.Addr
			s.out = append(s.out, p)
		}
	}
}
