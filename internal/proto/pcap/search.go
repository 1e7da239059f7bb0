package pcap

import (
	"net/netip"

	"github.com/layercast/layercast/internal/proto/pending"
	"github.com/layercast/layercast/internal/proto/secure"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/transport"
)

// maxSearched bounds the packets kept during a search. It is more than a receiver
// keeps, since a capture may hold other traffic too.
const maxSearched = 2 * pending.MaxPackets

// sessionSearch finds the base group of the first broadcast in a capture. Other
// groups are described too, and a receiver of simulcast does not hold the base at
// all. So the search takes the lowest group that is described, and counts down from
// it by the layer that its payload type stands for.
type sessionSearch struct {
	lowest  transport.Session // as if that group were the base
	layer   int               // the lowest seen in it, or unknownLayer
	headers wire.HeaderParser
	first   transport.Packet // the first description, without its data
	packets pending.Queue[struct{}]
}

const unknownLayer = wire.MaxLayers

func newSessionSearch() *sessionSearch {
	return &sessionSearch{packets: pending.Queue[struct{}]{Limit: maxSearched}}
}

// add keeps a copy of the next packet, and reports whether the search is over.
func (s *sessionSearch) add(p *transport.Packet) (done bool) {
	if len(p.Data) > wire.MaxDatagram {
		return false
	}
	s.packets.Add(p, struct{}{})
	if s.examine(p) {
		return true
	}
	if !s.lowest.Addr.IsValid() {
		return false
	}
	return s.packets.Len() == maxSearched || p.Time.Sub(s.first.Time) > pending.Lifetime
}

// examine reports whether a packet leaves no doubt about the session.
func (s *sessionSearch) examine(p *transport.Packet) (certain bool) {
	if p.To == s.lowest.Addr && p.From.Addr() == s.first.From.Addr() {
		header, parsed := s.headers.Parse(p.Data)
		if layer, ok := header.Layer(); parsed && ok {
			s.layer = min(s.layer, layer)
		}
		return s.layer == 0
	}
	described, baseOnly := describes(p.Data)
	if !described || p.To.Port() <= 1 {
		return false
	}
	candidate := transport.Session{Addr: netip.AddrPortFrom(p.To.Addr(), p.To.Port()-1)}
	if !s.lowest.Addr.IsValid() {
		s.lowest, s.layer = candidate, unknownLayer
		s.first = transport.Packet{To: p.To, From: p.From, Time: p.Time}
		return baseOnly
	}
	group, _, ok := candidate.Locate(s.lowest.Addr)
	if ok && group > 0 && p.From.Addr() == s.first.From.Addr() {
		s.lowest, s.layer = candidate, unknownLayer
	}
	return false
}

// session returns the result, which has no address if nothing was described.
func (s *sessionSearch) session() transport.Session {
	address, port := s.lowest.Addr.Addr(), int(s.lowest.Addr.Port())-2*s.layer
	if s.layer == unknownLayer || port < 1 {
		return s.lowest
	}
	for range s.layer {
		address = address.Prev()
	}
	if !address.IsMulticast() {
		return s.lowest
	}
	return transport.Session{Addr: netip.AddrPortFrom(address, uint16(port))}
}

// describes reports whether a datagram describes a broadcast, and whether that
// is known to be described on its base group alone.
func describes(data []byte) (described, baseOnly bool) {
	c, err := wire.ParseControl(data)
	if err != nil || c.Description == nil {
		return secure.IsAnnouncement(data), false
	}
	groups := c.Description.Described()
	return true, groups.Len() == 1
}
