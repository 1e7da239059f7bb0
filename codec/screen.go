package codec

import (
	"image"
	"slices"

	"github.com/layercast/layercast/codec/internal/kernel"
)

// screen is the picture on show.
type screen struct {
	picture *image.YCbCr
	painted []uint32 // the edition of each block
	changed []bool   // by row, in this painting
	recheck bool     // any block may need painting, touched or not
}

func (s *screen) init(f Format, g grid) {
	s.picture, s.painted, s.changed = f.NewPicture(), make([]uint32, g.blocks()), make([]bool, g.rows)
	for _, plane := range [][]uint8{s.picture.Y, s.picture.Cb, s.picture.Cr} {
		for i := range plane {
			plane[i] = 128
		}
	}
}

// paint brings the picture up to date, and reports whether that changed it.
func (d *Decoder) paint() bool {
	d.crew.Run((*painting)(d), d.grid.rows)
	d.screen.recheck = false
	return slices.Contains(d.screen.changed, true)
}

// painting is the job of turning changed versions into samples, a row of blocks a round.
type painting Decoder

func (job *painting) Do(row int) {
	d := (*Decoder)(job)
	s := &d.screen
	var coefs kernel.Coefs
	var tile kernel.Tile
	s.changed[row] = false
	for column := range d.grid.columns {
		b := row*d.grid.columns + column
		place := &d.store.places[b]
		if !place.touched && !s.recheck {
			continue
		}
		place.touched = false
		slot, ok := d.store.best(b, d.level)
		held := &d.store.copies[slot][b]
		if !ok || held.edition == s.painted[b] {
			continue
		}
		kernel.Dequantise(&coefs, &d.store.levels[slot][b], held.depth)
		for i, at := range kernel.Means {
			coefs[at] = int16(held.means.At(i, held.depth))
		}
		kernel.Inverse(&tile, &coefs)
		d.grid.write(s.picture, &tile, column, row)
		s.painted[b], s.changed[row] = held.edition, true
	}
}
