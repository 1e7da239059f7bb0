package encoder

import (
	"image"

	"github.com/layercast/layercast/codec/internal/raster"
	"github.com/layercast/layercast/codec/internal/syntax"
)

// screenTools are the parts that only a screen's stream has, which is of version 2.
type screenTools struct {
	levels  []level // that have updates
	canvas  *canvasMaker
	content *contentModel
	eraser  *eraser
	planner *spreadPlanner

	picture screenPicture  // the latest
	erasure syntax.Erasure // if that is a cut
}

func newScreenTools(grid raster.Grid, store *versionStore, levels []level, maxPayload int) *screenTools {
	content := newContentModel(grid.Blocks())
	return &screenTools{
		levels: levels, canvas: newCanvasMaker(grid), content: content,
		eraser: newEraser(store, levels, content, maxPayload), planner: newSpreadPlanner(levels, content),
	}
}

// prepare returns the canvas of a picture, and tells the change detector what scrolling has done to it.
func (s *screenTools) prepare(picture *image.YCbCr, f frame, detector *changeDetector) *image.YCbCr {
	canvas := s.canvas.convert(picture, f)
	s.picture, s.erasure = screenPicture{frame: f, layout: s.canvas.layout}, syntax.Erasure{}
	// A shift by an odd number of luma samples is half a sample of chroma, which then never matches.
	detector.ignoreChroma = s.canvas.isScrolling(f)
	if len(s.canvas.exposed) > 0 {
		s.content.markPaneEdges(s.canvas.grid, &s.canvas.layout)
	}
	for _, e := range s.canvas.exposed {
		detector.force(e.block)
	}
	return canvas
}

// plan follows the analysis of the canvas. It erases what has gone from the screen,
// and decides which levels spread this picture.
func (s *screenTools) plan(f frame, anyChange bool) {
	for _, e := range s.canvas.exposed {
		s.content.recordExposed(e, f.now)
		s.eraser.blank(s.levels, e.block, e.background, e.dropped)
	}
	if anyChange {
		s.content.findVideo(f.now)
	}
	// What a scroll does not quite explain is no cut.
	if anyChange && !f.first() && len(s.canvas.exposed) == 0 {
		if erasure, found := s.eraser.findCut(f); found {
			s.startCut(erasure)
		}
	}
	s.planner.plan(&s.picture, s.canvas.scrolledAt)
}

// startCut has every layer send an erasure at once, and give up any older picture.
func (s *screenTools) startCut(erasure syntax.Erasure) {
	s.erasure = erasure
	for i := range s.levels {
		l := &s.levels[i]
		s.dropBacklog(l)
		l.active = true
	}
	s.planner.cut()
}

// dropBacklog gives up a level's part of a spread. Its receiver models have
// counted on those chunks, so their blocks must be sent afresh.
func (s *screenTools) dropBacklog(l *level) {
	for i := range l.backlog {
		s.eraser.blank(l.spread.levels, int(l.backlog[i].Block), s.eraser.colour, true)
	}
	l.backlog, l.spread = nil, nil
}

// limitLevels leaves all but so many levels without updates.
func (s *screenTools) limitLevels(n int) {
	for i := n; i < len(s.levels); i++ {
		s.dropBacklog(&s.levels[i])
	}
	s.levels = s.eraser.levels[:n]
	s.planner.levels = s.levels
}

// sendErasure adds any erasure to a level's update, and returns the bytes that takes.
func (s *screenTools) sendErasure(l *level) int {
	l.packetiser.erasure = l.packetiser.erasure[:0]
	if len(s.erasure.Runs) == 0 {
		return 0
	}
	header := s.header(&s.picture)
	header.Erasure = s.erasure
	return l.packetiser.setErasure(&header)
}

// header returns that of a picture's payloads in the latest frame.
func (s *screenTools) header(p *screenPicture) syntax.ScreenHeader {
	return syntax.ScreenHeader{Layout: p.layout, Delay: syntax.Delay{
		Frames: int(min(s.picture.number-p.number, syntax.MaxAge)),
		Ticks:  int(min(s.picture.now-p.now, syntax.MaxDelay)),
	}}
}

// loadPacketisers gives each active layer its header, and its share of any spread.
func (s *screenTools) loadPacketisers() {
	for i := range s.levels {
		l := &s.levels[i]
		if l.spread != nil && !l.resumes(s.picture.frame) {
			l.fillBacklog()
		}
		if l.spread != nil && l.active {
			l.takeBacklog()
		}
	}
	for i := range s.levels {
		l := &s.levels[i]
		header := s.header(&s.picture)
		if l.spread != nil {
			header = s.header(&l.spread.picture)
			header.Hold = l.spread.hold && l.spread.sending()
		}
		l.packetiser.setHeader(&header)
	}
}
