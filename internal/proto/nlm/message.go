package nlm

import (
	"github.com/pion/rtcp"

	"github.com/layercast/layercast/internal/proto/wire"
)

const (
	appName      = "LYRC"
	subtypeClaim = 4
	claimVersion = 1

	// mostRequests bounds the packets that one datagram may ask for.
	mostRequests = 128
)

// request names one lost packet.
type request struct {
	layer    int
	sequence uint16
}

// claim is a designated receiver's heartbeat.
type claim struct {
	id    uint32
	level int // layers that it shows
}

// message is one datagram of reduced-size RTCP (RFC 5506).
type message struct {
	from     uint32
	requests []request // by layer, then rising
	claim    *claim
}

// marshal writes a generic NACK (RFC 4585) for each layer. The layers share an
// SSRC, so a NACK names its layer by adding the layer's number to it.
func (m *message) marshal(ssrc uint32) ([]byte, error) {
	var parts []rtcp.Packet
	for rest := m.requests; len(rest) > 0; {
		layer, sequences := rest[0].layer, []uint16(nil)
		for ; len(rest) > 0 && rest[0].layer == layer; rest = rest[1:] {
			sequences = append(sequences, rest[0].sequence)
		}
		parts = append(parts, &rtcp.TransportLayerNack{
			SenderSSRC: m.from, MediaSSRC: ssrc + uint32(layer), Nacks: rtcp.NackPairsFromSequenceNumbers(sequences),
		})
	}
	if m.claim != nil {
		parts = append(parts, &rtcp.ApplicationDefined{
			SubType: subtypeClaim, SSRC: m.from, Name: appName, Data: []byte{claimVersion, byte(m.claim.level), 0, 0},
		})
	}
	return rtcp.Marshal(parts)
}

// parseMessage keeps what concerns the broadcast of ssrc, which may be nothing.
func parseMessage(data []byte, ssrc uint32) (m message) {
	parts, _ := rtcp.Unmarshal(data)
	for _, part := range parts {
		switch p := part.(type) {
		case *rtcp.TransportLayerNack:
			layer := p.MediaSSRC - ssrc
			if layer >= wire.MaxLayers {
				continue
			}
			m.from = p.SenderSSRC
			for _, pair := range p.Nacks {
				pair.Range(func(sequence uint16) bool {
					if len(m.requests) < mostRequests {
						m.requests = append(m.requests, request{int(layer), sequence})
					}
					return true
				})
			}
		case *rtcp.ApplicationDefined:
			if p.Name == appName && p.SubType == subtypeClaim && len(p.Data) >= 2 && p.Data[0] == claimVersion {
				m.from, m.claim = p.SSRC, &claim{id: p.SSRC, level: int(p.Data[1])}
			}
		}
	}
	return m
}
