package encoder

import (
	"github.com/layercast/layercast/codec/internal/kernel"
	"github.com/layercast/layercast/codec/internal/raster"
	"github.com/layercast/layercast/codec/internal/syntax"
)

const (
	// A cut, such as a change of slide, replaces one block in cutShare or more.
	cutShare = 32
	// maxErasureBytes is under half of what the thinnest usual layer sends at once.
	maxErasureBytes = 640
	// maxRunBytes is the most that one run takes, and so does the rest of an erasure.
	maxRunBytes = 6
)

// eraser finds cuts, and keeps the receiver models in step with the flat colour that
// a decoder shows after one, or after a scroll.
type eraser struct {
	store   *versionStore
	levels  []level
	content *contentModel
	maxRuns int

	runs []syntax.Run

	// The last colour used.
	colour raster.Colour
	tile   kernel.Tile
	means  syntax.Means
}

func newEraser(store *versionStore, levels []level, content *contentModel, maxPayload int) *eraser {
	room := min(maxPayload-syntax.MaxScreenHeaderSize-emptyPayload, maxErasureBytes)
	e := &eraser{store: store, levels: levels, content: content, maxRuns: room/maxRunBytes - 1}
	e.setColour(raster.Colour{})
	return e
}

func (e *eraser) setColour(c raster.Colour) {
	e.colour = c
	c.Fill(&e.tile, raster.WholeTile)
	flat := version{coefs: new(kernel.Coefs)}
	flat.transform(&e.tile)
	e.means = flat.means
}

// blank makes some levels show a block in a flat colour. If that may not be what
// decoders show, the block must be sent whatever it holds.
func (e *eraser) blank(levels []level, b int, c raster.Colour, mustSend bool) {
	if c != e.colour {
		e.setColour(c)
	}
	slot := e.store.flatSlot()
	flat := e.store.at(b, slot)
	flat.means = e.means
	var summary rdSummary
	summary.distortion, summary.lumaDistortion = e.store.distortion(b, flat, 0)
	for i := range levels {
		levels[i].receiver.showFlat(b, slot, summary, mustSend)
	}
}

// findCut returns the erasure of the blocks that a frame has replaced, if they are
// enough to make a cut, and applies it. The runs are valid until the next cut.
func (e *eraser) findCut(f frame) (erasure syntax.Erasure, found bool) {
	replaced := 0
	for b := range e.content.blocks {
		if e.replaced(b, f) {
			replaced++
		}
	}
	if replaced*cutShare < len(e.content.blocks) || replaced < minCutBlocks {
		return syntax.Erasure{}, false
	}
	e.setColour(e.background(f))
	e.listRuns(f)
	for _, run := range e.runs {
		for b := run.First; b < run.End; b++ {
			e.blank(e.levels, b, e.colour, false)
		}
	}
	return syntax.Erasure{Colour: e.colour, Runs: e.runs}, true
}

// minCutBlocks keeps a pointer from making a cut on a small picture.
const minCutBlocks = 24

func (e *eraser) replaced(b int, f frame) bool {
	c := &e.content.blocks[b]
	return c.changedAt == f.now && c.afterPause && c.visible
}

// background returns the commonest colour at the corners of the replaced blocks.
func (e *eraser) background(f frame) raster.Colour {
	var vote raster.ColourVote
	for b := range e.content.blocks {
		if t := &e.store.tiles[b]; e.replaced(b, f) {
			vote.Add(raster.Colour{Y: t[0][0], Cb: t[kernel.Size][0], Cr: t[kernel.Size][kernel.Size/2]})
			const last = kernel.Size - 1
			lastChroma := &t[len(t)-1]
			vote.Add(raster.Colour{Y: t[last][last], Cb: lastChroma[last/2], Cr: lastChroma[last]})
		}
	}
	return vote.Winner()
}

// listRuns covers the replaced blocks. A run goes on over other blocks that have
// just changed, or have its colour anyway, so a page of text takes only a few.
func (e *eraser) listRuns(f frame) {
	e.runs = e.runs[:0]
	open := false // the last run can reach this block
	for b := range e.content.blocks {
		c := &e.content.blocks[b]
		switch {
		case c.changedAt != f.now || !c.afterPause:
			open = open && e.store.tiles[b] == e.tile
		case open:
			e.runs[len(e.runs)-1].End = b + 1
		case len(e.runs) < e.maxRuns:
			e.runs, open = append(e.runs, syntax.Run{First: b, End: b + 1}), true
		}
	}
}
