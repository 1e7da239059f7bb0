package wire

import (
	"encoding/binary"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"
)

// Header is what a network below the receiver needs of an RTP header. SRTP
// leaves it in the clear.
type Header struct {
	Type     uint8
	Sequence Sequence
	SSRC     uint32
}

// Layer returns the layer that the payload type stands for, if any.
func (h Header) Layer() (layer int, ok bool) {
	layer = int(h.Type) - firstLayerType
	return layer, layer >= 0 && layer < MaxLayers
}

// HeaderParser reads the headers of RTP and SRTP packets without allocating.
// The zero value is ready for one goroutine.
type HeaderParser struct{ header rtp.Header }

// Parse looks at nothing past the header, so the payload may be encrypted.
func (p *HeaderParser) Parse(data []byte) (h Header, ok bool) {
	if len(data) > MaxDatagram {
		return Header{}, false
	}
	if _, err := p.header.Unmarshal(data); err != nil {
		return Header{}, false
	}
	return Header{Type: p.header.PayloadType, Sequence: Sequence(p.header.SequenceNumber), SSRC: p.header.SSRC}, true
}

// ControlHeader is the start of a compound RTCP packet, which SRTCP leaves in
// the clear.
type ControlHeader struct {
	Type rtcp.PacketType // of the first part
	SSRC uint32
}

// ParseControlHeader reads the start of an RTCP or SRTCP packet.
func ParseControlHeader(data []byte) (h ControlHeader, ok bool) {
	const ssrcOffset, size = 4, 8
	var header rtcp.Header
	if len(data) < size || len(data) > MaxDatagram || header.Unmarshal(data) != nil {
		return ControlHeader{}, false
	}
	return ControlHeader{Type: header.Type, SSRC: binary.BigEndian.Uint32(data[ssrcOffset:])}, true
}
