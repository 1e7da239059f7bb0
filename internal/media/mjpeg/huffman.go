package mjpeg

import (
	"bytes"
	"image"
	"image/jpeg"
	"sync"
)

const (
	longestWord = 16 // bits
	shortWord   = 9  // is the longest that one look-up finds
	codeSlots   = 4
)

// code is a Huffman code. Its zero value has no words.
type code struct {
	short [1 << shortWord]word // by the next bits
	// By length: the first word that is not in use, and what to add to one that is for its place in symbols.
	ends, offsets [longestWord + 1]int32
	symbols       [256]byte
}

// word has no length if the bits begin none.
type word struct{ symbol, length uint8 }

// codeSet holds the codes for DC coefficients, and then those for AC.
type codeSet [2][codeSlots]code

// standardCodes returns those of T.81 annex K, which cameras leave out, and image/jpeg writes.
var standardCodes = sync.OnceValue(func() *codeSet {
	var sample bytes.Buffer
	_ = jpeg.Encode(&sample, image.NewRGBA(image.Rect(0, 0, 1, 1)), nil) // cannot fail
	_, rest := nextMarker(sample.Bytes())
	codes := new(codeSet)
	for len(rest) > 0 {
		marker, body, after := nextSegment(rest)
		if rest = after; marker == huffmanTables {
			_ = codes.define(body) // nor can this
			break
		}
	}
	return codes
})

// define replaces the codes that a segment describes.
func (s *codeSet) define(body []byte) error {
	for len(body) > 0 {
		class, slot := int(body[0]>>4), body[0]&15
		if class >= len(s) || slot >= codeSlots || len(body) <= longestWord {
			return errHeader
		}
		used, ok := s[class][slot].build(body[1:1+longestWord], body[1+longestWord:])
		if !ok {
			return errHeader
		}
		body = body[1+longestWord+used:]
	}
	return nil
}

// build takes the number of words of each length, and returns how many symbols that uses.
func (c *code) build(counts, symbols []byte) (used int, ok bool) {
	*c = code{}
	available, next := copy(c.symbols[:], symbols), 0
	for i, count := range counts {
		length := i + 1
		if used+int(count) > available || next+int(count) > 1<<length {
			return 0, false
		}
		c.offsets[length] = int32(used - next)
		for range count {
			if spare := shortWord - length; spare >= 0 {
				for tail := range 1 << spare {
					c.short[next<<spare|tail] = word{symbols[used], uint8(length)}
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
func (c *code) find(bits uint64) word {
	if w := c.short[bits>>(64-shortWord)]; w.length > 0 {
		return w
	}
	for length := uint8(shortWord + 1); length <= longestWord; length++ {
		if value := int32(bits >> (64 - length)); value < c.ends[length] {
			return word{c.symbols[uint8(value+c.offsets[length])], length}
		}
	}
	return word{}
}
