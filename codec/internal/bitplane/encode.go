package bitplane

import (
	"math/bits"

	"github.com/layercast/layercast/codec/internal/kernel"
)

// Top is above every bit plane.
const Top = 13

// Symbol is one node's symbol: its context, above a bit for each child that has
// newly significant coefficients.
type Symbol uint32

// maxSymbols is the number of nodes in the tree, rounded up to a power of two.
const maxSymbols = 256

// Encode writes the planes of quant below from, down to and including to. It
// returns the plane it really began below: from Top, it skips the empty ones.
func Encode(w *Writer, quant *kernel.Quantised, transformSkip bool, from, to int) int {
	return Observe(w, quant, transformSkip, from, to, nil)
}

// Observe is Encode, but also shows each plane's symbols to see, for training.
func Observe(w *Writer, quant *kernel.Quantised, transformSkip bool, from, to int, see func(Symbol)) int {
	var (
		before  significance
		newSig  kernel.Mask
		symbols [maxSymbols]Symbol
	)
	before.set = contextSet(transformSkip)
	p := w.begin()
	if from == Top {
		from = max(planeCount(quant), to)
	} else {
		kernel.Significant(&newSig, quant, from)
		before.add(&newSig, subblocksOf(&newSig))
		p = p.putLow(quant, &newSig, to, uint(from-to))
	}
	for plane := from - 1; plane >= to; plane-- {
		kernel.Significant(&newSig, quant, plane)
		for band := range newSig {
			newSig[band] &^= before.mask[band]
		}
		active := subblocksOf(&newSig)
		for _, s := range symbols[:treeSymbols(&symbols, &before, &newSig, active)] {
			word := encodeTable[codeOf[s>>4%Symbol(len(codeOf))]][s&15]
			p = p.put(uint64(word>>4), uint(word&15))
			if see != nil {
				see(s)
			}
		}
		rest := newSig
		if transformSkip && active&lumaSubblocks != 0 {
			p = p.putSharedSign(quant, &rest, to, uint(plane-to))
		}
		p = p.putNew(quant, &rest, to, uint(plane-to))
		before.add(&newSig, active)
	}
	w.end(p)
	return from
}

// planeCount returns the lowest plane that, with all above it, is empty.
func planeCount(quant *kernel.Quantised) int {
	four := func(quant []uint16) uint64 {
		return uint64(quant[0]) | uint64(quant[1])<<16 | uint64(quant[2])<<32 | uint64(quant[3])<<48
	}
	var all uint64
	for i := 0; i < len(quant); i += 16 {
		g := (*[16]uint16)(quant[i:])
		all |= four(g[:]) | four(g[4:]) | four(g[8:]) | four(g[12:])
	}
	all |= all >> 32
	return bits.Len16(uint16(all|all>>16) >> 1)
}

// treeSymbols lists the symbols of one plane's tree, and returns how many.
func treeSymbols(out *[maxSymbols]Symbol, before *significance, newSig *kernel.Mask, active uint32) (n uint8) {
	// Every node is written, and only those with a symbol kept: a jump would be unpredictable.
	context, old, found := before.branchContexts(), patternsOf(before.subblocks), patternsOf(active)
	out[0], n = Symbol((context+old.of(0))<<4|found.of(0)), 1
	for found >>= 4; found != 0; found >>= 4 {
		context, old = context+branchStride, old>>4
		out[n] = Symbol((context+old.of(0))<<4 | found.of(0))
		n += uint8(found.of(0)+15) >> 4
	}
	spread := uint(spreadOf[bits.OnesCount32(active)])
	for ; active != 0; active &= active - 1 {
		g := uint(bits.TrailingZeros32(active))
		old, found := subblock(&before.mask, g), subblock(newSig, g)
		quads := quadsOf(found)
		out[n] = Symbol(before.subblockContext(g, spread, quadsOf(old))<<4 | quads)
		n++
		first := before.quadContexts(g, old, quads) << 4
		out[n] = Symbol(first + old<<4&0xf0 + found&15)
		n += uint8(quads & 1)
		out[n] = Symbol(first + 0x100 + old&0xf0 + found>>4&15)
		n += uint8(quads >> 1 & 1)
		out[n] = Symbol(first + 0x200 + old>>4&0xf0 + found>>8&15)
		n += uint8(quads >> 2 & 1)
		out[n] = Symbol(first + 0x300 + old>>8&0xf0 + found>>12)
		n += uint8(quads >> 3)
	}
	return n
}

// putLow writes n magnitude bits, the lowest in plane to, for each coefficient in set.
func (p cursor) putLow(quant *kernel.Quantised, set *kernel.Mask, to int, n uint) cursor {
	shift, keep := uint(to+1)&15, uint64(1)<<n-1
	for band, word := range set {
		values := (*[64]uint16)(quant[64*band:])
		for ; word != 0; word &= word - 1 {
			p = p.put(uint64(values[bits.TrailingZeros64(word)&63])>>shift&keep, n)
		}
	}
	return p
}

// putSharedSign writes whether the luma in set all has one sign, as the strokes of text do.
// If so it writes that sign and their lower bits, and takes them out of set.
func (p cursor) putSharedSign(quant *kernel.Quantised, set *kernel.Mask, to int, n uint) cursor {
	luma := kernel.Mask{set[0], set[1], set[2], set[3]}
	var signs uint64 // a bit for each that occurs
	for band, word := range luma {
		for ; word != 0; word &= word - 1 {
			signs |= 1 << (quant[64*band+bits.TrailingZeros64(word)] & 1)
		}
	}
	if signs == 3 {
		return p.put(0, 1)
	}
	clear(set[:lumaBands])
	return p.put(1|signs&2, 2).putLow(quant, &luma, to, n)
}

// putNew is putLow with each coefficient's sign first.
func (p cursor) putNew(quant *kernel.Quantised, set *kernel.Mask, to int, n uint) cursor {
	shift, keep := uint(to)&15, uint64(2)<<n-2
	for band, word := range set {
		values := (*[64]uint16)(quant[64*band:])
		for ; word != 0; word &= word - 1 {
			value := uint64(values[bits.TrailingZeros64(word)&63])
			p = p.put(value>>shift&keep|value&1, n+1)
		}
	}
	return p
}
