package parity

import (
	"encoding/binary"

	"github.com/layercast/layercast/internal/fec/rs"
	"github.com/layercast/layercast/internal/proto/wire"
)

// Encoder gathers one layer's packets into blocks and makes their parity.
type Encoder struct {
	layout wire.Layout
	codes  rs.Codes
	first  wire.Sequence
	k      int
	source [][]byte // shards of the open block, then spare buffers
	rows   [][]byte // parity payloads, reused from block to block
	shards [][]byte // what the code sees of both
}

// NewEncoder returns an encoder for a valid layout.
func NewEncoder(layout wire.Layout) *Encoder { return &Encoder{layout: layout} }

// Add puts the layer's next packet into the open block and sets its position.
// When it returns true the block is full, and must be closed before the next.
func (e *Encoder) Add(p *wire.Packet) (full bool) {
	if e.k == 0 {
		e.first = p.Sequence
	}
	if e.k == len(e.source) {
		e.source = append(e.source, make([]byte, 0, maxShard))
	}
	e.source[e.k] = appendShard(e.source[e.k][:0], p)
	p.Position = uint8(e.k)
	e.k++
	return e.k == wire.MaxBlock
}

// Close ends the open block. It returns the number of source packets, and the
// parity payloads of the layout's first so many groups, in order, valid until the
// next Close. A row does not depend on how many are made.
func (e *Encoder) Close(groups int) (k int, payloads [][]byte, err error) {
	k, e.k = e.k, 0
	rows := e.layout.First(groups).Rows(k)
	if rows == 0 {
		return k, nil, nil
	}
	size := 0
	for _, shard := range e.source[:k] {
		size = max(size, len(shard))
	}
	e.shards = e.shards[:0]
	for _, shard := range e.source[:k] {
		e.shards = append(e.shards, pad(shard, size))
	}
	for row := range rows {
		if row == len(e.rows) {
			e.rows = append(e.rows, make([]byte, 0, headerSize+maxShard))
		}
		header := binary.BigEndian.AppendUint16(append(e.rows[row][:0], version, byte(k), byte(row)), uint16(e.first))
		e.rows[row] = header[:headerSize+size]
		e.shards = append(e.shards, e.rows[row][headerSize:])
	}
	code, err := e.codes.Get(k, rows)
	if err != nil {
		return k, nil, err
	}
	return k, e.rows[:rows], code.Encode(e.shards)
}
