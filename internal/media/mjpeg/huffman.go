package mjpeg

import (
	"bytes"
	"image"
	"image/jpeg"
	"sync"
)

const (
	maxCodeLength = 16 // bits
	lookupBits    = 9  // is the longest that one look-up finds
	tableSlots    = 4
)

// huffmanTable is a Huffman code. Its zero value has no words.
type huffmanTable struct {
	short [1 << lookupBits]codeword // by the next bits
	// By length: the first word that is not in use, and what to add to one that is for its index in symbols.
	ends, offsets [maxCodeLength + 1]int32
	symbols       [256]byte
}

// codeword has no length if the bits begin none.
type codeword struct{ symbol, length uint8 }

// huffmanTables holds the codes for DC coefficients, and then those for AC.
type huffmanTables [2][tableSlots]huffmanTable

// standardTables returns those of T.81 annex K, which cameras leave out, and image/jpeg writes.
var standardTables = sync.OnceValue(func() *huffmanTables {
	var sample bytes.Buffer
	_ = jpeg.Encode(&sample, image.NewRGBA(image.Rect(0, 0, 1, 1)), nil) // cannot fail
	_, rest := nextMarker(sample.Bytes())
	codes := new(huffmanTables)
	for len(rest) > 0 {
		marker, body, after := nextSegment(rest)
		rest = after
		if marker == markerDHT {
			_ = codes.define(body) // nor can this
			break
		}
	}
	return codes
})

// define replaces the codes that a segment describes.
func (s *huffmanTables) define(body []byte) error {
	for len(body) > 0 {
		class, slot := int(body[0]>>4), body[0]&15
		if class >= len(s) || slot >= tableSlots || len(body) <= maxCodeLength {
			return errHeader
		}
		used, ok := s[class][slot].build(body[1:1+maxCodeLength], body[1+maxCodeLength:])
		if !ok {
			return errHeader
		}
		body = body[1+maxCodeLength+used:]
	}
	return nil
}

// build takes the number of words of each length, and returns how many symbols that uses.
func (c *huffmanTable) build(counts, symbols []byte) (used int, ok bool) {
	*c = huffmanTable{}
	available, next := copy(c.symbols[:], symbols), 0
	for i, count := range counts {
		length := i + 1
		if used+int(count) > available || next+int(count) > 1<<length {
			return 0, false
		}
		c.offsets[length] = int32(used - next)
		for range count {
			if spare := lookupBits - length; spare >= 0 {
				for tail := range 1 << spare {
					c.short[next<<spare|tail] = codeword{symbols[used], uint8(length)}
				}
			}
			used, next = used+1, next+1
		}
		c.ends[length] = int32(next)
		next <<= 1
	}
	return used, true
}

// find returns the word at the top of some bits.
func (c *huffmanTable) find(bits uint64) codeword {
	if w := c.short[bits>>(64-lookupBits)]; w.length > 0 {
		return w
	}
	for length := uint8(lookupBits + 1); length <= maxCodeLength; length++ {
		if value := int32(bits >> (64 - length)); value < c.ends[length] {
			return codeword{c.symbols[uint8(value+c.offsets[length])], length}
		}
	}
	return codeword{}
}
