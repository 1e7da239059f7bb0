package planes

import (
	"math/bits"

	"github.com/layercast/layercast/codec/internal/kernel"
)

// Top is above every bit plane.
const Top = 13

// Symbol is one node's news: its context, above four bits of children.
type Symbol uint32

// mostSymbols is the number of nodes in the tree, rounded up to a power of two.
const mostSymbols = 256

// Encode writes the planes of l below from, down to and including to. It
// returns the plane it really began below: from Top, it skips the empty ones.
func Encode(w *Writer, l *kernel.Levels, plain bool, from, to int) int {
	return Observe(w, l, plain, from, to, nil)
}

// Observe is Encode, but also shows each plane's symbols to see, for training.
func Observe(w *Writer, l *kernel.Levels, plain bool, from, to int, see func(Symbol)) int {
	var (
		before  history
		news    kernel.Mask
		symbols [mostSymbols]Symbol
	)
	before.set = contextSet(plain)
	p := w.begin()
	if from == Top {
		from = max(height(l), to)
	} else {
		kernel.Significant(&news, l, from)
		before.add(&news, groupsOf(&news))
		p = p.putLow(l, &news, to, uint(from-to))
	}
	for plane := from - 1; plane >= to; plane-- {
		kernel.Significant(&news, l, plane)
		for band := range news {
			news[band] &^= before.mask[band]
		}
		active := groupsOf(&news)
		for _, s := range symbols[:describe(&symbols, &before, &news, active)] {
			word := words[codeOf[s>>4%Symbol(len(codeOf))]][s&15]
			p = p.put(uint64(word>>4), uint(word&15))
			if see != nil {
				see(s)
			}
		}
		rest := news
		if plain && active&lumaGroups != 0 {
			p = p.putInk(l, &rest, to, uint(plane-to))
		}
		p = p.putNew(l, &rest, to, uint(plane-to))
		before.add(&news, active)
	}
	w.end(p)
	return from
}

// height returns the lowest plane that, with all above it, is empty.
func height(l *kernel.Levels) int {
	four := func(l []uint16) uint64 { return uint64(l[0]) | uint64(l[1])<<16 | uint64(l[2])<<32 | uint64(l[3])<<48 }
	var all uint64
	for i := 0; i < len(l); i += 16 {
		g := (*[16]uint16)(l[i:])
		all |= four(g[:]) | four(g[4:]) | four(g[8:]) | four(g[12:])
	}
	all |= all >> 32
	return bits.Len16(uint16(all|all>>16) >> 1)
}

// describe lists the symbols of one plane's tree, and returns how many.
func describe(out *[mostSymbols]Symbol, before *history, news *kernel.Mask, active uint32) (n uint8) {
	// Every node is written, and only those with news kept: a branch would be unpredictable.
	context, old, found := before.branchContexts(), patternsOf(before.groups), patternsOf(active)
	out[0], n = Symbol((context+old.of(0))<<4|found.of(0)), 1
	for found >>= 4; found != 0; found >>= 4 {
		context, old = context+branchStride, old>>4
		out[n] = Symbol((context+old.of(0))<<4 | found.of(0))
		n += uint8(found.of(0)+15) >> 4
	}
	spread := uint(spreadOf[bits.OnesCount32(active)])
	for ; active != 0; active &= active - 1 {
		g := uint(bits.TrailingZeros32(active))
		old, found := group(&before.mask, g), group(news, g)
		quads := quadsOf(found)
		out[n] = Symbol(before.groupContext(g, spread, quadsOf(old))<<4 | quads)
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
func (p pen) putLow(l *kernel.Levels, set *kernel.Mask, to int, n uint) pen {
	shift, keep := uint(to+1)&15, uint64(1)<<n-1
	for band, word := range set {
		levels := (*[64]uint16)(l[64*band:])
		for ; word != 0; word &= word - 1 {
			p = p.put(uint64(levels[bits.TrailingZeros64(word)&63])>>shift&keep, n)
		}
	}
	return p
}

// putInk writes whether the luma in set all has one sign, as ink on paper does.
// If so it writes that sign and their lower bits, and takes them out of set.
func (p pen) putInk(l *kernel.Levels, set *kernel.Mask, to int, n uint) pen {
	ink := kernel.Mask{set[0], set[1], set[2], set[3]}
	var signs uint64 // a bit for each that occurs
	for band, word := range ink {
		for ; word != 0; word &= word - 1 {
			signs |= 1 << (l[64*band+bits.TrailingZeros64(word)] & 1)
		}
	}
	if signs == 3 {
		return p.put(0, 1)
	}
	clear(set[:lumaBands])
	return p.put(1|signs&2, 2).putLow(l, &ink, to, n)
}

// putNew is putLow with each coefficient's sign first.
func (p pen) putNew(l *kernel.Levels, set *kernel.Mask, to int, n uint) pen {
	shift, keep := uint(to)&15, uint64(2)<<n-2
	for band, word := range set {
		levels := (*[64]uint16)(l[64*band:])
		for ; word != 0; word &= word - 1 {
			level := uint64(levels[bits.TrailingZeros64(word)&63])
			p = p.put(level>>shift&keep|level&1, n+1)
		}
	}
	return p
}
