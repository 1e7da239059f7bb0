package syntax

import (
	"math/bits"

	"github.com/layercast/layercast/codec/internal/bitplane"
)

// Probability is an adaptive estimate for one binary decision: the probability of a zero in
// 4096ths, above four bits that count the decisions seen.
type Probability uint16

// adaptationRate is how far an estimate moves, in 64ths, by the decisions seen. It starts
// fast because a payload is short and layers differ.
var adaptationRate = [16]int32{10, 9, 8, 7, 6, 6, 5, 5, 4, 4, 4, 3, 3, 3, 3, 2}

// Probabilities stay this far from certainty.
const minProbability = 16

// updated returns the estimate after a decision.
func (p Probability) updated(bit uint32) Probability {
	zero, seen := int32(p>>4), p&15
	goal := 4096 - minProbability - -int32(bit)&(4096-2*minProbability)
	zero += ((goal-zero)*adaptationRate[seen] + 32) >> 6
	return Probability(zero)<<4 | (seen + 1 - (seen+1)>>4)
}

// coder is a binary range coder that works in either direction, so that the
// syntax is written once. Each method takes the value to write, which a reading
// coder ignores, and returns the value written or read.
type coder struct {
	reading bool
	width   uint32
	low     uint64 // when reading, the code's distance from the low end
	at      int    // the next byte of buf
	buf     *bitplane.Buffer
}

func (c *coder) start(buf *bitplane.Buffer, at int, reading bool) {
	*c = coder{reading: reading, width: 1<<32 - 1, at: at, buf: buf}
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
	next := &c.buf[c.at%bitplane.BufferSize]
	if c.reading {
		c.low = uint64(uint32(c.low)<<8 | uint32(*next))
	} else {
		for i, carry := c.at-1, c.low>>32 != 0; carry; i-- {
			c.buf[i%bitplane.BufferSize]++
			carry = c.buf[i%bitplane.BufferSize] == 0
		}
		*next, c.low = byte(c.low>>24), uint64(uint32(c.low)<<8)
	}
	c.at++
}

func (c *coder) renormalise() {
	for c.width < 1<<24 {
		c.width <<= 8
		c.shift()
	}
}

func (c *coder) bit(p *Probability, bit uint32) uint32 {
	split := c.width >> 12 * uint32(*p>>4)
	if c.reading {
		bit = uint32((uint64(split) - 1 - c.low) >> 63)
		c.low -= uint64(split & -bit)
	} else {
		c.low += uint64(split & -bit)
	}
	c.width = split + (c.width-2*split)&-bit
	*p = p.updated(bit)
	c.renormalise()
	return bit
}

func (c *coder) flag(p *Probability, set bool) bool { return c.bit(p, bitOf(set)) == 1 }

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
	c.renormalise()
	return value
}

// contextSet holds the probabilities of each bin of a unary number.
type contextSet [16]Probability

// unary codes a number up to the length of a context set.
func (c *coder) unary(set *contextSet, value uint32) (n uint32) {
	// This is bit in a loop, which is worth inlining by hand: most decisions are bins.
	for ; n < uint32(len(set)); n++ {
		prob := set[n]
		split := c.width >> 12 * uint32(prob>>4)
		// The number ends at a zero: the one read, or the one due after value ones.
		if c.reading && c.low < uint64(split) || !c.reading && n == value {
			set[n], c.width = prob.updated(0), split
			c.renormalise()
			break
		}
		set[n], c.width = prob.updated(1), c.width-split
		if c.reading {
			c.low -= uint64(split)
		} else {
			c.low += uint64(split)
		}
		c.renormalise()
	}
	return n
}

// number codes a value under 65536 as its length above shift in unary, then its other bits.
func (c *coder) number(set *contextSet, shift int, value uint32) uint32 {
	high := c.unary(set, uint32(bits.Len32(value>>shift)))
	if high == 0 {
		return c.raw(shift, value)
	}
	n := min(int(high)-1+shift, 15)
	return 1<<n | c.raw(n, value)
}

// signed codes a number of either sign.
func (c *coder) signed(set *contextSet, value int32) int32 {
	magnitude := int32(c.number(set, 0, uint32(max(value, -value))))
	if magnitude != 0 && c.raw(1, bitOf(value < 0)) == 1 {
		return -magnitude
	}
	return magnitude
}

func bitOf(set bool) uint32 {
	if set {
		return 1
	}
	return 0
}
