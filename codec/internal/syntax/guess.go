package syntax

import "math/bits"

// Guess estimates the size of headers without coding them.
type Guess struct {
	block int32
	age   uint16
	means Means
}

// NewGuess starts at a block.
func NewGuess(block int) Guess { return Guess{block: int32(block), means: Means{Grey, Grey, Grey}} }

// Next returns about how many bits the header of the next chunk takes.
func (g *Guess) Next(c *Chunk) int {
	n := 4 + 2*bits.Len32(uint32(c.Block-g.block))
	g.block = c.Block + 1
	if c.Age != 0 && c.Age != g.age {
		n, g.age = n+3+bits.Len16(c.Age), c.Age
	}
	if c.Refines {
		return n + 3 + bits.Len16(c.Bits)
	}
	for i, mean := range c.Means {
		shift := MeanShift(i, c.Depth)
		change := int32(mean>>shift) - int32(g.means[i]>>shift)
		n += 7 * bits.Len32(uint32(max(change, -change))) / 4
	}
	g.means = c.Means
	return n + min(int(c.Planes), 3)
}
