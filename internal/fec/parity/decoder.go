package parity

import (
	"encoding/binary"
	"math/bits"
	"slices"

	"github.com/layercast/layercast/internal/fec/rs"
	"github.com/layercast/layercast/internal/proto/wire"
)

// maxBlocks bounds a decoder's memory, at about 9 MB. It covers the repair
// horizon of a layer of up to 70 Mb/s.
const maxBlocks = 128

// Decoder restores one layer's lost packets.
type Decoder struct {
	layout   wire.Layout
	codes    rs.Codes
	blocks   []*block // oldest first
	spare    []*block
	buffers  [][]byte // spare shards
	shards   [][]byte
	restored []wire.Packet
}

type block struct {
	first   wire.Sequence
	period  int64
	k       int    // 0 until a parity packet tells it
	size    int    // of its parity shards
	sources uint64 // bit n: source packet n is in hand
	held    []shard
	done    bool
}

// shard is a source packet at its position, or parity row r at k+r.
type shard struct {
	index int
	data  []byte
}

// NewDecoder returns a decoder for a valid layout.
func NewDecoder(layout wire.Layout) *Decoder { return &Decoder{layout: layout} }

// AddSource takes a packet of the layer, from the given period. It
// returns the packets now restored, which are valid until the next call.
func (d *Decoder) AddSource(p *wire.Packet, period int64) []wire.Packet {
	position := int(p.Position)
	if position >= wire.MaxBlock || len(p.Payload) > wire.MaxPayload {
		return nil
	}
	b := d.block(p.Sequence-wire.Sequence(position), period)
	duplicate := b.sources&(1<<position) != 0
	withinBlock := position < b.k && shardHeaderSize+len(p.Payload) <= b.size
	fits := b.k == 0 || withinBlock // only parity tells a block's shape
	if b.done || duplicate || !fits {
		return nil
	}
	b.sources |= 1 << position
	b.held = append(b.held, shard{position, appendShard(d.buffer(), p)})
	return d.restore(b)
}

// AddParity takes the payload of a parity packet, and returns as AddSource does.
func (d *Decoder) AddParity(payload []byte, period int64) ([]wire.Packet, error) {
	size := len(payload) - headerSize
	if size < shardHeaderSize || size > maxShard || payload[0] != version {
		return nil, errMalformed
	}
	k, row := int(payload[1]), int(payload[2])
	if k < 1 || k > wire.MaxBlock || row >= d.layout.Rows(k) {
		return nil, errMalformed
	}
	b := d.block(wire.Sequence(binary.BigEndian.Uint16(payload[3:])), period)
	if b.done {
		return nil, nil
	}
	if !b.admits(k, size) {
		return nil, errMalformed
	}
	b.k, b.size, b.period = k, size, period
	if slices.ContainsFunc(b.held, func(s shard) bool { return s.index == k+row }) {
		return nil, nil
	}
	b.held = append(b.held, shard{k + row, append(d.buffer(), payload[headerSize:]...)})
	return d.restore(b), nil
}

// admits reports whether parity of this shape agrees with what b holds.
func (b *block) admits(k, size int) bool {
	if b.k > 0 {
		return b.k == k && b.size == size
	}
	return bits.Len64(b.sources) <= k && !slices.ContainsFunc(b.held, func(s shard) bool { return len(s.data) > size })
}

func (d *Decoder) restore(b *block) []wire.Packet {
	if b.k == 0 || len(b.held) < b.k {
		return nil
	}
	defer d.finish(b)
	code, err := d.codes.Get(b.k, d.layout.Rows(b.k))
	if err != nil || bits.OnesCount64(b.sources) == b.k {
		return nil
	}
	d.shards = append(d.shards[:0], make([][]byte, b.k+d.layout.Rows(b.k))...)
	for _, s := range b.held {
		d.shards[s.index] = pad(s.data, b.size)
	}
	for i := range b.k {
		if d.shards[i] == nil {
			d.shards[i] = d.buffer()
			b.held = append(b.held, shard{i, d.shards[i]})
		}
	}
	if code.ReconstructData(d.shards) != nil {
		return nil
	}
	d.restored = d.restored[:0]
	for i := range b.k {
		if b.sources&(1<<i) != 0 {
			continue
		}
		p, ok := parseShard(d.shards[i])
		if !ok {
			return nil
		}
		p.Sequence, p.Position = b.first+wire.Sequence(i), uint8(i)
		d.restored = append(d.restored, p)
	}
	return d.restored
}

