// Package parity protects a layer with Reed-Solomon parity over blocks of its
// packets: any k of a block's packets restore its k source packets.
package parity

import (
	"encoding/binary"
	"errors"

	"github.com/layercast/layercast/internal/proto/wire"
)

// A parity payload is a header and one coded shard:
//
//	| version | k | row | first sequence number (2) | shard ... |
//
// and the shard of a source packet, padded with zeros to the block's longest, is
//
//	| marker (1 bit), length (15 bits) | timestamp (4) | payload ... |
const (
	version         = 1
	headerSize      = 5
	shardHeaderSize = 6
	markerBit       = 1 << 15
	maxShard        = shardHeaderSize + wire.MaxPayload

	// Overhead is how much longer a parity payload is than its block's longest.
	Overhead = headerSize + shardHeaderSize
)

var errMalformed = errors.New("malformed parity packet")

func appendShard(b []byte, p *wire.Packet) []byte {
	length := uint16(len(p.Payload))
	if p.Marker {
		length |= markerBit
	}
	b = binary.BigEndian.AppendUint16(b, length)
	b = binary.BigEndian.AppendUint32(b, p.Timestamp)
	return append(b, p.Payload...)
}

// parseShard is the inverse of appendShard. The code cannot tell a damaged
// parity packet from a sound one, but the length and padding often can.
func parseShard(shard []byte) (p wire.Packet, ok bool) {
	length := binary.BigEndian.Uint16(shard)
	end := shardHeaderSize + int(length&^markerBit)
	if end > len(shard) {
		return p, false
	}
	for _, b := range shard[end:] {
		if b != 0 {
			return p, false
		}
	}
	p.Marker, p.Timestamp, p.Payload = length&markerBit != 0, binary.BigEndian.Uint32(shard[2:]), shard[shardHeaderSize:end]
	return p, true
}

// pad extends a shard, within its capacity, to size bytes.
func pad(shard []byte, size int) []byte {
	clear(shard[len(shard):size])
	return shard[:size]
}
