package raster

import (
	"image"

	"github.com/layercast/layercast/codec/internal/kernel"
)

// Colour is a flat colour.
type Colour struct{ Y, Cb, Cr uint8 }

// WholeTile is all of a tile's luma.
var WholeTile = image.Rect(0, 0, kernel.Size, kernel.Size)

// Fill paints the part of a tile that a rectangle of luma samples touches.
func (c Colour) Fill(t *kernel.Tile, r image.Rectangle) {
	r = r.Intersect(WholeTile)
	for y := r.Min.Y; y < r.Max.Y; y++ {
		chroma := &t[kernel.Size+y/2]
		for x := r.Min.X; x < r.Max.X; x++ {
			t[y][x], chroma[x/2], chroma[kernel.Size/2+x/2] = c.Y, c.Cb, c.Cr
		}
	}
}

// ColourVote finds the commonest of some colours. The zero value has seen none.
type ColourVote struct {
	counts map[Colour]int
	total  int
	winner Colour
}

// Add counts a colour.
func (v *ColourVote) Add(c Colour) {
	if v.counts == nil {
		v.counts = map[Colour]int{}
	}
	v.counts[c]++
	v.total++
	if v.counts[c] > v.counts[v.winner] {
		v.winner = c
	}
}

// Winner returns the commonest colour, and of equals the first to get there.
func (v *ColourVote) Winner() Colour { return v.winner }

// Percent returns the winner's share of the colours seen.
func (v *ColourVote) Percent() int { return 100 * v.counts[v.winner] / max(v.total, 1) }
