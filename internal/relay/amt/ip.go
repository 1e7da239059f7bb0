package amt

import (
	"encoding/binary"
	"net/netip"
)

const (
	ipv4Header = 20
	ipv6Header = 40

	hopByHop = 0
	igmp     = 2
	udp      = 17
	icmpv6   = 58

	dontFragment = 0x4000
	fragmentBits = 0x3fff

	// dataHops leaves a gateway that is a router room to pass data on.
	dataHops = 16
)

// ipHeader is what matters here of an IPv4 or IPv6 header.
type ipHeader struct {
	from, to netip.Addr
	protocol byte
	class    uint8
	label    uint16 // IPv4's identification, or the end of IPv6's flow label
}

// append writes the header for a payload of size bytes. Membership messages stay
// on their link and carry the Router Alert option.
func (h *ipHeader) append(b []byte, size int) []byte {
	hops, next, options := byte(dataHops), h.protocol, []byte(nil)
	switch h.protocol {
	case igmp:
		hops, options = 1, []byte{0x94, 4, 0, 0}
	case icmpv6:
		hops, next, options = 1, hopByHop, []byte{icmpv6, 0, 5, 2, 0, 0, 1, 0}
	}
	start := len(b)
	if h.to.Is4() {
		b = append(b, 0x40|byte(ipv4Header+len(options))/4, h.class)
		b = appendWords(b, uint16(ipv4Header+len(options)+size), h.label, dontFragment)
		b = append(b, hops, next, 0, 0)
	} else {
		b = appendWords(b, 6<<12|uint16(h.class)<<4, h.label, uint16(len(options)+size))
		b = append(b, next, hops)
	}
	b = append(append(append(b, h.from.AsSlice()...), h.to.AsSlice()...), options...)
	if h.to.Is4() {
		sealIPv4(b[start:])
	}
	return b
}

func sealIPv4(header []byte) {
	clear(header[10:12])
	binary.BigEndian.PutUint16(header[10:], fold(sum(header)))
}

// checksum returns that of a payload whose own checksum field is zero.
func (h *ipHeader) checksum(payload []byte) uint16 {
	total := sum(payload)
	if h.protocol != igmp {
		total += sum(h.from.AsSlice()) + sum(h.to.AsSlice()) + uint64(h.protocol) + uint64(len(payload))
	}
	return fold(total)
}

// parseIP returns a packet's header and payload. It refuses fragments, and
// leaves checksums to the UDP packet that carried it.
func parseIP(b []byte) (h ipHeader, payload []byte, err error) {
	var start, end int
	switch {
	case len(b) >= ipv4Header && b[0]>>4 == 4:
		start, end = 4*int(b[0]&15), int(binary.BigEndian.Uint16(b[2:]))
		if start < ipv4Header || binary.BigEndian.Uint16(b[6:])&fragmentBits != 0 {
			return h, nil, errMalformed
		}
		h = ipHeader{
			from: netip.AddrFrom4([4]byte(b[12:])), to: netip.AddrFrom4([4]byte(b[16:])),
			protocol: b[9], class: b[1], label: binary.BigEndian.Uint16(b[4:]),
		}
	case len(b) >= ipv6Header+2 && b[0]>>4 == 6:
		start, end = ipv6Header, ipv6Header+int(binary.BigEndian.Uint16(b[4:]))
		h = ipHeader{
			from: netip.AddrFrom16([16]byte(b[8:])), to: netip.AddrFrom16([16]byte(b[24:])),
			protocol: b[6], class: b[0]<<4 | b[1]>>4, label: binary.BigEndian.Uint16(b[2:]),
		}
		if h.protocol == hopByHop {
			h.protocol, start = b[ipv6Header], start+8+8*int(b[ipv6Header+1])
		}
	default:
		return h, nil, errMalformed
	}
	if start > end || end > len(b) {
		return h, nil, errMalformed
	}
	return h, b[start:end], nil
}

func appendWords(b []byte, words ...uint16) []byte {
	for _, w := range words {
		b = binary.BigEndian.AppendUint16(b, w)
	}
	return b
}

// sum and fold make the Internet checksum (RFC 1071).
func sum(b []byte) (total uint64) {
	for ; len(b) >= 2; b = b[2:] {
		total += uint64(binary.BigEndian.Uint16(b))
	}
	if len(b) == 1 {
		total += uint64(b[0]) << 8
	}
	return total
}

func fold(total uint64) uint16 {
	for total > 0xffff {
		total = total>>16 + total&0xffff
	}
	return ^uint16(total)
}
