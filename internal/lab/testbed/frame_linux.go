package testbed

import (
	"encoding/binary"
	"net/netip"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/layercast/layercast/internal/lab/link"
	"github.com/layercast/layercast/internal/proto/ecn"
	"github.com/layercast/layercast/internal/proto/ipudp"
)

// The emulator sorts every Ethernet frame by these few fields, so it reads them in
// place and decodes only IGMP.
const (
	ethernetSize  = 14
	typeAt        = 12
	tosAt         = ethernetSize + 1
	ttlAt         = ethernetSize + 8
	protocolAt    = ethernetSize + 9
	checksumAt    = ethernetSize + 10
	sourceAt      = ethernetSize + 12
	destinationAt = ethernetSize + 16
	minIPFrame    = ethernetSize + ipudp.IPv4HeaderSize

	protocolIGMP = byte(layers.IPProtocolIGMP)
)

// protocolOf returns an Ethernet frame's IP protocol and where its payload starts,
// or zeros if it is not IPv4.
func protocolOf(frame []byte) (protocol byte, payload int) {
	if len(frame) < minIPFrame || layers.EthernetType(binary.BigEndian.Uint16(frame[typeAt:])) != layers.EthernetTypeIPv4 {
		return 0, 0
	}
	payload = ethernetSize + 4*int(frame[ethernetSize]&0xf)
	if payload < minIPFrame || payload >= len(frame) {
		return 0, 0
	}
	return frame[protocolAt], payload
}

// headerOf returns what a queue reads of an IPv4 frame.
func headerOf(frame []byte, payload int) link.Header {
	var ports [4]byte // TCP and UDP both begin with them
	copy(ports[:], frame[payload:])
	from := netip.AddrPortFrom(netip.AddrFrom4([4]byte(frame[sourceAt:])), binary.BigEndian.Uint16(ports[:]))
	to := netip.AddrPortFrom(netip.AddrFrom4([4]byte(frame[destinationAt:])), binary.BigEndian.Uint16(ports[2:]))
	return link.Header{Size: len(frame) - ethernetSize, Class: frame[tosAt], Flow: link.FlowOf(from, to)}
}

// markFrame sets "congestion experienced" in an IPv4 frame.
func markFrame(frame []byte) []byte {
	_, payload := protocolOf(frame)
	frame[tosAt] |= ecn.CE
	binary.BigEndian.PutUint16(frame[checksumAt:], 0)
	sum := gopacket.ComputeChecksum(frame[ethernetSize:payload], 0)
	binary.BigEndian.PutUint16(frame[checksumAt:], gopacket.FoldChecksum(sum))
	return frame
}
