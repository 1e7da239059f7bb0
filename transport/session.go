package transport

import (
	"fmt"
	"net/netip"
	"strings"
)

// DefaultSession is where a broadcast goes unless told otherwise.
const DefaultSession = "239.255.42.1:5004"

// Session is the address of a broadcast: its base group, from which every
// other group follows.
type Session Group

// ParseSession reads ADDR:PORT, [V6]:PORT or SOURCE@ADDR:PORT.
func ParseSession(text string) (Session, error) {
	var s Session
	group := strings.TrimSpace(text)
	if source, rest, ok := strings.Cut(group, "@"); ok {
		addr, err := netip.ParseAddr(strings.Trim(source, "[]"))
		if err != nil || addr.IsMulticast() || addr.IsUnspecified() {
			return Session{}, fmt.Errorf("%q is not a sender's address: write SOURCE@ADDR:PORT, such as 192.0.2.7@232.1.1.1:5004", source)
		}
		s.Source, group = addr.Unmap(), rest
	}
	addr, err := netip.ParseAddrPort(group)
	if err != nil {
		return Session{}, fmt.Errorf("%q is not a group and port: write it like %s or [ff15::8000:1]:5004", group, DefaultSession)
	}
	s.Addr = netip.AddrPortFrom(addr.Addr().Unmap(), addr.Port())
	switch ip := s.Addr.Addr(); {
	case !ip.IsMulticast():
		return Session{}, fmt.Errorf("%s is not a multicast address: choose one such as 239.255.42.1 or ff15::8000:1", ip)
	case ip.Zone() != "":
		return Session{}, fmt.Errorf("%q names an interface: give the address alone, and the interface separately", group)
	case s.Source.IsValid() && s.Source.Is4() != ip.Is4():
		return Session{}, fmt.Errorf("source %s and group %s mix IPv4 and IPv6: use one family for both", s.Source, ip)
	case addr.Port() == 0 || addr.Port() == 65535:
		return Session{}, fmt.Errorf("port %d cannot carry RTP with RTCP one above: choose one such as 5004", addr.Port())
	}
	return s, nil
}

// String returns s in the form that ParseSession reads.
func (s Session) String() string {
	if s.Source.IsValid() {
		return s.Source.String() + "@" + s.Addr.String()
	}
	return s.Addr.String()
}

// RTP returns the session's group n: address ADDR+n, port PORT+2n.
func (s Session) RTP(n int) Group { return s.group(n, 2*n) }

// RTCP returns the control port of group n, one above its RTP port.
func (s Session) RTCP(n int) Group { return s.group(n, 2*n+1) }

func (s Session) group(n, ports int) Group {
	bytes := s.Addr.Addr().As16()
	for i, carry := 15, n; carry > 0 && i >= 0; i-- {
		carry += int(bytes[i])
		bytes[i], carry = byte(carry), carry>>8
	}
	addr := netip.AddrFrom16(bytes).Unmap()
	return Group{Addr: netip.AddrPortFrom(addr, s.Addr.Port()+uint16(ports)), Source: s.Source}
}

// Locate is the inverse of RTP and RTCP: it returns the number of the group
// that to belongs to, and whether to is its control port.
func (s Session) Locate(to netip.AddrPort) (n int, control, ok bool) {
	ports := int(to.Port()) - int(s.Addr.Port())
	if ports < 0 || s.group(ports/2, ports).Addr != to {
		return 0, false, false
	}
	return ports / 2, ports%2 == 1, true
}
