package pet

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math/bits"
	"slices"

	"github.com/layercast/layercast/internal/fec/rs"
	"github.com/layercast/layercast/internal/proto/wire"
)

// maxFrames bounds a decoder at about 10 MB. Two transmissions are never further apart.
const maxFrames = 128

var errMalformed = errors.New("malformed PET packet")

// Decoder restores messages from the packets of frames, which may come in any
// order. The zero value is ready.
type Decoder struct {
	codes  rs.Codes
	frames [maxFrames]*frame
	latest *frame

	repaired int
}

// TakeRepaired returns, once each, how many packets never came to frames that had all
// their elements restored.
func (d *Decoder) TakeRepaired() int {
	repaired := d.repaired
	d.repaired = 0
	return repaired
}

type frame struct {
	number     uint16
	table      []byte
	packets    [][]byte // their stripes; nil for those that have not come
	arrived    int
	elements   []element
	left       int  // elements not yet restored
	superseded bool // a later frame has begun
	counted    bool
}

type element struct {
	needed, length, offset int
	restored               bool
}

// Add takes a packet, and calls deliver with each message that it completes. The
// message is deliver's to keep.
func (d *Decoder) Add(data []byte, deliver func(message []byte)) error {
	p, ok := parsePacket(data)
	if !ok {
		return errMalformed
	}
	f := d.frameOf(&p)
	if f.packets[p.index] != nil {
		return nil
	}
	f.packets[p.index] = bytes.Clone(p.stripes)
	f.arrived++
	for position := range f.elements {
		element := d.restore(f, position, 0, nil)
		if element != nil && element[0] == shareKind {
			element = d.complete(element)
		}
		if element != nil && element[0] == wholeKind {
			deliver(element[1:])
		}
	}
	return nil
}

// frameOf returns a packet's frame. A new one takes the place of an old one.
func (d *Decoder) frameOf(p *packet) *frame {
	if f := d.find(p.frame); f != nil && len(f.packets) == p.count && bytes.Equal(f.table, p.table) {
		return f
	}
	if d.latest != nil {
		d.latest.superseded = true
		d.countRepaired(d.latest)
	}
	d.latest = &frame{
		number: p.frame, table: bytes.Clone(p.table), packets: make([][]byte, p.count),
		elements: p.elements, left: len(p.elements),
	}
	d.frames[p.frame%maxFrames] = d.latest
	return d.latest
}

// find returns a frame that is still kept, or nil.
func (d *Decoder) find(number uint16) *frame {
	if f := d.frames[number%maxFrames]; f != nil && f.number == number {
		return f
	}
	return nil
}

// packet is one of a frame's, as parsed.
type packet struct {
	frame          uint16
	count, index   int
	table, stripes []byte
	elements       []element
}

func parsePacket(data []byte) (p packet, ok bool) {
	r := wire.NewReader(data)
	p = packet{frame: r.Uint16(), count: int(r.Byte()), index: int(r.Byte())}
	p.table = r.Bytes(entrySize * int(r.Byte()))
	p.stripes = r.Bytes(r.Len())
	if r.Failed() || len(data) > MaxPacketSize {
		return p, false
	}
	if p.count > MaxPackets || p.index >= p.count {
		return p, false
	}
	var size int
	p.elements, size = parseTable(p.table, p.count)
	return p, len(p.elements) > 0 && size == len(p.stripes)
}

// parseTable returns a frame's elements, or none if any is impossible, and the
// bytes of a packet's stripes.
func parseTable(table []byte, count int) (elements []element, size int) {
	for entry := range slices.Chunk(table, entrySize) {
		e := element{needed: int(entry[0]), length: int(binary.BigEndian.Uint16(entry[1:])), offset: size}
		if e.needed == 0 || e.needed > count || e.length == 0 {
			return nil, 0
		}
		elements = append(elements, e)
		size += stripeSize(e.length, e.needed)
	}
	return elements, size
}

// complete applies a share to the element that lacked it, and returns that
// element's data or nil.
func (d *Decoder) complete(share []byte) []byte {
	if len(share) < shareHeaderSize {
		return nil
	}
	number, position := binary.BigEndian.Uint16(share[1:]), int(share[3])
	f := d.find(number)
	if f == nil || position >= len(f.elements) {
		return nil
	}
	return d.restore(f, position, binary.BigEndian.Uint64(share[4:]), share[shareHeaderSize:])
}

// restore returns an element's data the first time that the frame's packets, with
// some further stripes, are enough; or else nil.
func (d *Decoder) restore(f *frame, position int, which uint64, further []byte) []byte {
	e := &f.elements[position]
	size, extra := stripeSize(e.length, e.needed), bits.OnesCount64(which)
	if e.restored || f.arrived+extra < e.needed {
		return nil
	}
	if len(further) != extra*size || bits.Len64(which) > e.needed {
		return nil // a malformed share
	}
	stripes := make([][]byte, len(f.packets))
	for n, packet := range f.packets {
		if which&(1<<n) != 0 {
			stripes[n], further = further[:size], further[size:]
		} else if packet != nil {
			stripes[n] = packet[e.offset:][:size]
		}
	}
	if slices.ContainsFunc(stripes[:e.needed], func(stripe []byte) bool { return stripe == nil }) {
		code, err := d.codes.Get(e.needed, len(stripes)-e.needed)
		if err != nil || code.ReconstructData(stripes) != nil {
			return nil
		}
	}
	e.restored = true
	f.left--
	d.countRepaired(f)
	return slices.Concat(stripes[:e.needed]...)[:e.length]
}

func (d *Decoder) countRepaired(f *frame) {
	if f.superseded && f.left == 0 && !f.counted {
		f.counted = true
		d.repaired += len(f.packets) - f.arrived
	}
}
