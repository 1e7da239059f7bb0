// Package kernel holds the arithmetic that PVH does on whole blocks.
//
// Each kernel has a portable Go version, which defines it, and may have vector
// versions that give the same bits for every input. The noasm build tag leaves
// those out.
package kernel

// Size is the side of a block, in luma samples.
const Size = 16

// Samples is the number of samples in a block, and so of its coefficients.
const Samples = Size * Size * 3 / 2

// lumaSamples come first in a Tile and in Coefs.
const lumaSamples = Size * Size

// Tile is the samples of one block: 16 rows of luma, then 8 rows that each hold
// a row of Cb and a row of Cr.
type Tile [24][Size]uint8

// Coefs is a transformed block, in eighths of a sample's unit. It holds six
// bands of 64, each in Morton order: LL, three high bands, Cb and Cr.
type Coefs [Samples]int16

// Quantised is a quantised block in the order of Coefs: each magnitude shifted
// left by one, above a bit that is set for a negative coefficient.
type Quantised [Samples]uint16

// Mask has one bit for each coefficient, and a word for each band.
type Mask [6]uint64

// Means are the positions in Coefs of the means of Y', Cb and Cr.
var Means = [3]int{0, lumaSamples, lumaSamples + 64}

// Window is a block's position in a picture. Each slice starts at its top left
// sample and reaches its last.
type Window struct {
	Y, Cb, Cr        []uint8
	YStride, CStride int
}

// check panics unless the whole block lies in w, which assembly then relies on.
func (w *Window) check() {
	_, _, _ = w.Y[15*w.YStride:][15], w.Cb[7*w.CStride:][7], w.Cr[7*w.CStride:][7]
}

// scale multiplies by a fraction of 32768, and rounds.
func scale(x, by int16) int16 { return int16((int32(x)*int32(by) + 1<<14) >> 15) }

func abs(x int16) int16 { return max(x, -x) }
