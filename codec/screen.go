package codec

import (
	"image"
	"slices"

	"github.com/layercast/layercast/codec/internal/kernel"
	"github.com/layercast/layercast/codec/internal/syntax"
)

// screen is the picture on show, and the blocks that it is smoothed from.
type screen struct {
	picture *image.YCbCr
	tiles   []kernel.Tile
	marks   []mark
	changed []bool // by row, in this painting
	recheck bool   // any block may need painting, touched or not
}

// mark describes a tile.
type mark struct {
	edition uint32
	depth   kernel.QIndex
	soft    bool // its edges are smoothed: it holds a version, and not a plain one
	changed bool
}

func (s *screen) init(f Format, g grid) {
	s.picture, s.changed = f.NewPicture(), make([]bool, g.rows)
	s.tiles, s.marks = makeLarge[kernel.Tile](g.blocks()), make([]mark, g.blocks())
	for _, plane := range [][]uint8{s.picture.Y, s.picture.Cb, s.picture.Cr} {
		for i := range plane {
			plane[i] = 128
		}
	}
}

// paint brings the picture up to date, and reports whether that changed it.
func (d *Decoder) paint() bool {
	d.crew.Run((*painting)(d), piecesEach*len(d.bands))
	d.screen.recheck = false
	if !slices.Contains(d.screen.changed, true) {
		return false
	}
	d.crew.Run((*smoothing)(d), piecesEach*len(d.bands))
	return true
}

// painting is the job of turning changed versions into tiles, a piece a round.
type painting Decoder

func (job *painting) Do(round int) {
	d := (*Decoder)(job)
	for rows := d.piece(round); rows.first < rows.end; rows.first++ {
		d.paintRow(rows.first)
	}
}

func (d *Decoder) paintRow(row int) {
	s, changed := &d.screen, false
	for b := row * d.grid.columns; b < (row+1)*d.grid.columns; b++ {
		m := &s.marks[b]
		if m.changed = false; !d.store.touched[b] && !s.recheck {
			continue
		}
		d.store.touched[b] = false
		slot, ok := d.store.best(b, d.level)
		if held := &d.store.copies[slot][b]; ok && held.edition != m.edition {
			held.reconstruct(&s.tiles[b], &d.store.levels[slot][b])
			*m, changed = mark{edition: held.edition, depth: held.depth, soft: !held.plain, changed: true}, true
		}
	}
	s.changed[row] = changed
}

func (h *heldCopy) reconstruct(t *kernel.Tile, levels *kernel.Quantised) {
	var coefs kernel.Coefs
	kernel.Dequantise(&coefs, levels, h.depth)
	first := coefs[0]
	for i, at := range kernel.Means {
		coefs[at] = int16(h.means.At(i, h.depth))
	}
	kernel.Inverse(t, &coefs)
	if h.plain {
		coefs[0] = first
		kernel.InverseSkip(t, &coefs, syntax.Background(h.means.At(0, h.depth)))
	}
}

// smoothing is the job of hiding the seams around changed tiles, a piece a round.
type smoothing Decoder

func (job *smoothing) Do(round int) {
	d := (*Decoder)(job)
	for rows := d.piece(round); rows.first < rows.end; rows.first++ {
		d.smoothRow(rows.first)
	}
}

func (d *Decoder) smoothRow(row int) {
	s, g := &d.screen, d.grid
	if !slices.Contains(s.changed[max(row-1, 0):min(row+2, g.rows)], true) {
		return
	}
	// At the picture's edge a block stands in for its own neighbour.
	up, down := min(row, 1)*g.columns, min(g.rows-1-row, 1)*g.columns
	var out kernel.Tile
	for column := range g.columns {
		b := row*g.columns + column
		left, right := b-min(column, 1), b+min(g.columns-1-column, 1)
		m := &s.marks[b]
		switch {
		case m.soft && (m.changed || s.marks[left].changed || s.marks[right].changed || s.marks[b-up].changed || s.marks[b+down].changed):
			var around kernel.Neighbours
			for side, other := range [4]int{left, right, b - up, b + down} {
				if around.Tiles[side] = &s.tiles[other]; other != b && s.marks[other].soft {
					around.Limits[side] = int16(m.depth.Step() * 3 / 16)
				}
			}
			kernel.Deblock(&out, &s.tiles[b], &around, m.depth)
			g.write(s.picture, &out, column, row)
		case m.changed:
			g.write(s.picture, &s.tiles[b], column, row)
		}
	}
}
