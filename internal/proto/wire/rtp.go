// Package wire reads and writes the packets of a broadcast, as docs/design/wire.md
// specifies them. It knows nothing of what the layers carry.
package wire

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"time"

	"github.com/pion/rtp"
)

const (
	// MaxLayers bounds the layers of a broadcast, over all its tracks.
	MaxLayers = 24
	// MaxPayload keeps a layer's packet within 1280 IP bytes even as parity,
	// encrypted, and tunnelled over IPv6.
	MaxPayload = 1130
	// MaxDatagram is the most UDP data that any packet holds.
	MaxDatagram = 1280 - 48
	// HeaderSize is the RTP header with its one extension.
	HeaderSize = 20

	// ParityType is the payload type of every parity group.
	ParityType = 127
	// ProbeType is that of the probe groups.
	ProbeType = 126

	// ControlDSCP is the top rank of a network-driven broadcast by default.
	ControlDSCP = 46

	firstLayerType = 96
	timingID       = 1
	timingSize     = 3
	lagUnit        = 50 * time.Microsecond

	// MaxLag is the most that Packet.Lag can say.
	MaxLag = 0xffff * lagUnit
)

// LayerType returns the payload type of a layer.
func LayerType(layer int) uint8 { return uint8(firstLayerType + layer) }

// IPOverhead returns the bytes of IP and UDP header on a packet to addr.
func IPOverhead(addr netip.Addr) int {
	if addr.Is4() {
		return 20 + 8
	}
	return 40 + 8
}

// Packet is an RTP packet of a layer or a parity group.
type Packet struct {
	Type      uint8
	Marker    bool // the layer's last packet with this timestamp
	Sequence  Sequence
	Timestamp uint32
	SSRC      uint32
	Lag       time.Duration // from the timestamp to the moment of sending
	Position  uint8         // in its parity block or probe train
	Payload   []byte
}

// RTP marshals and parses packets without allocating. The zero value is ready
// for one goroutine, in one direction.
type RTP struct {
	packet rtp.Packet
	timing [timingSize]byte
}

// Marshal writes p into buffer, which must hold MaxDatagram bytes.
func (r *RTP) Marshal(buffer []byte, p *Packet) ([]byte, error) {
	binary.BigEndian.PutUint16(r.timing[:], uint16(min(max(p.Lag, 0), MaxLag)/lagUnit))
	r.timing[2] = p.Position
	h := &r.packet.Header
	if !h.Extension {
		// The header keeps the slice, so later packets only change its bytes.
		if err := h.SetExtension(timingID, r.timing[:]); err != nil {
			return nil, err
		}
	}
	h.Version, h.PayloadType, h.Marker = 2, p.Type, p.Marker
	h.SequenceNumber, h.Timestamp, h.SSRC = uint16(p.Sequence), p.Timestamp, p.SSRC
	r.packet.Payload = p.Payload
	n, err := r.packet.MarshalTo(buffer)
	return buffer[:n], err
}

var errForeignRTP = errors.New("not a layercast RTP packet")

// Parse reads a packet. Its payload shares data's memory.
func (r *RTP) Parse(data []byte) (Packet, error) {
	if len(data) > MaxDatagram {
		return Packet{}, errForeignRTP
	}
	if err := r.packet.Unmarshal(data); err != nil {
		return Packet{}, err
	}
	h := &r.packet.Header
	timing := h.GetExtension(timingID)
	if h.Version != 2 || len(timing) != timingSize {
		return Packet{}, errForeignRTP
	}
	return Packet{
		Type: h.PayloadType, Marker: h.Marker,
		Sequence: Sequence(h.SequenceNumber), Timestamp: h.Timestamp, SSRC: h.SSRC,
		Lag:      time.Duration(binary.BigEndian.Uint16(timing)) * lagUnit,
		Position: timing[2],
		Payload:  r.packet.Payload,
	}, nil
}
