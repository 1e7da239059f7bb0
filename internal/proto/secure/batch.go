package secure

import (
	"encoding/binary"
	"slices"

	"github.com/pion/rtcp"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/transport"
)

// headerSize is the least that holds an SSRC, in RTP or RTCP.
const headerSize = 12

// route is what can be told of a packet without a key.
type route struct {
	group   int
	control bool
	kind    rtcp.PacketType // of a control packet's first part
	ssrc    uint32
}

// routeOf finds the group by its port alone. A packet moved to another port then
// meets the wrong key.
func routeOf(session transport.Session, p *transport.Packet) (r route, ok bool) {
	ports := int(p.To.Port()) - int(session.Addr.Port())
	if ports < 0 || ports >= 2*mostGroups || len(p.Data) < headerSize || len(p.Data) > wire.MaxDatagram {
		return r, false
	}
	if ports%2 == 0 {
		return route{group: ports / 2, ssrc: binary.BigEndian.Uint32(p.Data[8:])}, true
	}
	return route{group: ports / 2, control: true, kind: rtcp.PacketType(p.Data[1]), ssrc: binary.BigEndian.Uint32(p.Data[4:])}, true
}

// controlIndex returns the index that ends an SRTCP packet.
func controlIndex(sealed []byte) uint32 {
	const encryptedFlag = 1 << 31
	return binary.BigEndian.Uint32(sealed[len(sealed)-indexSize:]) &^ encryptedFlag
}

// batch collects rewritten packets, in memory that the next batch reuses.
type batch struct {
	packets []transport.Packet
	bytes   []byte
}

func (b *batch) reset() { b.packets, b.bytes = b.packets[:0], b.bytes[:0] }

// room returns an empty buffer for the next packet's data.
func (b *batch) room() []byte {
	b.bytes = slices.Grow(b.bytes, wire.MaxDatagram+ControlOverhead+reporterIDSize)
	return b.bytes[len(b.bytes):]
}

// add appends p with other data, which may lie in the buffer that room gave.
func (b *batch) add(p transport.Packet, data []byte) {
	start := len(b.bytes)
	b.bytes = append(b.bytes, data...)
	p.Data = slices.Clip(b.bytes[start:])
	b.packets = append(b.packets, p)
}
