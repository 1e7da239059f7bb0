package encoder

import (
	"image"

	"github.com/layercast/layercast/codec/internal/raster"
	"github.com/layercast/layercast/codec/internal/scroll"
)

// scrollPause is the stillness after which a scroll has ended.
const scrollPause = 400 * millisecond

// canvasMaker turns a screen's pictures into canvases, on which what scrolls stands
// still. The rest of the encoder sees only those.
type canvasMaker struct {
	grid    raster.Grid
	tracker *scroll.Tracker
	canvas  *image.YCbCr

	layout     raster.Layout
	scrolledAt ticks     // when a pane last moved
	exposed    []exposed // by the last picture
}

// exposed is a block that has come to stand for another part of the page.
type exposed struct {
	block      int
	background raster.Colour
	seam       bool // part of it has yet to follow
	dropped    bool // its pane is gone
}

func newCanvasMaker(grid raster.Grid) *canvasMaker {
	return &canvasMaker{grid: grid, tracker: scroll.NewTracker(grid), canvas: grid.NewPicture(), scrolledAt: -longAgo}
}

// convert returns a picture's canvas, which is valid until the next call.
func (m *canvasMaker) convert(picture *image.YCbCr, f frame) *image.YCbCr {
	old := m.layout
	m.layout = m.tracker.Track(picture)
	m.exposed = m.exposed[:0]
	if m.layout != old {
		m.scrolledAt = f.now
		m.listExposed(&old)
	}
	if m.layout == (raster.Layout{}) {
		return picture
	}
	m.layout.Wrap(m.canvas, picture)
	return m.canvas
}

func (m *canvasMaker) isScrolling(f frame) bool { return f.now-m.scrolledAt < scrollPause }

func (m *canvasMaker) listExposed(old *raster.Layout) {
	for stale, background := range m.layout.Stale(old) {
		dropped := old.Find(stale) != nil && m.layout.Find(stale) == nil
		for b := range m.grid.Touching(stale) {
			m.exposed = append(m.exposed, exposed{block: b, background: background, seam: m.onSeam(b, old), dropped: dropped})
		}
	}
}

// onSeam reports whether a seam that has moved lies inside a block.
func (m *canvasMaker) onSeam(b int, old *raster.Layout) bool {
	block := raster.WholeTile.Add(m.grid.Corner(b))
	for p := range m.layout.Panes() {
		moved := p.Offset
		if before := old.Find(p.Rect); before != nil {
			moved = moved.Sub(before.Offset)
		}
		seam, part := p.Seam(), block.Intersect(p.Rect)
		if moved.X != 0 && part.Min.X < seam.X && seam.X < part.Max.X {
			return true
		}
		if moved.Y != 0 && part.Min.Y < seam.Y && seam.Y < part.Max.Y {
			return true
		}
	}
	return false
}
