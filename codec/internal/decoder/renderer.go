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

	canvas      *image.YCbCr
	screen      *image.YCbCr // nil until there is a pane
	level       int          // that they show
	layout      *raster.Layout
	tiles       []kernel.Tile
	states      []tileState
	changedRows []bool // in this rendering
	invalid     bool   // any block may have changed, dirty or not

	reconstructJob, deblockJob workpool.Func
}

type tileState struct {
	layout   *raster.Layout // of its version
	revision uint32         // likewise; zero if it has none
	q        kernel.QIndex
	deblock  bool // it holds a version, and a transformed one
	changed  bool // in this rendering
	moved    bool // the layout has changed what part of it stands for
}

func newRenderer(s *store, pt *partition) *renderer {
	g := pt.grid
	r := &renderer{
		grid: g, store: s, partition: pt,
		canvas: g.NewPicture(), layout: noPanes,
		tiles: hugepage.Make[kernel.Tile](g.Blocks()), states: make([]tileState, g.Blocks()), changedRows: make([]bool, g.Rows),
	}
	for _, plane := range [][]uint8{r.canvas.Y, r.canvas.Cb, r.canvas.Cr} {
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

// picture returns the last one rendered.
func (r *renderer) picture() *image.YCbCr {
	if r.layout == noPanes {
		return r.canvas
	}
	return r.screen
}

// render brings the picture up to date at a level, and reports whether that changed it.
func (r *renderer) render(pool *workpool.Pool, level int, layout *raster.Layout) bool {
	moved := r.setLayout(layout)
	if level != r.level {
		r.level = level
		r.invalidate()
	}
	pool.Run(r.reconstructJob, r.partition.tasks())
	r.invalid = false
	if !moved && !slices.Contains(r.changedRows, true) {
		return false
	}
	pool.Run(r.deblockJob, r.partition.tasks())
	if layout != noPanes {
		if r.screen == nil {
			r.screen = r.grid.NewPicture()
		}
		layout.Unwrap(r.screen, r.canvas)
	}
	return true
}

// setLayout marks the blocks that a change of layout touches, and reports whether it is one.
func (r *renderer) setLayout(layout *raster.Layout) bool {
	if *layout == *r.layout {
		return false
	}
	for stale := range layout.Stale(r.layout) {
		r.markMoved(stale)
	}
	for p := range layout.Panes() {
		if before := r.layout.Find(p.Rect); before == nil || before.Background != p.Background {
			r.markMoved(p.Rect)
		}
	}
	r.layout = layout
	return true
}

func (r *renderer) markMoved(part image.Rectangle) {
	for b := range r.grid.Touching(part) {
		r.states[b].moved = true
	}
}

// reconstructRow turns the changed versions of a row into tiles.
func (r *renderer) reconstructRow(row int) {
	s, changed := r.store, false
	for b, end := row*r.grid.Columns, (row+1)*r.grid.Columns; b < end; b++ {
		state := &r.states[b]
		state.changed = false
		if s.takeDirty(b) || r.invalid || state.moved {
			r.reconstructBlock(b)
			changed = changed || state.changed
		}
	}
	r.changedRows[row] = changed
}

func (r *renderer) reconstructBlock(b int) {
	s, state, tile := r.store, &r.states[b], &r.tiles[b]
	shown := s.best(b, r.level)
	v := &s.versions[shown.slot][b]
	switch {
	case !shown.known:
		// It keeps any tile that a higher level has left.
		if state.moved && state.layout != nil {
			r.hideStale(b, state.layout)
			state.changed, state.revision = true, 0
		}
		state.moved = false
	case shown.erased:
		s.erasedTo[b].Fill(tile, raster.WholeTile)
		*state = tileState{changed: true}
	case v.revision != state.revision || v.layout != state.layout || state.moved:
		Reconstruct(tile, &s.coefs[shown.slot][b], &v.means, v.q, v.transformSkip)
		*state = tileState{layout: v.layout, revision: v.revision, q: v.q, deblock: !v.transformSkip, changed: true}
		if v.layout != r.layout {
			r.hideStale(b, v.layout)
		}
	}
}

// hideStale paints over what a block shows of a part of the page that has left the view.
func (r *renderer) hideStale(b int, old *raster.Layout) {
	corner := r.grid.Corner(b)
	for stale, background := range r.layout.Stale(old) {
		if part := stale.Sub(corner); part.Overlaps(raster.WholeTile) {
			background.Fill(&r.tiles[b], part)
			r.states[b].deblock = false
		}
	}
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
				g.Write(r.canvas, &r.tiles[b], column, row)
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
		g.Write(r.canvas, &out, column, row)
	}
}
