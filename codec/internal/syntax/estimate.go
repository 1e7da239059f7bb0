package syntax

import "math/bits"

// HeaderEstimator estimates the size of headers without coding them.
type HeaderEstimator struct {
	block int32
	age   uint16
	means Means
}

// NewHeaderEstimator starts at a block.
func NewHeaderEstimator(block int) HeaderEstimator {
	return HeaderEstimator{block: int32(block), means: Means{Grey, Grey, Grey}}
}

// Next returns about how many bits the header of the next chunk takes: a few for
// its flags, and for each number a multiple of its length, as in an Exp-Golomb code.
func (e *HeaderEstimator) Next(c *Chunk) int {
	n := 4 + 2*bits.Len32(uint32(c.Block-e.block))
	e.block = c.Block + 1
	if c.Age != 0 && c.Age != e.age {
		n, e.age = n+3+bits.Len16(c.Age), c.Age
	}
	if c.Refines {
		return n + 3 + bits.Len16(c.Bits)
	}
	for i, mean := range c.Means {
		shift := MeanShift(i, c.QIndex)
		change := int32(mean>>shift) - int32(e.means[i]>>shift)
		n += 7 * bits.Len32(uint32(max(change, -change))) / 4
	}
	e.means = c.Means
	return n + min(int(c.Planes), 3)
}
