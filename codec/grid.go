package codec

import (
	"image"

	"github.com/layercast/layercast/codec/internal/kernel"
	"github.com/layercast/layercast/codec/internal/workpool"
)

// grid divides a picture into blocks, numbered in raster order.
type grid struct {
	width, height int // samples
	columns, rows int
}

func newGrid(f Format) grid {
	return grid{f.Width, f.Height, (f.Width + kernel.Size - 1) / kernel.Size, (f.Height + kernel.Size - 1) / kernel.Size}
}

func (g grid) blocks() int { return g.columns * g.rows }

// crew returns the cores that are worth using. Waking one costs more than a small picture's share of the work.
func (g grid) crew(most int) *workpool.Pool {
	const blocksEach = 400
	return workpool.New(min(g.blocks()/blocksEach, most))
}

// window returns a block's place in p, and how much of it lies inside.
func (g grid) window(p *image.YCbCr, column, row int) (w kernel.Window, width, height int) {
	x, y := column*kernel.Size, row*kernel.Size
	chroma := y/2*p.CStride + x/2
	w = kernel.Window{Y: p.Y[y*p.YStride+x:], Cb: p.Cb[chroma:], Cr: p.Cr[chroma:], YStride: p.YStride, CStride: p.CStride}
	return w, min(g.width-x, kernel.Size), min(g.height-y, kernel.Size)
}

// read copies a block out of p. Past the picture's edge it repeats the last sample.
func (g grid) read(t *kernel.Tile, p *image.YCbCr, column, row int) {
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

// write copies as much of a block as fits into p.
func (g grid) write(p *image.YCbCr, t *kernel.Tile, column, row int) {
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
