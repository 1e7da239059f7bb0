package codec

import (
	"github.com/layercast/layercast/codec/internal/bitplane"
	"github.com/layercast/layercast/codec/internal/kernel"
	"github.com/layercast/layercast/codec/internal/workpool"
)

// stripBlocks is about how many blocks one core works on at a time.
const stripBlocks = 120

// strip is some rows of blocks, with the memory for working on them. All work
// on its blocks is done in jobs, so that they stay in one core's cache. Between
// jobs the encoder reads only the strips' sums, and gives each a ration.
type strip struct {
	first, end int
	changed    []int32
	suitors    []suitor
	hulls      []offer // of its blocks in turn
	chosen     []offer
	entered    int // levels that have begun this frame here
	layers     [MaxLayers]stripLayer

	changes    changeHistogram
	depthCosts [kernel.QIndices]int64 // bits to repeat the top level at each depth
	costs      histogram              // of the hulls, or of the chunks just coded
	sizes      sizes                  // of those chunks
	errors     [MaxLayers]float64     // in luma, at each level

	ration ration
	_      workpool.Pad
}

// stripLayer is what a layer sends for a strip in this frame.
type stripLayer struct {
	chunks []chunk // by block
	body   bitplane.Writer
}

// ration admits all that ranks above last, and of that rank what spare bits pay for.
type ration struct{ last, spare int }

func (e *Encoder) makeStrips() {
	rows := (stripBlocks + e.grid.columns - 1) / e.grid.columns
	for row := 0; row < e.grid.rows; row += rows {
		e.strips = append(e.strips, strip{first: row * e.grid.columns, end: min(row+rows, e.grid.rows) * e.grid.columns})
	}
}

// enter brings a strip up to a level, or past the top one: the level that was
// in hand keeps its chunks, and those above take what they can use of them.
func (e *Encoder) enter(s *strip, level int) {
	for ; s.entered <= level; s.entered++ {
		if s.entered > 0 && e.levels[s.entered-1].active {
			e.commit(&e.levels[s.entered-1], s)
		}
		if s.entered == len(e.levels) {
			continue
		}
		l := &e.levels[s.entered]
		s.layers[l.index].chunks = s.layers[l.index].chunks[:0]
		if e.inherit(l, s); l.active {
			e.markOwed(l, s)
		}
	}
}

// closing is the job of ending a frame, a strip a round.
type closing Encoder

func (job *closing) Do(round int) {
	e := (*Encoder)(job)
	s := &e.strips[round]
	e.enter(s, len(e.levels))
	s.entered = 0
	// Where nothing moves, errors change slowly, and summing them would be much of the work.
	const stillEvery = 8 // frames
	if len(s.changed) == 0 && (e.frame+uint32(round))%stillEvery != 0 {
		return
	}
	for i := range e.levels {
		var sum float64
		views := e.levels[i].views[s.first:s.end]
		for b := range views {
			sum += float64(views[b].lumaError + views[b].unseen)
		}
		s.errors[i] = sum
	}
}
