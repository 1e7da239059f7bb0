package nlm

import (
	"github.com/pion/rtcp"

	"github.com/layercast/layercast/internal/proto/wire"
)

const (
	claimVersion = 1
	// maxRequests bounds the packets that one datagram may request.
	maxRequests = 128
)

// message is one datagram of reduced-size RTCP (RFC 5506).
type message struct {
	from     uint32
	requests []packetID // by layer, then rising
	claim    *claim
}

// marshal writes a generic NACK (RFC 4585) for each layer. The layers share an
// SSRC, so a NACK names its layer by adding the layer's number to it.
func (m *message) marshal(ssrc uint32) ([]byte, error) {
	var parts []rtcp.Packet
	for rest := m.requests; len(rest) > 0; {
		layer := rest[0].layer
		var sequences []uint16
		for len(rest) > 0 && rest[0].layer == layer {
			sequences = append(sequences, uint16(rest[0].sequence))
			rest = rest[1:]
		}
		parts = append(parts, &rtcp.TransportLayerNack{
			SenderSSRC: m.from, MediaSSRC: ssrc + uint32(layer), Nacks: rtcp.NackPairsFromSequenceNumbers(sequences),
		})
	}
	if m.claim != nil {
		parts = append(parts, &rtcp.ApplicationDefined{
			SubType: wire.SubtypeClaim, SSRC: m.from, Name: wire.AppName, Data: []byte{claimVersion, byte(m.claim.level), 0, 0},
		})
	}
	return rtcp.Marshal(parts)
}

// parseMessage keeps what concerns the talk of ssrc, which may be nothing.
func parseMessage(data []byte, ssrc uint32) (m message) {
	parts, _ := rtcp.Unmarshal(data)
	for _, part := range parts {
		switch part := part.(type) {
		case *rtcp.TransportLayerNack:
			m.addNACK(part, ssrc)
		case *rtcp.ApplicationDefined:
			m.addClaim(part)
		}
	}
	return m
}

func (m *message) addNACK(nack *rtcp.TransportLayerNack, ssrc uint32) {
	layer := nack.MediaSSRC - ssrc
	if layer >= wire.MaxLayers {
		return
	}
	m.from = nack.SenderSSRC
	for _, pair := range nack.Nacks {
		for sequence := range pair.Range {
			if len(m.requests) == maxRequests {
				return
			}
			m.requests = append(m.requests, packetID{int(layer), wire.Sequence(sequence)})
		}
	}
}

func (m *message) addClaim(app *rtcp.ApplicationDefined) {
	if app.Name != wire.AppName || app.SubType != wire.SubtypeClaim {
		return
	}
	fields := wire.NewReader(app.Data)
	version := fields.Byte()
	level := fields.Byte()
	if fields.Failed() || version != claimVersion {
		return
	}
	m.from = app.SSRC
	m.claim = &claim{id: app.SSRC, level: int(level)}
}