func (d *Decoder) finish(b *block) {
	for _, s := range b.held {
		d.buffers = append(d.buffers, s.data[:0])
	}
	b.held, b.done = b.held[:0], true
}

func (d *Decoder) buffer() []byte {
	if n := len(d.buffers) - 1; n >= 0 {
		buffer := d.buffers[n]
		d.buffers = d.buffers[:n]
		return buffer
	}
	return make([]byte, 0, maxShard)
}

// block finds or starts the block that begins at a sequence number. Where blocks go
// by when packets leave, one that left late seems to be of the next period.
func (d *Decoder) block(first wire.Sequence, period int64) *block {
	for _, b := range slices.Backward(d.blocks) {
		adjacent := !b.done && max(b.period-period, period-b.period) == 1
		if b.first == first && (b.period == period || adjacent) {
			return b
		}
	}
	if len(d.blocks) == maxBlocks {
		d.drop(0)
	}
	if len(d.spare) == 0 {
		d.spare = append(d.spare, new(block))
	}
	b := d.spare[len(d.spare)-1]
	d.spare = d.spare[:len(d.spare)-1]
	*b = block{first: first, period: period, held: b.held}
	d.blocks = append(d.blocks, b)
	return b
}

func (d *Decoder) drop(i int) {
	d.finish(d.blocks[i])
	d.spare = append(d.spare, d.blocks[i])
	d.blocks = slices.Delete(d.blocks, i, i+1)
}

// Forget drops the blocks of every period before the given one.
func (d *Decoder) Forget(period int64) {
	for i := len(d.blocks) - 1; i >= 0; i-- {
		if d.blocks[i].period < period {
			d.drop(i)
		}
	}
}

// Lack returns, for the neediest block of a period, how many source packets
// are missing and how many more packets of any kind would restore them. Where
// the packets in hand leave a block's size open, it is taken to be usual.
func (d *Decoder) Lack(period int64, usual int) (missing, deficit int) {
	var before *block
	found := false
	for _, b := range d.blocks {
		if b.period == period-1 {
			before = b
		}
		if b.period != period {
			continue
		}
		found = true
		if k := d.size(b, usual); !b.done && k-len(b.held) > deficit {
			missing, deficit = k-bits.OnesCount64(b.sources), k-len(b.held)
		}
	}
	if !found && before != nil {
		// Nothing of the period came, so only a gap in the sequence shows it.
		if next, distance := d.next(before); next != nil {
			missing = min(max(distance-d.size(before, usual), 0), wire.MaxBlock)
			deficit = missing
		}
	}
	return missing, deficit
}

// size returns the number of source packets in b, or the best guess at it.
func (d *Decoder) size(b *block, usual int) int {
	if b.k > 0 {
		return b.k
	}
	seen := bits.Len64(b.sources)
	next, distance := d.next(b)
	switch {
	case next == nil:
		return seen
	case next.period > b.period+1:
		return max(seen, min(distance, usual))
	default:
		return max(seen, min(distance, wire.MaxBlock))
	}
}

// next returns the known block that follows b most closely in sequence.
func (d *Decoder) next(b *block) (next *block, distance int) {
	for _, other := range d.blocks {
		gap := other.first.Sub(b.first)
		closer := next == nil || gap < distance
		if gap > 0 && closer {
			next, distance = other, gap
		}
	}
	return next, distance
}
