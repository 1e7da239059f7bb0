package secure

import (
	"slices"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/transport"
)

// batch collects rewritten packets, in memory that the next batch reuses.
type batch struct {
	packets []transport.Packet
	bytes   []byte
}

func (b *batch) reset() { b.packets, b.bytes = b.packets[:0], b.bytes[:0] }

// nextBuffer returns an empty buffer for the next packet's data.
func (b *batch) nextBuffer() []byte {
	b.bytes = slices.Grow(b.bytes, wire.MaxDatagram+ControlOverhead+reporterIDSize)
	return b.bytes[len(b.bytes):]
}

// add appends p with other data, which may lie in the buffer that nextBuffer gave.
func (b *batch) add(p transport.Packet, data []byte) {
	start := len(b.bytes)
	b.bytes = append(b.bytes, data...)
	p.Data = slices.Clip(b.bytes[start:])
	b.packets = append(b.packets, p)
}
