package mjpeg

import (
	"bytes"
	"encoding/binary"
)

const (
	maxValueBits = 15 // bits
	// overrun is the most bytes that reading one block can touch, so that the end is checked only between blocks.
	overrun = blockSize*blockSize*(maxCodeLength+maxValueBits)/8 + 16

	symbolZRL = 0xf0 // a run of sixteen zeros
)

// zigzag lists a block's positions in the order of their coding.
var zigzag = func() (order [blockSize * blockSize]uint8) {
	n := 0
	for diagonal := range 2*blockSize - 1 {
		for i := max(diagonal-blockSize+1, 0); i <= min(diagonal, blockSize-1); i++ {
			row := i
			if diagonal%2 == 0 {
				row = diagonal - i
			}
			order[n] = uint8(row*blockSize + diagonal - row)
			n++
		}
	}
	return order
}()

// scan reads blocks from one restart interval.
type scan struct {
	data    []byte // without its stuffed bytes, and with room for an overrun
	at, end uint   // in bits
	dc      [3]int32
}

// restart loads the nth interval from the start of data, and returns what follows it.
func (s *scan) restart(data []byte, n int) (rest []byte, err error) {
	if n > 0 {
		var marker byte
		if marker, data = nextMarker(data); marker != markerRST0+byte(n-1)%8 {
			return nil, errDamaged
		}
	}
	*s = scan{data: s.data[:0]}
	for {
		at := bytes.IndexByte(data, markerPrefix)
		switch {
		case at < 0:
			// Some cameras leave out the end marker. Zeros that fill the rest of a
			// buffer would decode, so they must not make up for a frame that is cut off.
			s.finish(trimFill(data))
			return nil, nil
		case at+1 == len(data) || data[at+1] != 0:
			s.finish(data[:at])
			return data[at:], nil
		}
		s.data, data = append(s.data, data[:at+1]...), data[at+2:]
	}
}

// trimFill drops the zeros at the end, but for one that may be data.
func trimFill(data []byte) []byte {
	return data[:min(len(bytes.TrimRight(data, "\x00"))+1, len(data))]
}

// finish adds the last of an interval's bytes.
func (s *scan) finish(last []byte) {
	s.data = append(s.data, last...)
	s.end = 8 * uint(len(s.data))
	s.data = append(s.data, padding[:]...)
}

var padding [overrun]byte

// read fills an empty block of the ith component.
func (s *scan) read(b *block, c *component, i int) error {
	data, at := s.data, s.at
	bits := peek(data, at)
	w := c.dc.find(bits)
	if w.length == 0 || w.symbol > maxValueBits {
		return errDamaged
	}
	if w.symbol > 0 {
		s.dc[i] += extend(bits<<w.length, w.symbol)
	}
	at += uint(w.length + w.symbol)
	b.coefs[0] = float32(s.dc[i]) * c.quantiser[0]

	for k := uint(1); k < blockSize*blockSize; k++ {
		bits = peek(data, at)
		w = c.ac.find(bits)
		size := w.symbol & 15
		at, k = at+uint(w.length+size), k+uint(w.symbol>>4)
		pastEnd := size > 0 && k >= blockSize*blockSize
		if w.length == 0 || pastEnd {
			return errDamaged
		}
		if size > 0 {
			b.set(zigzag[k], float32(extend(bits<<w.length, size))*c.quantiser[k])
		} else if w.symbol != symbolZRL {
			break
		}
	}
	s.at = at
	if at > s.end {
		return errIncomplete
	}
	return nil
}

// peek returns at least 57 bits, at the top.
func peek(data []byte, at uint) uint64 { return binary.BigEndian.Uint64(data[at/8:]) << (at % 8) }

// extend returns the value in the top size bits, which is negative if they begin with 0.
func extend(bits uint64, size uint8) int32 {
	negative := int32(bits>>63) - 1 // as a mask
	return int32(bits>>(64-size)) + negative&(1-1<<size)
}
