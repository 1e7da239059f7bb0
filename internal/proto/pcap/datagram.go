package pcap

import (
	"encoding/binary"
	"net/netip"

	"github.com/gopacket/gopacket/layers"

	"github.com/layercast/layercast/internal/proto/ipudp"
	"github.com/layercast/layercast/transport"
)

var be = binary.BigEndian

// appendDatagram appends p as an IP packet, with its checksums.
func appendDatagram(b []byte, p *transport.Packet, sender netip.AddrPort, ttl uint8) []byte {
	d := ipudp.Datagram{From: sender, To: p.To, Class: p.Class, HopLimit: ttl, Payload: p.Data}
	return d.Append(b)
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
func parseDatagram(ip []byte) (p transport.Packet, whole bool) {
	d, err := ipudp.Parse(ip)
	if !d.To.Addr().IsMulticast() {
		return p, false
	}
	return transport.Packet{From: d.From, To: d.To, Class: d.Class, Data: d.Payload}, err == nil
}
