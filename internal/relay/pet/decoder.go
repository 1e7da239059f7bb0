package pet

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math/bits"
	"slices"

	"github.com/layercast/layercast/internal/fec/rs"
)

// maxFrames bounds a decoder at about 10 MB. Two transmissions are never further apart.
const maxFrames = 128

var errMalformed = errors.New("malformed PET packet")

// Decoder restores messages from the packets of frames, which may come in any
// order. The zero value is ready.
type Decoder struct {
	// Repaired counts the packets that frames lacked when all their elements were
	// restored, and that never came.
	Repaired int

	codes  rs.Codes
	frames [maxFrames]*frame
	latest *frame
}

type frame struct {
	number   uint16
	table    []byte
	packets  [][]byte // their stripes; nil for those that have not come
	arrived  int
	elements []element
	left     int  // elements not yet restored
	over     bool // a later frame has begun
	counted  bool
}

type element struct {
	needed, length, offset int
	restored               bool
}

// Add takes a packet, and calls deliver with each message that it completes.
func (d *Decoder) Add(packet []byte, deliver func(message []byte)) error {
	if len(packet) < headerSize || len(packet) > MaxPacketSize || len(packet) < Overhead(int(packet[4])) {
		return errMalformed
	}
	number, count, n := binary.BigEndian.Uint16(packet), int(packet[2]), int(packet[3])
	table, stripes := packet[headerSize:Overhead(int(packet[4]))], packet[Overhead(int(packet[4])):]
	elements, size := parseTable(table, count)
	if count > MaxPackets || n >= count || len(elements) == 0 || size != len(stripes) {
		return errMalformed
	}
	f := d.frames[number%maxFrames]
	if f == nil || f.number != number || len(f.packets) != count || !bytes.Equal(f.table, table) {
		f = &frame{number: number, table: bytes.Clone(table), packets: make([][]byte, count), elements: elements, left: len(elements)}
		if d.latest != nil {
			d.latest.over = true
			d.count(d.latest)
		}
		d.frames[number%maxFrames], d.latest = f, f
	}
	if f.packets[n] != nil {
		return nil
	}
	f.packets[n] = bytes.Clone(stripes)
	f.arrived++
	for i := range f.elements {
		if data := d.restore(f, i, 0, nil); data != nil {
			if data[0] == shareKind {
				data = d.complete(data)
			}
			if data != nil && data[0] == wholeKind {
				deliver(data[1:])
			}
		}
	}
	return nil
}

// parseTable returns a frame's elements, or none if any is impossible, and the
// bytes of a packet's stripes.
func parseTable(table []byte, count int) (elements []element, size int) {
	for entry := range slices.Chunk(table, entrySize) {
		e := element{needed: int(entry[0]), length: int(binary.BigEndian.Uint16(entry[1:])), offset: size}
		if e.needed == 0 || e.needed > count || e.length == 0 {
			return nil, 0
		}
		elements, size = append(elements, e), size+stripeSize(e.length, e.needed)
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
	f := d.frames[number%maxFrames]
	if f == nil || f.number != number || position >= len(f.elements) {
		return nil
	}
	return d.restore(f, position, binary.BigEndian.Uint64(share[4:]), share[shareHeaderSize:])
}

// restore returns an element's data the first time that the frame's packets, with
// some further stripes, are enough; or else nil.
func (d *Decoder) restore(f *frame, position int, which uint64, further []byte) []byte {
	e := &f.elements[position]
	size, extra := stripeSize(e.length, e.needed), bits.OnesCount64(which)
	if e.restored || f.arrived+extra < e.needed || len(further) != extra*size || bits.Len64(which) > e.needed {
		return nil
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
	d.count(f)
	return slices.Concat(stripes[:e.needed]...)[:e.length]
}

func (d *Decoder) count(f *frame) {
	if f.over && f.left == 0 && !f.counted {
		f.counted = true
		d.Repaired += len(f.packets) - f.arrived
	}
}
