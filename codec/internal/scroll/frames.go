package scroll

import (
	"bytes"
	"image"

	"github.com/layercast/layercast/codec/internal/kernel"
)

const (
	blockSize = kernel.Size
	// maxNoiseSSE is the squared error up to which two blocks count as the same: a
	// screen may have been through another codec.
	maxNoiseSSE = 12 * blockSize * blockSize
	// A shift explains a block if it leaves under one part in minErrorRatio of its
	// change. That admits a page that has moved by a fraction of a sample more.
	minErrorRatio = 5
)

// luma is a picture's plane of that name.
type luma struct {
	samples []uint8
	stride  int
}

func (l luma) row(p image.Point, n int) []uint8 { return l.samples[p.Y*l.stride+p.X:][:n] }

// noChroma stands in for the planes that are not compared.
var noChroma [blockSize / 2]uint8

func (l luma) read(t *kernel.Tile, p image.Point) {
	kernel.Gather(t, &kernel.Window{Y: l.samples[p.Y*l.stride+p.X:], YStride: l.stride, Cb: noChroma[:], Cr: noChroma[:]})
}

// framePair is the picture in hand and the one before. It looks at whole blocks only.
type framePair struct {
	bounds            image.Rectangle
	columns, rows     int
	current, previous luma

	changes     []uint32 // by block: the squared error between the two
	changed     []int32  // the blocks in which that is more than noise
	changedRows []int    // of samples
}

func newFramePair(bounds image.Rectangle) *framePair {
	size := bounds.Size()
	f := &framePair{
		bounds: bounds, columns: size.X / blockSize, rows: size.Y / blockSize,
		previous: luma{make([]uint8, size.X*size.Y), size.X},
	}
	f.changes = make([]uint32, f.columns*f.rows)
	return f
}

// compare takes in a picture, and finds what has changed.
func (f *framePair) compare(p *image.YCbCr) {
	f.current = luma{p.Y, p.YStride}
	f.changed, f.changedRows = f.changed[:0], f.changedRows[:0]
	clear(f.changes)
	measured := 0 // rows of blocks
	for y := range f.bounds.Dy() {
		start := image.Pt(0, y)
		if bytes.Equal(f.current.row(start, f.bounds.Dx()), f.previous.row(start, f.bounds.Dx())) {
			continue
		}
		f.changedRows = append(f.changedRows, y)
		if row := y / blockSize; row >= measured && row < f.rows {
			f.measureRow(row)
			measured = row + 1
		}
	}
}

func (f *framePair) measureRow(row int) {
	for b := row * f.columns; b < (row+1)*f.columns; b++ {
		f.changes[b] = f.sse(f.corner(b), image.Point{})
		if f.changes[b] > maxNoiseSSE {
			f.changed = append(f.changed, int32(b))
		}
	}
}

// advance makes the picture in hand the one before, and lets go of it.
func (f *framePair) advance() {
	for _, y := range f.changedRows {
		start := image.Pt(0, y)
		copy(f.previous.row(start, f.bounds.Dx()), f.current.row(start, f.bounds.Dx()))
	}
	f.current = luma{}
}

func (f *framePair) corner(b int) image.Point {
	return image.Pt(b%f.columns, b/f.columns).Mul(blockSize)
}

// holds reports whether a block with its corner at p is within the picture.
func (f *framePair) holds(p image.Point) bool {
	return uint(p.X) <= uint(f.bounds.Max.X-blockSize) && uint(p.Y) <= uint(f.bounds.Max.Y-blockSize)
}

// sse compares the block at a corner with what was a shift further on in the picture before.
func (f *framePair) sse(corner, shift image.Point) uint32 {
	var now, before kernel.Tile
	f.current.read(&now, corner)
	f.previous.read(&before, corner.Add(shift))
	sse, _ := kernel.SSE(&now, &before)
	return sse
}
