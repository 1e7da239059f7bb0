package bitplane

import (
	"math/bits"
	"slices"

	"github.com/layercast/layercast/codec/internal/kernel"
)

// Decode reads what Encode wrote from Top, given the plane that it returned,
// and adds the bits to quant. With a nil quant it only passes over them. It starts at
// bit number at, and returns the number of the next.
func Decode(b *Buffer, at uint, quant *kernel.Quantised, transformSkip bool, from, to int) uint {
	var before significance
	before.set = contextSet(transformSkip)
	return b.planes(at, quant, &before, from, to)
}

// Refine is Decode for planes that continue those in quant, which must reach down
// to from. If quant holds some of the new ones already, they stay as they are.
func Refine(b *Buffer, at uint, quant *kernel.Quantised, transformSkip bool, from, to int) uint {
	var before significance
	before.set = contextSet(transformSkip)
	var known kernel.Mask
	kernel.Significant(&known, quant, from)
	before.add(&known, subblocksOf(&known))
	n, shift := uint(from-to), uint(to+1)&15
	keep := uint16(1)<<n - 1
	for band, word := range known {
		values := (*[64]uint16)(quant[64*band:])
		for ; word != 0; word &= word - 1 {
			values[bits.TrailingZeros64(word)&63] |= uint16(b.peek(at)) & keep << shift
			at += n
		}
	}
	return b.planes(at, quant, &before, from, to)
}

func (b *Buffer) planes(at uint, quant *kernel.Quantised, before *significance, from, to int) uint {
	for plane := from - 1; plane >= to; plane-- {
		var newSig kernel.Mask
		var active uint32
		active, at = b.branches(at, before)
		at = b.subblocks(at, before, active, &newSig)
		before.add(&newSig, active)
		n := uint(plane - to)
		if before.set == firstSkipContext && active&lumaSubblocks != 0 {
			at = b.sharedSign(at, quant, &newSig, to, n)
		}
		at = b.values(at, quant, &newSig, to, n)
	}
	return at
}

// outcome is what a branch's symbol says.
type outcome struct {
	subblocks uint32 // among its children, that have newly significant coefficients
	branches  uint32 // likewise
}

var outcomes = func() (table [16][16]outcome) {
	for i, b := range branches {
		for symbol := range table[i] {
			o := &table[i][symbol]
			for child, covers := range b.children {
				if symbol>>child&1 == 0 {
					continue
				}
				if j := slices.IndexFunc(branches, func(b branch) bool { return b.covers == covers }); j >= 0 {
					o.branches |= 1 << j
				} else {
					o.subblocks |= covers
				}
			}
		}
	}
	return table
}()

// branches reads which subblocks have newly significant coefficients.
func (b *Buffer) branches(at uint, before *significance) (active uint32, next uint) {
	first, old := before.branchContexts(), patternsOf(before.subblocks)
	for todo := uint32(1); todo != 0; {
		i := uint(bits.TrailingZeros32(todo)) & 15
		var symbol uint
		symbol, at = b.symbol(first+i*branchStride+old.of(i), at)
		o := outcomes[i][symbol&15]
		active, todo = active|o.subblocks, todo&(todo-1)|o.branches
	}
	return active, at
}

// subblocks reads which coefficients of the active subblocks are newly significant.
func (b *Buffer) subblocks(at uint, before *significance, active uint32, newSig *kernel.Mask) uint {
	spread := uint(spreadOf[bits.OnesCount32(active)])
	for ; active != 0; active &= active - 1 {
		g := uint(bits.TrailingZeros32(active))
		old := subblock(&before.mask, g)
		var quads, found uint
		quads, at = b.symbol(before.subblockContext(g, spread, quadsOf(old)), at)
		first := before.quadContexts(g, old, quads)
		for ; quads != 0; quads &= quads - 1 {
			shift := uint(bits.TrailingZeros(quads)) * 4 & 15
			var symbol uint
			symbol, at = b.symbol(first+shift*4+old>>shift&15, at)
			found |= symbol << shift
		}
		newSig[g>>2] |= uint64(found) << (g & 3 * 16)
	}
	return at
}

// sharedSign reads whether the luma in set shares a sign. If so it reads that sign and
// n further bits of each, and takes them out of set.
func (b *Buffer) sharedSign(at uint, quant *kernel.Quantised, set *kernel.Mask, to int, n uint) uint {
	flags := uint16(b.peek(at))
	if flags&1 == 0 {
		return at + 1
	}
	at += 2
	lead, sign := uint16(1)<<n, flags>>1&1
	for band, word := range set[:lumaBands] {
		for ; word != 0; word &= word - 1 {
			if quant != nil {
				quant[64*band+bits.TrailingZeros64(word)] |= (lead|uint16(b.peek(at))&(lead-1))<<(to+1) | sign
			}
			at += n
		}
	}
	clear(set[:lumaBands])
	return at
}

func count(words []uint64) (n uint) {
	for _, word := range words {
		n += uint(bits.OnesCount64(word))
	}
	return n
}

// values reads the sign and n further bits of each coefficient in set.
func (b *Buffer) values(at uint, quant *kernel.Quantised, set *kernel.Mask, to int, n uint) uint {
	if quant == nil {
		return at + count(set[:])*(n+1)
	}
	shift, lead := uint(to)&15, uint16(2)<<n
	for band, word := range set {
		values := (*[64]uint16)(quant[64*band:])
		for ; word != 0; word &= word - 1 {
			value := uint16(b.peek(at))
			values[bits.TrailingZeros64(word)&63] |= (lead|value&(lead-2))<<shift | value&1
			at += n + 1
		}
	}
	return at
}
