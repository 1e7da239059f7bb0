// Package bitplane codes a block's coefficients as embedded bit planes.
//
// In each plane a tree says which coefficients become significant. Its leaves
// are 24 subblocks of 4 quads of 4 coefficients. A node's symbol is the set of its
// children with such coefficients, in a Huffman code that the node's context selects
// from trained tables. Signs and lower bits are sent as they are.
package bitplane

import (
	"math/bits"

	"github.com/layercast/layercast/codec/internal/kernel"
)

const (
	subblocks     = kernel.Samples / 16
	lumaBands     = 4
	lumaSubblocks = 1<<(4*lumaBands) - 1 // a bit each

	firstCbSubblock = 4 * lumaBands
	firstCrSubblock = firstCbSubblock + 4
)

// branch is a node above the subblocks.
type branch struct {
	covers   uint32    // subblocks, a bit each
	children [4]uint32 // the subblocks that each covers
}

// branches lists parents before children. The tree leans towards the lowest
// frequencies, where nearly all significant coefficients are at low rates.
var branches = func() []branch {
	list := []branch{
		{children: [4]uint32{0x000001, 0x00000e, 0x00fff0, 0xff0000}}, // root
		{children: [4]uint32{0x000002, 0x000004, 0x000008}},           // rest of LL
		{children: [4]uint32{0x0000f0, 0x000f00, 0x00f000}},           // high bands
		{children: [4]uint32{0x000010, 0x000020, 0x000040, 0x000080}},
		{children: [4]uint32{0x000100, 0x000200, 0x000400, 0x000800}},
		{children: [4]uint32{0x001000, 0x002000, 0x004000, 0x008000}},
		{children: [4]uint32{0x010000, 0x0e0000, 0x100000, 0xe00000}}, // colour
		{children: [4]uint32{0x020000, 0x040000, 0x080000}},           // rest of Cb
		{children: [4]uint32{0x200000, 0x400000, 0x800000}},           // rest of Cr
	}
	for i := range list {
		for _, child := range list[i].children {
			list[i].covers |= child
		}
	}
	return list
}()

// patterns holds four bits for each branch: which of its children hold a subblock of some set.
type patterns uint64

func (p patterns) of(branch uint) uint { return uint(p>>(4*branch&63)) & 15 }

// patternTable gives the patterns of each byte of a set of subblocks.
var patternTable = func() (table [subblocks / 8][256]patterns) {
	for part := range table {
		for set := range uint32(256) {
			for i, b := range branches {
				for child, covers := range b.children {
					table[part][set] |= patterns(min(set<<(8*part)&covers, 1)) << (4*i + child)
				}
			}
		}
	}
	return table
}()

func patternsOf(set uint32) patterns {
	return patternTable[0][uint8(set)] | patternTable[1][uint8(set>>8)] | patternTable[2][uint8(set>>16)]
}

// Contexts are numbered branches first, then subblocks, then quads. The low four
// bits of each are the node's children that were significant before the plane.
const (
	branchCount = 9
	populations = 8 // classes of how much of the block was significant
	spreads     = 4 // classes of how many subblocks have newly significant coefficients
	densities   = 6 // classes of how busy a subblock is

	firstSubblockContext = branchCount * populations * 16
	firstQuadContext     = firstSubblockContext + subblocks*spreads*16

	// Transform-skip blocks have a second set.
	firstSkipContext = firstQuadContext + subblocks*4*densities*16

	// Contexts is how many there are.
	Contexts = 2 * firstSkipContext
)

// Classes by count. The last entry of each stands for all larger counts.
var (
	populationOf = classes(1, 3, 6, 12, 24, 48, 96)
	spreadOf     = classes(3, 7, 13)
	densityOf    = classes(3, 5, 7, 9, 13)
)

func classes(starts ...int) (table [128]uint8) {
	for _, start := range starts {
		for n := start; n < len(table); n++ {
			table[n]++
		}
	}
	return table
}

// branchContexts returns the root's context, if nothing in it was significant.
// Each further branch's is branchStride more.
func (h *significance) branchContexts() uint {
	return h.set + 16*uint(populationOf[min(h.count, len(populationOf)-1)])
}

const branchStride = populations * 16

func (h *significance) subblockContext(subblock, spread, before uint) uint {
	return h.set + firstSubblockContext + (subblock*spreads+spread)*16 + before
}

// quadContexts returns the context of a subblock's first quad, if nothing in it
// was significant. Each further quad's is 16 more.
func (h *significance) quadContexts(subblock, before, quads uint) uint {
	if h.set == firstSkipContext && subblock < 4*lumaBands {
		// Without a transform a subblock's position says nothing, but the shape of its strokes does.
		subblock = quadsOf(before) | quads
	}
	busy := bits.OnesCount(before) + 2*bits.OnesCount(quads)
	return h.set + firstQuadContext + (subblock*densities+uint(densityOf[busy&127]))*64
}

// significance is what earlier planes made significant.
type significance struct {
	mask      kernel.Mask
	subblocks uint32
	count     int
	set       uint // the first of the block's contexts
}

func contextSet(transformSkip bool) uint {
	if transformSkip {
		return firstSkipContext
	}
	return 0
}

func (h *significance) add(newSig *kernel.Mask, subblocks uint32) {
	for band, word := range newSig {
		h.mask[band] |= word
		h.count += bits.OnesCount64(word)
	}
	h.subblocks |= subblocks
}

func subblock(m *kernel.Mask, g uint) uint { return uint(uint16(m[g>>2] >> (g & 3 * 16))) }

// quadsOf returns which quads of a subblock hold a bit.
func quadsOf(subblock uint) uint {
	subblock |= subblock >> 1
	subblock |= subblock >> 2
	return subblock & 0x1111 * 0x249 >> 9 & 15
}

// subblocksOf returns which subblocks of m hold a bit.
func subblocksOf(m *kernel.Mask) (set uint32) {
	const low = 0x7fff7fff7fff7fff
	for band, word := range m {
		tops := (word&low + low | word) &^ low
		set |= uint32(tops>>15*0x0001000200040008>>48&15) << (4 * band)
	}
	return set
}

// Alphabet returns the symbols that can occur in a context, a bit each.
func Alphabet(context int) (symbols uint16) {
	children, transformSkip := 15, context >= firstSkipContext
	context %= firstSkipContext
	switch {
	case context < firstSubblockContext:
		children = int(patternsOf(1<<subblocks - 1).of(uint(context) / (populations * 16)))
	case context >= firstQuadContext:
		children &^= context & 15
		subblock, quad := (context-firstQuadContext)/(densities*64), context/16%4
		lumaMean := subblock == 0 && !transformSkip
		chromaMean := subblock == firstCbSubblock || subblock == firstCrSubblock
		if quad == 0 && (lumaMean || chromaMean) {
			children &^= 1 // a mean, which travels in the chunk's header
		}
	}
	for symbol := range 16 {
		// Only the root may have an empty symbol.
		if symbol&^children == 0 && (symbol != 0 || context < populations*16) {
			symbols |= 1 << symbol
		}
	}
	return symbols
}
