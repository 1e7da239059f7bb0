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
// groups are described too, so the first description stands only if no group
// below it follows with another.
type sessionSearch struct {
	session transport.Session // the best so far
	first   transport.Packet  // the first description, without its data
	packets pending.Queue[struct{}]
}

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
	if !s.session.Addr.IsValid() {
		return false
	}
	return s.packets.Len() == maxSearched || p.Time.Sub(s.first.Time) > pending.Lifetime
}

// examine reports whether a packet leaves no doubt about the session.
func (s *sessionSearch) examine(p *transport.Packet) (certain bool) {
	described, baseOnly := describes(p.Data)
	if !described || p.To.Port() <= 1 {
		return false
	}
	candidate := transport.Session{Addr: netip.AddrPortFrom(p.To.Addr(), p.To.Port()-1)}
	if !s.session.Addr.IsValid() {
		s.session = candidate
		s.first = transport.Packet{To: p.To, From: p.From, Time: p.Time}
		return baseOnly
	}
	group, _, ok := candidate.Locate(s.first.To)
	below := ok && group > 0
	if !below || p.From.Addr() != s.first.From.Addr() {
		return false
	}
	s.session = candidate
	return true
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
