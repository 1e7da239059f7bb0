package nlm

import (
	"net/netip"

	"github.com/layercast/layercast/transport"
)

// The ports of a talk, counted from the session's own. RTP and RTCP come first.
const (
	repairPort = 2 + iota
	requestPort
	localRepairPort
	localRequestPort

	// Ports is how many a talk uses.
	Ports
)

// channels are where retransmissions and the requests for them go.
type channels struct {
	session transport.Session
	// Between designated receivers and the source.
	repairs, requests transport.Group
	// Within a subnet.
	localRepairs, localRequests transport.Group
}

func channelsOf(s transport.Session) channels {
	group, local := s.Addr.Addr(), s.Addr.Addr()
	if s.Source.IsValid() {
		local = anySourceGroup(group)
	}
	at := func(addr netip.Addr, offset uint16) netip.AddrPort {
		return netip.AddrPortFrom(addr, s.Addr.Port()+offset)
	}
	return channels{
		session:  s,
		repairs:  transport.Group{Addr: at(group, repairPort), Source: s.Source},
		requests: transport.Group{Addr: at(group, requestPort), Source: s.Source},

		localRepairs:  transport.Group{Addr: at(local, localRepairPort)},
		localRequests: transport.Group{Addr: at(local, localRequestPort)},
	}
}

// anySourceGroup returns the group that a subnet uses beside a source-specific
// one, to which only the source can send.
func anySourceGroup(group netip.Addr) netip.Addr {
	if group.Is4() {
		bytes := group.As4()
		bytes[0], bytes[1] = 239, 255 // the local scope of RFC 2365
		return netip.AddrFrom4(bytes)
	}
	const transientLinkLocal = 0x12 // flags and scope (RFC 4291)
	bytes := group.As16()
	bytes[1] = transientLinkLocal
	return netip.AddrFrom16(bytes)
}

// IsRepair reports whether an address is one that a session's retransmissions
// go to. It ignores the session's source, since a capture does not say whether
// its receiver named one.
func IsRepair(s transport.Session, to netip.AddrPort) bool {
	group := s.Addr.Addr()
	switch int(to.Port()) - int(s.Addr.Port()) {
	case repairPort:
		return to.Addr() == group
	case localRepairPort:
		return to.Addr() == group || to.Addr() == anySourceGroup(group)
	}
	return false
}
