package planes

import (
	"math/bits"
	"slices"

	"github.com/layercast/layercast/codec/internal/kernel"
)

// Decode reads what Encode wrote from Top, given the plane that it returned,
// and adds the bits to l. With a nil l it only passes over them. It starts at
// bit number at, and returns the number of the next.
func Decode(p *Page, at uint, l *kernel.Levels, plain bool, from, to int) uint {
	var before history
	before.set = contextSet(plain)
	return p.planes(at, l, &before, from, to)
}

// Refine is Decode for planes that continue those in l, which must reach down
// to from. If l holds some of the new ones already, they stay as they are.
func Refine(p *Page, at uint, l *kernel.Levels, plain bool, from, to int) uint {
	var before history
	before.set = contextSet(plain)
	var known kernel.Mask
	kernel.Significant(&known, l, from)
	before.add(&known, groupsOf(&known))
	n, shift := uint(from-to), uint(to+1)&15
	keep := uint16(1)<<n - 1
	for band, word := range known {
		levels := (*[64]uint16)(l[64*band:])
		for ; word != 0; word &= word - 1 {
			levels[bits.TrailingZeros64(word)&63] |= uint16(p.peek(at)) & keep << shift
			at += n
		}
	}
	return p.planes(at, l, &before, from, to)
}

func (p *Page) planes(at uint, l *kernel.Levels, before *history, from, to int) uint {
	for plane := from - 1; plane >= to; plane-- {
		var news kernel.Mask
		var active uint32
		active, at = p.branches(at, before)
		at = p.groups(at, before, active, &news)
		before.add(&news, active)
		n := uint(plane - to)
		if before.set == firstPlainContext && active&lumaGroups != 0 {
			at = p.ink(at, l, &news, to, n)
		}
		at = p.values(at, l, &news, to, n)
	}
	return at
}

// outcome is what a branch's symbol says.
type outcome struct {
	groups   uint32 // among its children, that have news
	branches uint32 // likewise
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
					o.groups |= covers
				}
			}
		}
	}
	return table
}()

// branches reads which groups have news.
func (p *Page) branches(at uint, before *history) (active uint32, next uint) {
	first, old := before.branchContexts(), patternsOf(before.groups)
	for todo := uint32(1); todo != 0; {
		i := uint(bits.TrailingZeros32(todo)) & 15
		var symbol uint
		symbol, at = p.symbol(first+i*branchStride+old.of(i), at)
		o := outcomes[i][symbol&15]
		active, todo = active|o.groups, todo&(todo-1)|o.branches
	}
	return active, at
}

// groups reads which coefficients of the active groups are news.
func (p *Page) groups(at uint, before *history, active uint32, news *kernel.Mask) uint {
	spread := uint(spreadOf[bits.OnesCount32(active)])
	for ; active != 0; active &= active - 1 {
		g := uint(bits.TrailingZeros32(active))
		old := group(&before.mask, g)
		var quads, found uint
		quads, at = p.symbol(before.groupContext(g, spread, quadsOf(old)), at)
		first := before.quadContexts(g, old, quads)
		for ; quads != 0; quads &= quads - 1 {
			shift := uint(bits.TrailingZeros(quads)) * 4 & 15
			var symbol uint
			symbol, at = p.symbol(first+shift*4+old>>shift&15, at)
			found |= symbol << shift
		}
		news[g>>2] |= uint64(found) << (g & 3 * 16)
	}
	return at
}

// ink reads whether the luma in set shares a sign. If so it reads that sign and
// n further bits of each, and takes them out of set.
func (p *Page) ink(at uint, l *kernel.Levels, set *kernel.Mask, to int, n uint) uint {
	flags := uint16(p.peek(at))
	if flags&1 == 0 {
		return at + 1
	}
	at += 2
	lead, sign := uint16(1)<<n, flags>>1&1
	for band, word := range set[:lumaBands] {
		for ; word != 0; word &= word - 1 {
			if l != nil {
				l[64*band+bits.TrailingZeros64(word)] |= (lead|uint16(p.peek(at))&(lead-1))<<(to+1) | sign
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
func (p *Page) values(at uint, l *kernel.Levels, set *kernel.Mask, to int, n uint) uint {
	if l == nil {
		return at + count(set[:])*(n+1)
	}
	shift, lead := uint(to)&15, uint16(2)<<n
	for band, word := range set {
		levels := (*[64]uint16)(l[64*band:])
		for ; word != 0; word &= word - 1 {
			value := uint16(p.peek(at))
			levels[bits.TrailingZeros64(word)&63] |= (lead|value&(lead-2))<<shift | value&1
			at += n + 1
		}
	}
	return at
}
