package bitplane

import (
	_ "embed"
	"math/bits"
)

// Limits on the trained tables.
const (
	MaxCodes  = 256
	MaxLength = 8 // bits in a code word
)

// trained holds a code's number for each context. Then each code has 16 bytes:
// one more than the length of each symbol's word, or zero if it has none.
//
//go:embed codes.bin
var trained []byte

var (
	codeOf      [1 << 15]uint8                  // by context
	encodeTable [MaxCodes][16]uint16            // by symbol: the word, above four bits of length
	decodeTable [MaxCodes][1 << MaxLength]uint8 // by the next bits: the symbol, above four bits of length
)

func init() {
	lengths := trained[copy(codeOf[:Contexts], trained):]
	for code := range len(lengths) / 16 {
		// Code words are given out in order of length, then of symbol.
		next := uint16(0)
		for length := range MaxLength + 1 {
			for symbol, n := range lengths[16*code:][:16] {
				if int(n) != length+1 {
					continue
				}
				word := bits.Reverse16(next) >> (16 - length)
				encodeTable[code][symbol] = word<<4 | uint16(length)
				for i := int(word); i < 1<<MaxLength; i += 1 << length {
					decodeTable[code][i] = uint8(symbol<<4 | length)
				}
				next++
			}
			next <<= 1
		}
	}
}

func (b *Buffer) symbol(context, at uint) (symbol, next uint) {
	entry := uint(decodeTable[codeOf[context%uint(len(codeOf))]][uint8(b.peek(at))])
	return entry >> 4, at + entry&15
}
