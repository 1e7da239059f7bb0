// Package nlm is network-driven layered multicast, after Sze and Liew,
// "Network-Driven Layered Multicast with IPv6": every layer goes to one group,
// routers drop from the top, and losses are retransmitted. docs/design/nlm.md has the
// formats.
//
// Both ends wrap a transport.Network, beneath any encryption. To what lies above,
// each layer still seems to have a group of its own.
package nlm

import (
	"encoding/binary"
	"net/netip"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/transport"
)

// Ports is how many a broadcast uses, from the session's own up.
const Ports = 6

// channels are the ports of the one group, beside its RTP and RTCP.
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
		// Only the source can send to its group, so a subnet needs another.
		bytes := group.AsSlice()
		if group.Is4() {
			bytes[0], bytes[1] = 239, 255
		} else {
			bytes[1] = 0x12
		}
		local, _ = netip.AddrFromSlice(bytes)
	}
	at := func(addr netip.Addr, offset uint16) netip.AddrPort {
		return netip.AddrPortFrom(addr, s.Addr.Port()+offset)
	}
	return channels{
		session:  s,
		repairs:  transport.Group{Addr: at(group, 2), Source: s.Source},
		requests: transport.Group{Addr: at(group, 3), Source: s.Source},

		localRepairs:  transport.Group{Addr: at(local, 4)},
		localRequests: transport.Group{Addr: at(local, 5)},
	}
}

// header is what an RTP packet shows even when it is encrypted.
type header struct {
	layer    int
	sequence uint16
	ssrc     uint32
}

func headerOf(data []byte) (h header, ok bool) {
	if len(data) < wire.HeaderSize || len(data) > wire.MaxDatagram {
		return h, false
	}
	h = header{
		layer:    int(data[1]&0x7f) - int(wire.LayerType(0)),
		sequence: binary.BigEndian.Uint16(data[2:]), ssrc: binary.BigEndian.Uint32(data[8:]),
	}
	return h, h.layer >= 0 && h.layer < wire.MaxLayers
}
