// Package scroll finds the rectangles of a screen that scroll, and follows them.
//
// Each picture is compared with the one before. Some of the blocks that changed vote
// for a shift (shiftSearch), every block is scored by whether that shift explains it,
// and the rectangle with the highest score is grown to the exact sample (region).
// Its arithmetic is all in integers, so that every CPU decides alike.
package scroll

import (
	"image"

	"github.com/layercast/layercast/codec/internal/raster"
	"github.com/layercast/layercast/codec/internal/syntax"
)

const (
	// minMovedBlocks is the fewest blocks that are worth a pane.
	minMovedBlocks = 16
	// A shift must explain one changed block in minMovedShare, or it is chance.
	minMovedShare = 12
	// minBackgroundPercent of a new pane has one colour. A video that pans is not
	// worth one: it changes too much besides.
	minBackgroundPercent = 25
	// backgroundStep is the samples between those that vote for a pane's background.
	// It is prime, so as not to keep step with lines of text.
	backgroundStep = 13
)

// Tracker keeps a layout in which what scrolls stands still on the canvas.
type Tracker struct {
	layout  raster.Layout
	records [raster.MaxPanes]paneRecord
	frame   int64

	frames *framePair
	search *shiftSearch
	scores *scoreMap
}

// paneRecord says how well a pane has served.
type paneRecord struct {
	movedAt int64 // a frame
	// worth is its highest score, and so about what sending its contents again costs.
	worth int
	// regret is how much more a better rectangle would have scored. Once that is
	// more than the worth of either, changing to it pays.
	regret int
}

// NewTracker starts with no panes.
func NewTracker(grid raster.Grid) *Tracker {
	frames := newFramePair(grid.Bounds())
	return &Tracker{frames: frames, search: newShiftSearch(grid.Bounds()), scores: newScoreMap(frames)}
}

// Track returns the layout of the next picture, which it does not keep.
func (t *Tracker) Track(picture *image.YCbCr) raster.Layout {
	t.frame++
	t.frames.compare(picture)
	if t.frame > 1 && len(t.frames.changed) >= minMovedBlocks {
		t.follow(picture)
	}
	t.frames.advance()
	return t.layout
}

// follow moves, adds or replaces a pane if part of the picture has scrolled.
func (t *Tracker) follow(picture *image.YCbCr) {
	shift, found := t.search.find(t.frames)
	if !found {
		return
	}
	t.scores.fill(shift)
	core, score := t.scores.best()
	if score < movedScore*max(minMovedBlocks, len(t.frames.changed)/minMovedShare) {
		return
	}
	if t.keepPane(core, score, shift) {
		return
	}
	background, isPage := backgroundOf(picture, core)
	if !isPage {
		return
	}
	rect := growRegion(t.frames, core, shift, background.Y)
	if p := t.layout.Find(rect); p != nil {
		p.Offset = p.Offset.Add(shift)
		t.dropFarPanes()
		return
	}
	t.add(raster.Pane{Rect: rect, Offset: shift, Background: background}, score)
}

// keepPane reports whether a pane that overlaps the core is better kept than
// replaced, and moves it if it has scrolled.
func (t *Tracker) keepPane(core image.Rectangle, coreScore int, shift image.Point) bool {
	best, bestScore := -1, 0
	for i := range t.layout {
		r := t.layout[i].Rect
		if !r.Overlaps(core) {
			continue
		}
		if score := max(t.scores.sum(r.Intersect(r.Sub(shift))), 0); best < 0 || score > bestScore {
			best, bestScore = i, score
		}
	}
	if best < 0 {
		return false
	}
	record := &t.records[best]
	record.worth = max(record.worth, bestScore)
	record.regret += coreScore - bestScore
	if record.regret > max(record.worth, coreScore) {
		record.regret = 0
		return false
	}
	if bestScore > 0 {
		t.layout[best].Offset = t.layout[best].Offset.Add(shift)
		record.movedAt = t.frame
		t.dropFarPanes()
	}
	return true
}

// add puts a pane in place of those that it overlaps, or if need be of the one that has been still longest.
func (t *Tracker) add(p raster.Pane, score int) {
	oldest := 0
	for i := range t.layout {
		if t.layout[i].Rect.Overlaps(p.Rect) {
			t.drop(i)
		}
		if t.records[i].movedAt < t.records[oldest].movedAt {
			oldest = i
		}
	}
	t.layout[oldest], t.records[oldest] = p, paneRecord{movedAt: t.frame, worth: score}
}

func (t *Tracker) drop(i int) { t.layout[i], t.records[i] = raster.Pane{}, paneRecord{} }

// dropFarPanes drops those whose offset a header could not hold.
func (t *Tracker) dropFarPanes() {
	allowed := image.Rect(-syntax.MaxOffset, -syntax.MaxOffset, syntax.MaxOffset, syntax.MaxOffset)
	for i := range t.layout {
		if !t.layout[i].Offset.In(allowed) {
			t.drop(i)
		}
	}
}

// backgroundOf returns the commonest colour in a rectangle, and whether it is as common as a page's.
func backgroundOf(p *image.YCbCr, r image.Rectangle) (c raster.Colour, isPage bool) {
	var vote raster.ColourVote
	for y := r.Min.Y; y < r.Max.Y; y += backgroundStep {
		for x := r.Min.X; x < r.Max.X; x += backgroundStep {
			chroma := y/2*p.CStride + x/2
			vote.Add(raster.Colour{Y: p.Y[y*p.YStride+x], Cb: p.Cb[chroma], Cr: p.Cr[chroma]})
		}
	}
	return vote.Winner(), vote.Percent() >= minBackgroundPercent
}
