package amt

import (
	"cmp"
	"encoding/binary"
	"net/netip"
)

const udpHeader = 8

// Datagram is the UDP packet in a Data message.
type Datagram struct {
	From, To netip.AddrPort // of one family
	Class    uint8
	// Label is IPv4's identification or the end of IPv6's flow label. Neither
	// means anything to a plain gateway.
	Label   uint16
	Payload []byte
}

// Overhead returns the bytes that the tunnel adds to an IP packet, on its way to
// or from a relay at addr.
func Overhead(addr netip.Addr) int {
	if addr.Is4() {
		return ipv4Header + udpHeader + dataHeader
	}
	return ipv6Header + udpHeader + dataHeader
}

// Append appends a whole Data message to b.
func (d *Datagram) Append(b []byte) []byte {
	size := udpHeader + len(d.Payload)
	h := ipHeader{from: d.From.Addr(), to: d.To.Addr(), protocol: udp, class: d.Class, label: d.Label}
	b = h.append(append(b, byte(Data), 0), size)
	start := len(b)
	b = append(appendWords(b, d.From.Port(), d.To.Port(), uint16(size), 0), d.Payload...)
	binary.BigEndian.PutUint16(b[start+6:], cmp.Or(h.checksum(b[start:]), 0xffff))
	return b
}

// Relabel changes the label of a message that Datagram.Append wrote.
func Relabel(message []byte, label uint16) {
	ip := message[dataHeader:]
	if ip[0]>>4 == 6 {
		binary.BigEndian.PutUint16(ip[2:], label)
		return
	}
	binary.BigEndian.PutUint16(ip[4:], label)
	sealIPv4(ip[:ipv4Header])
}

// ParseDatagram reads the body of a Data message, whose memory the payload shares.
func ParseDatagram(body []byte) (Datagram, error) {
	h, b, err := parseIP(body)
	if err != nil || h.protocol != udp || len(b) < udpHeader || int(binary.BigEndian.Uint16(b[4:])) != len(b) {
		return Datagram{}, errMalformed
	}
	return Datagram{
		From:  netip.AddrPortFrom(h.from, binary.BigEndian.Uint16(b)),
		To:    netip.AddrPortFrom(h.to, binary.BigEndian.Uint16(b[2:])),
		Class: h.class, Label: h.label, Payload: b[udpHeader:],
	}, nil
}
