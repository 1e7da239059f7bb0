package codec

import (
	"math"
	"math/bits"

	"github.com/layercast/layercast/codec/internal/kernel"
	"github.com/layercast/layercast/codec/internal/syntax"
)

const (
	lumaSamples = kernel.Size * kernel.Size
	// errorUnit is a sample's squared error of one, in the unit of coefficients.
	errorUnit = 64
	// rebirthAge is the frames after which even a still block becomes a new
	// version, well before its age could not be coded.
	rebirthAge = syntax.MaxAge / 2
)

// block is what the encoder knows of the source at one place.
type block struct {
	changed  ticks   // when it last did so enough to matter
	outlined ticks   // when it was last sent in a chunk that stands alone, in a thin layer
	filtered float32 // change that the noise filter has let through since then
	made     uint32  // the frame of the current version
	current  uint8   // its slot
}

func (e *Encoder) makeBlocks(levels int) {
	n := e.grid.blocks()
	e.blocks, e.tiles, e.versions = make([]block, n), make([]kernel.Tile, n), make([]version, (levels+1)*n)
	for b := range n {
		e.version(b, 0).means = syntax.Means{syntax.Grey, syntax.Grey, syntax.Grey}
	}
	rows := (stripBlocks + e.grid.columns - 1) / e.grid.columns
	for row := 0; row < e.grid.rows; row += rows {
		e.strips = append(e.strips, strip{first: row * e.grid.columns, end: min(row+rows, e.grid.rows) * e.grid.columns})
	}
}

func (e *Encoder) version(b int, slot uint8) *version { return &e.versions[int(slot)*len(e.blocks)+b] }

// source returns a block's current version.
func (e *Encoder) source(b int) *version { return e.version(b, e.blocks[b].current) }

// watching is the job of finding the blocks that have changed, a strip a round.
type watching Encoder

var tIgnore = float32(0.1)
var tLazy = float32(0.1)

func (job *watching) Do(round int) {
	e := (*Encoder)(job)
	s, top := &e.strips[round], e.levels[len(e.levels)-1].views
	clear(s.changes[:])
	var tile kernel.Tile
	for b, column, row := s.first, 0, s.first/e.grid.columns; b < s.end; b, column = b+1, column+1 {
		if column == e.grid.columns {
			column, row = 0, row+1
		}
		e.grid.read(&tile, e.picture, column, row)
		luma, chroma := kernel.Distance(&tile, &e.tiles[b])
		s.changes.add(luma + chroma)
		block, change := &e.blocks[b], float32(luma+chroma)*errorUnit
		// A change that is small beside the best level's error cannot be worth sending.
		least := tIgnore * top[b].error
		switch {
		case e.frame == 1:
			e.tiles[b], change = tile, math.MaxInt32
		case e.noise.level > 0:
			block.filtered += e.noise.filter(&e.tiles[b], &tile, luma+chroma)
			change = block.filtered
		case change > least:
			e.tiles[b] = tile
		}
		if change > least {
			block.changed = e.now
			e.capture(b, change)
		} else if e.frame-block.made > rebirthAge {
			e.capture(b, change)
		}
	}
}

// capture makes a new version of a block. A level is measured against it only
// once enough change has gathered to matter at that level's error.
func (e *Encoder) capture(b int, change float32) {
	var used uint32
	for i := range e.levels {
		used |= 1 << e.levels[i].views[b].slot
	}
	block := &e.blocks[b]
	block.current, block.made, block.filtered = uint8(bits.TrailingZeros32(^used)), e.frame, 0
	e.source(b).transform(&e.tiles[b])
	for i := range e.levels {
		l := &e.levels[i]
		v := &l.views[b]
		if v.unseen += change; l.active && v.unseen > tLazy*v.error {
			e.measure(v, b)
		}
	}
}

// measure brings a view's error up to date, and returns it.
func (e *Encoder) measure(v *view, b int) float32 {
	if v.unseen > 0 {
		v.error, v.lumaError = e.mismatch(b, e.version(b, v.slot), v.depth)
		v.unseen = 0
	}
	return v.error
}

// mismatch returns the error of showing held at a depth in a block: in all, and in luma.
func (e *Encoder) mismatch(b int, held *version, d kernel.Depth) (all, luma float32) {
	source := e.source(b)
	if source.plain == held.plain && (!held.plain || source.means[0] == held.means[0]) {
		return source.mismatch(held, d)
	}
	alike := *source
	if held.plain {
		alike.lay(&e.tiles[b], uint8(syntax.Paper(int32(held.means[0])-syntax.Grey)))
	} else {
		alike.transform(&e.tiles[b])
	}
	return alike.mismatch(held, d)
}
