// Package raster divides pictures into blocks and panes, for the encoder and the decoder alike.
package raster

import (
	"image"
	"iter"

	"github.com/layercast/layercast/codec/internal/kernel"
)

// Grid is the blocks of a picture, numbered in raster order.
type Grid struct {
	width, height int // samples
	Columns, Rows int
}

// NewGrid covers a picture of so many luma samples.
func NewGrid(width, height int) Grid {
	return Grid{width, height, (width + kernel.Size - 1) / kernel.Size, (height + kernel.Size - 1) / kernel.Size}
}

// Blocks returns how many there are.
func (g Grid) Blocks() int { return g.Columns * g.Rows }

// Bounds returns the picture's rectangle.
func (g Grid) Bounds() image.Rectangle { return image.Rect(0, 0, g.width, g.height) }

// NewPicture allocates a picture that the grid covers.
func (g Grid) NewPicture() *image.YCbCr {
	return image.NewYCbCr(g.Bounds(), image.YCbCrSubsampleRatio420)
}

// Corner returns the top left sample of a block.
func (g Grid) Corner(b int) image.Point { return image.Pt(b%g.Columns, b/g.Columns).Mul(kernel.Size) }

// Touching yields the blocks that hold any sample of a rectangle within the picture.
func (g Grid) Touching(r image.Rectangle) iter.Seq[int] {
	return func(yield func(int) bool) {
		for row := r.Min.Y / kernel.Size; row*kernel.Size < r.Max.Y; row++ {
			for column := r.Min.X / kernel.Size; column*kernel.Size < r.Max.X; column++ {
				if !yield(row*g.Columns + column) {
					return
				}
			}
		}
	}
}

// Workers returns how many cores are worth using. Waking one costs more than a
// small picture's share of the work.
func (g Grid) Workers() int {
	const blocksPerWorker = 400
	return max(g.Blocks()/blocksPerWorker, 1)
}

// window returns a block's position in p, and how much of it lies inside.
func (g Grid) window(p *image.YCbCr, column, row int) (w kernel.Window, width, height int) {
	x, y := column*kernel.Size, row*kernel.Size
	chroma := y/2*p.CStride + x/2
	w = kernel.Window{Y: p.Y[y*p.YStride+x:], Cb: p.Cb[chroma:], Cr: p.Cr[chroma:], YStride: p.YStride, CStride: p.CStride}
	return w, min(g.width-x, kernel.Size), min(g.height-y, kernel.Size)
}

// Read copies a block out of p. Past the picture's edge it repeats the last sample.
func (g Grid) Read(t *kernel.Tile, p *image.YCbCr, column, row int) {
	w, width, height := g.window(p, column, row)
	if width == kernel.Size && height == kernel.Size {
		kernel.Gather(t, &w)
		return
	}
	for y := range kernel.Size {
		extend(t[y][:], w.Y[min(y, height-1)*w.YStride:][:width])
	}
	for y := range kernel.Size / 2 {
		at := min(y, (height-1)/2) * w.CStride
		extend(t[kernel.Size+y][:8], w.Cb[at:][:(width+1)/2])
		extend(t[kernel.Size+y][8:], w.Cr[at:][:(width+1)/2])
	}
}

func extend(to, from []uint8) {
	for i := copy(to, from); i < len(to); i++ {
		to[i] = to[i-1]
	}
}

// Write copies as much of a block as fits into p.
func (g Grid) Write(p *image.YCbCr, t *kernel.Tile, column, row int) {
	w, width, height := g.window(p, column, row)
	if width == kernel.Size && height == kernel.Size {
		kernel.Scatter(&w, t)
		return
	}
	for y := range height {
		copy(w.Y[y*w.YStride:][:width], t[y][:])
	}
	for y := range (height + 1) / 2 {
		copy(w.Cb[y*w.CStride:][:(width+1)/2], t[kernel.Size+y][:8])
		copy(w.Cr[y*w.CStride:][:(width+1)/2], t[kernel.Size+y][8:])
	}
}
