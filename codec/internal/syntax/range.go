package syntax

import (
	"math/bits"

	"github.com/layercast/layercast/codec/internal/planes"
)

// Odds is an adaptive estimate for one binary decision: the chance of a zero in
// 4096ths, above four bits that count the decisions seen.
type Odds uint16

// pace is how far an estimate moves, in 64ths, by the decisions seen. It starts
// fast because a payload is short and layers differ.
var pace = [16]int32{10, 9, 8, 7, 6, 6, 5, 5, 4, 4, 4, 3, 3, 3, 3, 2}

// Chances stay this far from certainty.
const leastChance = 16

// learnt returns the odds after a decision.
func (o Odds) learnt(bit uint32) Odds {
	chance, seen := int32(o>>4), o&15
	goal := 4096 - leastChance - -int32(bit)&(4096-2*leastChance)
	chance += ((goal-chance)*pace[seen] + 32) >> 6
	return Odds(chance)<<4 | (seen + 1 - (seen+1)>>4)
}

// coder is a binary range coder that works in either direction, so that the
// syntax is written once. Each method takes the value to write, which a reading
// coder ignores, and returns the value written or read.
type coder struct {
	reading bool
	width   uint32
	low     uint64 // when reading, the code's distance from the low end
	at      int    // the next byte of page
	page    *planes.Page
}

func (c *coder) start(page *planes.Page, at int, reading bool) {
	*c = coder{reading: reading, width: 1<<32 - 1, at: at, page: page}
	if reading {
		for range 4 {
			c.shift()
		}
	}
}

// finish returns where the coder's bytes end. A writer first adds the two that
// make its code unambiguous whatever follows.
func (c *coder) finish() int {
	if c.reading {
		return c.at - 2
	}
	c.low += 0xffff
	c.shift()
	c.shift()
	return c.at
}

func (c *coder) shift() {
	next := &c.page[c.at%planes.PageSize]
	if c.reading {
		c.low = uint64(uint32(c.low)<<8 | uint32(*next))
	} else {
		for i, carry := c.at-1, c.low>>32 != 0; carry; i-- {
			c.page[i%planes.PageSize]++
			carry = c.page[i%planes.PageSize] == 0
		}
		*next, c.low = byte(c.low>>24), uint64(uint32(c.low)<<8)
	}
	c.at++
}

func (c *coder) widen() {
	for c.width < 1<<24 {
		c.width <<= 8
		c.shift()
	}
}

func (c *coder) bit(o *Odds, bit uint32) uint32 {
	split := c.width >> 12 * uint32(*o>>4)
	if c.reading {
		bit = uint32((uint64(split) - 1 - c.low) >> 63)
		c.low -= uint64(split & -bit)
	} else {
		c.low += uint64(split & -bit)
	}
	c.width = split + (c.width-2*split)&-bit
	*o = o.learnt(bit)
	c.widen()
	return bit
}

func (c *coder) flag(o *Odds, set bool) bool { return c.bit(o, count(set)) == 1 }

// raw codes n equally likely bits, at most 16.
func (c *coder) raw(n int, value uint32) uint32 {
	if n == 0 {
		return 0
	}
	c.width >>= n
	if c.reading {
		value = min(uint32(c.low)/c.width, 1<<n-1)
		c.low -= uint64(value * c.width)
	} else {
		value &= 1<<n - 1
		c.low += uint64(value * c.width)
	}
	c.widen()
	return value
}

// ladder holds the odds of each rung of a unary number.
type ladder [16]Odds

// unary codes a number up to the length of a ladder.
func (c *coder) unary(l *ladder, value uint32) (n uint32) {
	// This is bit in a loop, which is worth unfolding: most decisions are rungs.
	for ; n < uint32(len(l)); n++ {
		odds := l[n]
		split := c.width >> 12 * uint32(odds>>4)
		if c.reading && c.low < uint64(split) || !c.reading && n == value {
			l[n], c.width = odds.learnt(0), split
			c.widen()
			break
		}
		l[n], c.width = odds.learnt(1), c.width-split
		if c.reading {
			c.low -= uint64(split)
		} else {
			c.low += uint64(split)
		}
		c.widen()
	}
	return n
}

// number codes a value under 65536 as its length above shift in unary, then its other bits.
func (c *coder) number(l *ladder, shift int, value uint32) uint32 {
	high := c.unary(l, uint32(bits.Len32(value>>shift)))
	if high == 0 {
		return c.raw(shift, value)
	}
	n := min(int(high)-1+shift, 15)
	return 1<<n | c.raw(n, value)
}

// signed codes a number of either sign.
func (c *coder) signed(l *ladder, value int32) int32 {
	magnitude := int32(c.number(l, 0, uint32(max(value, -value))))
	if magnitude != 0 && c.raw(1, count(value < 0)) == 1 {
		return -magnitude
	}
	return magnitude
}

func count(set bool) uint32 {
	if set {
		return 1
	}
	return 0
}
