package pcap

import (
	"bytes"
	"net/netip"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/layercast/layercast/transport"
)

const (
	sourcePort = 49152
	snapLength = 65535
)

// Packets that are being sent come from these addresses, reserved for
// documentation, unless the session names its source.
var (
	ipv4Source = netip.MustParseAddr("192.0.2.1")
	ipv6Source = netip.MustParseAddr("2001:db8::1")
)

// records turns packets into classic pcap of raw IP.
type records struct {
	source netip.Addr // the session's, if it has one
	ttl    uint8

	unwritten bytes.Buffer // whole records only, for the owner to take
	writer    *pcapgo.Writer
	datagram  []byte
}

// add cannot fail, as it writes to memory and gives true lengths.
func (r *records) add(p *transport.Packet, at time.Time) {
	if r.writer == nil {
		r.writer = pcapgo.NewWriter(&r.unwritten)
		_ = r.writer.WriteFileHeader(snapLength, layers.LinkTypeRaw)
	}
	r.datagram = appendDatagram(r.datagram[:0], p, r.senderOf(p), r.ttl)
	_ = r.writer.WritePacket(gopacket.CaptureInfo{Timestamp: at, CaptureLength: len(r.datagram), Length: len(r.datagram)}, r.datagram)
}

func (r *records) senderOf(p *transport.Packet) netip.AddrPort {
	switch bits := p.To.Addr().BitLen(); {
	case p.From.Addr().BitLen() == bits:
		return p.From
	case r.source.BitLen() == bits:
		return netip.AddrPortFrom(r.source, sourcePort)
	case p.To.Addr().Is4():
		return netip.AddrPortFrom(ipv4Source, sourcePort)
	}
	return netip.AddrPortFrom(ipv6Source, sourcePort)
}
