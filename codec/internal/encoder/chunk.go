package encoder

import (
	"iter"

	"github.com/layercast/layercast/codec/internal/bitplane"
	"github.com/layercast/layercast/codec/internal/syntax"
	"github.com/layercast/layercast/codec/internal/workpool"
)

// chunk is a chosen RD point, coded, on its way into a payload.
type chunk struct {
	syntax.Chunk
	rdPoint
	rdSummary // of the block, once it shows the chunk

	body       *bitplane.Writer
	start      int // of its bits in body
	headerBits int // estimated
}

// stripOutput is what a layer sends for a strip in this frame.
type stripOutput struct {
	chunks []chunk // by block
	bodies bitplane.Writer
	cutoff cutoff // says which chunks fit, until the propagator drops the others
	_      workpool.Pad
}

// allChunks yields a layer's chunks, by block.
func allChunks(output []stripOutput) iter.Seq[*chunk] {
	return func(yield func(*chunk) bool) {
		for i := range output {
			chunks := output[i].chunks
			for j := range chunks {
				if !yield(&chunks[j]) {
					return
				}
			}
		}
	}
}

func (c *chunk) roundedCost() int { return int(c.cost + 0.5) }

// admit reports whether a chunk is within the cutoff and fits a payload, and charges for it.
func (cut *cutoff) admit(c *chunk, maxBodyBits int) bool {
	if int(c.bin) < cut.bin || int(c.Bits) > maxBodyBits {
		return false
	}
	if int(c.bin) == cut.bin {
		cost := c.roundedCost()
		if cost > cut.spare {
			return false
		}
		cut.spare -= cost
	}
	return true
}
