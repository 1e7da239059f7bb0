// Package ipudp writes and reads the IP and UDP headers around a payload, for the
// paths that do so for every packet: captures and tunnels. It does not allocate.
package ipudp

import (
	"encoding/binary"
	"errors"
	"net/netip"
)

// Sizes of the headers in bytes, without options.
const (
	IPv4HeaderSize = 20
	IPv6HeaderSize = 40
	UDPHeaderSize  = 8
)

// Offsets in the headers of RFC 791, RFC 8200 and RFC 768.
const (
	ipv4Class, ipv4ID, ipv4Fragment, ipv4HopLimit = 1, 4, 6, 8
	ipv4Protocol, ipv4Checksum, ipv4From, ipv4To  = 9, 10, 12, 16

	ipv6ID, ipv6Protocol, ipv6HopLimit, ipv6From, ipv6To = 2, 6, 7, 8, 24

	udpFrom, udpTo, udpLength, udpChecksum = 0, 2, 4, 6
)

const (
	protocolUDP  = 17
	dontFragment = 0x4000
	fragmentMask = 0x3fff // "more fragments", and the offset
)

// Errors of Parse.
var (
	ErrNotUDP    = errors.New("not an unfragmented UDP packet")
	ErrTruncated = errors.New("truncated UDP packet")
)

var be = binary.BigEndian

// Datagram is a UDP packet with what matters of its IP header.
type Datagram struct {
	From, To netip.AddrPort // of one family
	Class    uint8          // IPv4's TOS byte, or IPv6's traffic class
	HopLimit uint8
	ID       uint16 // IPv4's identification, or the low bits of IPv6's flow label
	Payload  []byte
}

// Append appends the IP packet to b, with its checksums.
func (d *Datagram) Append(b []byte) []byte {
	from, to := d.From.Addr(), d.To.Addr()
	length := uint16(UDPHeaderSize + len(d.Payload))
	start := len(b)
	var addresses int // where they begin
	if to.Is4() {
		b = append(b, 4<<4|IPv4HeaderSize/4, d.Class)
		b = appendWords(b, IPv4HeaderSize+length, d.ID, dontFragment)
		b = append(b, d.HopLimit, protocolUDP, 0, 0)
		b = append(append(b, from.AsSlice()...), to.AsSlice()...)
		setIPv4Checksum(b[start:])
		addresses = start + ipv4From
	} else {
		b = appendWords(b, 6<<12|uint16(d.Class)<<4, d.ID, length)
		b = append(b, protocolUDP, d.HopLimit)
		b = append(append(b, from.AsSlice()...), to.AsSlice()...)
		addresses = start + ipv6From
	}

	udp := len(b)
	b = appendWords(b, d.From.Port(), d.To.Port(), length, 0)
	b = append(b, d.Payload...)
	// The addresses lie just before the UDP header, so one pass covers them too.
	// The rest of the pseudo-header is the starting sum.
	sum := checksum(protocolUDP+uint64(length), b[addresses:])
	if sum == 0 {
		sum = 0xffff // zero would mean that there is no checksum
	}
	be.PutUint16(b[udp+udpChecksum:], sum)
	return b
}

// SetID changes the ID of a packet that Append wrote.
func SetID(packet []byte, id uint16) {
	if version(packet) == 6 {
		be.PutUint16(packet[ipv6ID:], id)
		return
	}
	be.PutUint16(packet[ipv4ID:], id)
	setIPv4Checksum(packet[:IPv4HeaderSize])
}

// Parse reads an IP packet, whose memory the payload shares. With ErrTruncated, all
// but the payload is valid.
//
// Checksums are not checked: a sending host captures packets before it fills them
// in, and a tunnel has its own.
func Parse(packet []byte) (Datagram, error) {
	var d Datagram
	var from, to netip.Addr
	var udp []byte
	switch {
	case len(packet) >= IPv4HeaderSize && version(packet) == 4:
		size := 4 * int(packet[0]&0xf)
		if size < IPv4HeaderSize || size > len(packet) {
			return Datagram{}, ErrNotUDP
		}
		if packet[ipv4Protocol] != protocolUDP || be.Uint16(packet[ipv4Fragment:])&fragmentMask != 0 {
			return Datagram{}, ErrNotUDP
		}
		from, to = netip.AddrFrom4([4]byte(packet[ipv4From:])), netip.AddrFrom4([4]byte(packet[ipv4To:]))
		d = Datagram{Class: packet[ipv4Class], HopLimit: packet[ipv4HopLimit], ID: be.Uint16(packet[ipv4ID:])}
		udp = packet[size:]
	case len(packet) >= IPv6HeaderSize && version(packet) == 6 && packet[ipv6Protocol] == protocolUDP:
		from, to = netip.AddrFrom16([16]byte(packet[ipv6From:])), netip.AddrFrom16([16]byte(packet[ipv6To:]))
		d = Datagram{Class: uint8(be.Uint16(packet) >> 4), HopLimit: packet[ipv6HopLimit], ID: be.Uint16(packet[ipv6ID:])}
		udp = packet[IPv6HeaderSize:]
	}
	if len(udp) < UDPHeaderSize {
		return Datagram{}, ErrNotUDP
	}
	length := int(be.Uint16(udp[udpLength:]))
	if length < UDPHeaderSize {
		return Datagram{}, ErrNotUDP
	}
	d.From = netip.AddrPortFrom(from, be.Uint16(udp[udpFrom:]))
	d.To = netip.AddrPortFrom(to, be.Uint16(udp[udpTo:]))
	if length > len(udp) {
		return d, ErrTruncated
	}
	d.Payload = udp[UDPHeaderSize:length]
	return d, nil
}

func version(packet []byte) byte { return packet[0] >> 4 }

func appendWords(b []byte, words ...uint16) []byte {
	for _, word := range words {
		b = be.AppendUint16(b, word)
	}
	return b
}
