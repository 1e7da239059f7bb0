package pcap

import (
	"encoding/binary"
	"math/bits"
	"net/netip"

	"github.com/gopacket/gopacket/layers"

	"github.com/layercast/layercast/transport"
)

const (
	ipv4Header  = 20
	ipv6Header  = 40
	udpHeader   = 8
	protocolUDP = 17
)

var be = binary.BigEndian

// appendDatagram appends p as an IP packet, with its checksums.
func appendDatagram(b []byte, p *transport.Packet, sender netip.AddrPort, ttl uint8) []byte {
	from := sender.Addr().WithZone("")
	start, length := len(b), uint16(udpHeader+len(p.Data))
	if from.Is4() {
		const dontFragment = 0x40
		b = be.AppendUint16(append(b, 0x45, p.Class), ipv4Header+length)
		b = append(b, 0, 0, dontFragment, 0, ttl, protocolUDP, 0, 0)
	} else {
		b = be.AppendUint32(b, 6<<28|uint32(p.Class)<<20)
		b = append(be.AppendUint16(b, length), protocolUDP, ttl)
	}
	addresses := len(b)
	b, _ = from.AppendBinary(b) // cannot fail
	b, _ = p.To.Addr().WithZone("").AppendBinary(b)
	if from.Is4() {
		be.PutUint16(b[start+10:], checksum(0, b[start:]))
	}

	udp := len(b)
	b = be.AppendUint16(be.AppendUint16(b, sender.Port()), p.To.Port())
	b = append(append(be.AppendUint16(b, length), 0, 0), p.Data...)
	sum := checksum(protocolUDP+uint64(length), b[addresses:])
	if sum == 0 {
		sum = 0xffff // zero means that there is none
	}
	be.PutUint16(b[udp+6:], sum)
	return b
}

// checksum returns the Internet checksum (RFC 1071) of data, added to sum.
func checksum(sum uint64, data []byte) uint16 {
	var carry uint64
	for ; len(data) >= 8; data = data[8:] {
		sum, carry = bits.Add64(sum, be.Uint64(data), carry)
	}
	sum = sum>>32 + sum&0xffffffff + carry
	for i, b := range data {
		sum += uint64(b) << (8 * (1 - i%2))
	}
	for sum > 0xffff {
		sum = sum>>16 + sum&0xffff
	}
	return ^uint16(sum)
}

// linkHeader says where a link layer's header ends, and where it keeps its
// EtherType, if it has one.
type linkHeader struct{ size, etherType int }

const noEtherType = -1

var linkHeaders = map[layers.LinkType]linkHeader{
	layers.LinkTypeEthernet:  {14, 12},
	layers.LinkTypeLinuxSLL:  {16, 14}, // tcpdump -i any
	layers.LinkTypeLinuxSLL2: {20, 0},
	layers.LinkTypeNull:      {4, noEtherType}, // loopback on macOS and Windows
	layers.LinkTypeLoop:      {4, noEtherType},
	layers.LinkTypeRaw:       {0, noEtherType},
	layers.LinkTypeIPv4:      {0, noEtherType},
	layers.LinkTypeIPv6:      {0, noEtherType},
}

// strip returns the IP packet in a frame, or nil.
func (h linkHeader) strip(frame []byte) []byte {
	if len(frame) < h.size {
		return nil
	}
	rest := frame[h.size:]
	if h.etherType == noEtherType {
		return rest
	}
	for kind := be.Uint16(frame[h.etherType:]); len(rest) >= 4; kind, rest = be.Uint16(rest[2:]), rest[4:] {
		switch layers.EthernetType(kind) {
		case layers.EthernetTypeIPv4, layers.EthernetTypeIPv6:
			return rest
		case layers.EthernetTypeDot1Q, layers.EthernetTypeQinQ:
		default:
			return nil
		}
	}
	return nil
}

// parseDatagram reads an unfragmented UDP packet to a multicast group; any other
// gives an invalid To. Whole is false if the capture kept only its start.
// Checksums are not checked: a sending host captures packets before it fills
// them in.
func parseDatagram(ip []byte) (p transport.Packet, whole bool) {
	var from, to netip.Addr
	var udp []byte
	switch {
	case len(ip) >= ipv4Header && ip[0]>>4 == 4:
		const fragmentBits = 0x3fff
		size := 4 * int(ip[0]&15)
		if size < ipv4Header || size > len(ip) || ip[9] != protocolUDP || be.Uint16(ip[6:])&fragmentBits != 0 {
			return p, false
		}
		from, to = netip.AddrFrom4([4]byte(ip[12:])), netip.AddrFrom4([4]byte(ip[16:]))
		p.Class, udp = ip[1], ip[size:]
	case len(ip) >= ipv6Header && ip[0]>>4 == 6 && ip[6] == protocolUDP:
		from, to = netip.AddrFrom16([16]byte(ip[8:])), netip.AddrFrom16([16]byte(ip[24:]))
		p.Class, udp = uint8(be.Uint16(ip)>>4), ip[ipv6Header:]
	}
	if len(udp) < udpHeader || !to.IsMulticast() {
		return p, false
	}
	length := int(be.Uint16(udp[4:]))
	if length < udpHeader {
		return p, false
	}
	p.From, p.To = netip.AddrPortFrom(from, be.Uint16(udp)), netip.AddrPortFrom(to, be.Uint16(udp[2:]))
	p.Data = udp[udpHeader:min(length, len(udp))]
	return p, length <= len(udp)
}
