package decoder

import (
	"image"
	"slices"

	"github.com/layercast/layercast/codec/internal/hugepage"
	"github.com/layercast/layercast/codec/internal/kernel"
	"github.com/layercast/layercast/codec/internal/raster"
	"github.com/layercast/layercast/codec/internal/syntax"
	"github.com/layercast/layercast/codec/internal/workpool"
)

const (
	grey = 128
	// deblockSixteenths is the largest step at an edge that deblocking corrects, in
	// sixteenths of the quantiser's. A larger one is part of the picture.
	deblockSixteenths = 3
)

// renderer keeps the picture, and the tiles that it is deblocked from.
type renderer struct {
	grid      raster.Grid
	store     *store
	partition *partition

	picture     *image.YCbCr
	level       int // that it shows
	tiles       []kernel.Tile
	states      []tileState
	changedRows []bool // in this rendering
	invalid     bool   // any block may have changed, dirty or not

	reconstructJob, deblockJob workpool.Func
}

type tileState struct {
	revision uint32 // of its version; zero if it has none
	q        kernel.QIndex
	deblock  bool // it holds a version, and a transformed one
	changed  bool // in this rendering
}

func newRenderer(width, height int, s *store, pt *partition) *renderer {
	g := pt.grid
	r := &renderer{
		grid: g, store: s, partition: pt,
		picture: image.NewYCbCr(image.Rect(0, 0, width, height), image.YCbCrSubsampleRatio420),
		tiles:   hugepage.Make[kernel.Tile](g.Blocks()), states: make([]tileState, g.Blocks()), changedRows: make([]bool, g.Rows),
	}
	for _, plane := range [][]uint8{r.picture.Y, r.picture.Cb, r.picture.Cr} {
		for i := range plane {
			plane[i] = grey
		}
	}
	r.reconstructJob, r.deblockJob = r.byRows(r.reconstructRow), r.byRows(r.deblockRow)
	return r
}

func (r *renderer) byRows(do func(row int)) workpool.Func {
	return func(task int) {
		rows := r.partition.rows(task)
		for row := rows.first; row < rows.end; row++ {
			do(row)
		}
	}
}

// invalidate makes the next rendering look at every block.
func (r *renderer) invalidate() { r.invalid = true }

// render brings the picture up to date at a level, and reports whether that changed it.
func (r *renderer) render(pool *workpool.Pool, level int) bool {
	if level == 0 {
		return false
	}
	if level != r.level {
		r.level = level
		r.invalidate()
	}
	pool.Run(r.reconstructJob, r.partition.tasks())
	r.invalid = false
	if !slices.Contains(r.changedRows, true) {
		return false
	}
	pool.Run(r.deblockJob, r.partition.tasks())
	return true
}

// reconstructRow turns the changed versions of a row into tiles.
func (r *renderer) reconstructRow(row int) {
	s, changed := r.store, false
	for b, end := row*r.grid.Columns, (row+1)*r.grid.Columns; b < end; b++ {
		state := &r.states[b]
		state.changed = false
		if !s.takeDirty(b) && !r.invalid {
			continue
		}
		slot, ok := s.best(b, r.level)
		v := &s.versions[slot][b]
		if !ok || v.revision == state.revision {
			continue
		}
		Reconstruct(&r.tiles[b], &s.coefs[slot][b], &v.means, v.q, v.transformSkip)
		*state = tileState{revision: v.revision, q: v.q, deblock: !v.transformSkip, changed: true}
		changed = true
	}
	r.changedRows[row] = changed
}

// Reconstruct makes the samples of a version from what is known of it at q.
func Reconstruct(t *kernel.Tile, quantised *kernel.Quantised, means *syntax.Means, q kernel.QIndex, transformSkip bool) {
	var coefs kernel.Coefs
	kernel.Dequantise(&coefs, quantised, q)
	firstSample := coefs[0] // under transform skip, where it is not a mean
	for i, at := range kernel.Means {
		coefs[at] = int16(means.At(i, q))
	}
	kernel.Inverse(t, &coefs)
	if transformSkip {
		coefs[0] = firstSample
		kernel.InverseSkip(t, &coefs, syntax.Background(means.At(0, q)))
	}
}

// deblockRow writes the changed tiles of a row, and those beside a changed one, to the picture.
func (r *renderer) deblockRow(row int) {
	g, states := r.grid, r.states
	if !slices.Contains(r.changedRows[max(row-1, 0):min(row+2, g.Rows)], true) {
		return
	}
	// At the picture's edge a block stands in for its own neighbour.
	up, down := min(row, 1)*g.Columns, min(g.Rows-1-row, 1)*g.Columns
	var out kernel.Tile
	for column := range g.Columns {
		b := row*g.Columns + column
		state := &states[b]
		if !state.deblock {
			if state.changed {
				g.Write(r.picture, &r.tiles[b], column, row)
			}
			continue
		}
		left, right := b-min(column, 1), b+min(g.Columns-1-column, 1)
		above, below := b-up, b+down
		changed := state.changed || states[left].changed || states[right].changed
		if !changed && !states[above].changed && !states[below].changed {
			continue
		}
		var around kernel.Neighbours
		for side, other := range [4]int{left, right, above, below} {
			around.Tiles[side] = &r.tiles[other]
			if other != b && states[other].deblock {
				around.Limits[side] = int16(state.q.Step() * deblockSixteenths / 16)
			}
		}
		kernel.Deblock(&out, &r.tiles[b], &around, state.q)
		g.Write(r.picture, &out, column, row)
	}
}
