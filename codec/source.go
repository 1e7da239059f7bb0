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
	// A change in the source is ignored up to negligibleShare of the top level's
	// error, and a view is not measured against it up to doubtfulShare of its own.
	negligibleShare = 0.35
	doubtfulShare   = 0.9
	// rebirthAge is the frames after which even a still block becomes a new
	// version, well before its age could not be coded.
	rebirthAge = syntax.MaxAge / 2
)

// block is what the encoder knows of the source at one place.
type block struct {
	changed  ticks   // when it last did so enough to matter
	outlined ticks   // when it was last sent in a chunk that stands alone, in a thin layer
	filtered float32 // change that the noise filter has let through since then
	turn     int32   // its place in the sweep
	made     uint32  // the frame of the current version
	current  uint8   // its slot
}

func (e *Encoder) makeBlocks(levels int) {
	n := e.grid.blocks()
	e.slots = levels + 1
	e.blocks, e.tiles, e.versions = make([]block, n), makeLarge[kernel.Tile](n), makeLarge[version](e.slots*n)
	e.coefs = makeLarge[kernel.Coefs](e.slots * n)
	for b := range n {
		for slot := range e.slots {
			e.version(b, uint8(slot)).coefs = &e.coefs[slot*n+b]
		}
		e.version(b, 0).means = syntax.Means{syntax.Grey, syntax.Grey, syntax.Grey}
	}
}

func (e *Encoder) version(b int, slot uint8) *version { return &e.versions[b*e.slots+int(slot)] }

// prefetch starts to load a version. The encoder's memory is many times the
// cache, so each pass first lists the blocks that need work, and asks for theirs.
func (e *Encoder) prefetch(b int, slot uint8) {
	kernel.Prefetch(&e.versions[b*e.slots+int(slot)])
	kernel.Prefetch(&e.coefs[int(slot)*len(e.blocks)+b])
}

// source returns a block's current version.
func (e *Encoder) source(b int) *version { return e.version(b, e.blocks[b].current) }

// watching is the job of finding the blocks that have changed, a strip a round.
type watching Encoder

func (job *watching) Do(round int) {
	e := (*Encoder)(job)
	s, top := &e.strips[round], e.levels[len(e.levels)-1].views
	clear(s.changes[:])
	s.changed = s.changed[:0]
	var tile kernel.Tile
	for b, column, row := s.first, 0, s.first/e.grid.columns; b < s.end; b, column = b+1, column+1 {
		if column == e.grid.columns {
			column, row = 0, row+1
		}
		e.grid.read(&tile, e.picture, column, row)
		luma, chroma := kernel.SSE(&tile, &e.tiles[b])
		s.changes.add(luma + chroma)
		block, change := &e.blocks[b], float32(luma+chroma)*errorUnit
		least := negligibleShare * top[b].error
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
		} else if e.frame-block.made <= rebirthAge {
			continue
		}
		s.changed = append(s.changed, int32(b))
		e.notice(b, change)
	}
	for _, b := range s.changed {
		e.source(int(b)).capture(&e.tiles[b])
		for i := range e.levels {
			if l := &e.levels[i]; l.active && l.views[b].doubtful() {
				e.measure(&l.views[b], int(b))
				l.rests[b] = 0
			}
		}
	}
	if e.limitsDue() {
		e.costDepths(s)
	}
}

// notice finds a slot for a block's next version, and tells each level of the change.
func (e *Encoder) notice(b int, change float32) {
	var used, wanted uint32
	for i := range e.levels {
		v := &e.levels[i].views[b]
		used |= 1 << v.slot
		if v.unseen += change; e.levels[i].active && v.doubtful() {
			wanted |= 1 << v.slot
		}
	}
	block := &e.blocks[b]
	block.current, block.made, block.filtered = uint8(bits.TrailingZeros32(^used)), e.frame, 0
	for wanted |= 1 << block.current; wanted != 0; wanted &= wanted - 1 {
		e.prefetch(b, uint8(bits.TrailingZeros32(wanted)))
	}
}

// doubtful reports whether enough change has gathered to matter beside a view's error.
func (v *view) doubtful() bool { return v.unseen > doubtfulShare*v.error }

// measure brings a view's error up to date, and returns it.
func (e *Encoder) measure(v *view, b int) float32 {
	if v.unseen > 0 {
		v.error, v.lumaError = e.mismatch(b, e.version(b, v.slot), v.depth)
		v.unseen = 0
	}
	return v.error
}

// mismatch returns the error of showing held at a depth in a block: in all, and in luma.
func (e *Encoder) mismatch(b int, held *version, d kernel.QIndex) (all, luma float32) {
	source := e.source(b)
	if source.plain == held.plain && (!held.plain || source.means[0] == held.means[0]) {
		return source.mismatch(held, d)
	}
	coefs := *source.coefs
	alike := version{coefs: &coefs, means: source.means}
	if held.plain {
		alike.lay(&e.tiles[b], uint8(syntax.Background(int32(held.means[0])-syntax.Grey)))
	} else {
		alike.transform(&e.tiles[b])
	}
	return alike.mismatch(held, d)
}
