package encoder

import (
	"github.com/layercast/layercast/codec/internal/kernel"
	"github.com/layercast/layercast/codec/internal/raster"
)

const (
	// A block is moving once it has changed minMovingChanges times in a row, each
	// within maxChangeGap of the last. Any other change is taken to be for good.
	minMovingChanges = 3
	maxChangeGap     = 400 * millisecond
	// A screen holds video if minVideoBlocks are moving. Fewer are a pointer or a scroll bar.
	minVideoBlocks = 48
	// longAgo is more than any lifetime.
	longAgo = 3600 * second

	// A block is outdated if its distortion is over outdatedRatio times that of a
	// legible one, plus that of minVisibleError in every luma sample.
	outdatedRatio   = 2
	minVisibleError = 5
	visibleChange   = minVisibleError * minVisibleError * lumaSamples * distortionUnit
)

// contentModel tells a screen's text, which changes once and stays, from its video.
type contentModel struct {
	blocks []blockContent
	// movedAt is when each block last changed as video does. It is the lifetime
	// model's, in place of the time of any change.
	movedAt    []ticks
	videoUntil ticks
}

type blockContent struct {
	changedAt ticks
	changes   uint8 // in a row
	paneEdge  bool  // it holds samples from both sides of one

	// Of its latest change.
	afterPause bool
	visible    bool
	exposed    bool // it was a scroll

	// Of the latest version.
	legibleQ    kernel.QIndex
	legibleBits uint16
	outdatedAt  float32 // a distortion
}

func newContentModel(blocks int) *contentModel {
	m := &contentModel{blocks: make([]blockContent, blocks), movedAt: make([]ticks, blocks)}
	for b := range blocks {
		m.blocks[b].changedAt, m.movedAt[b] = -longAgo, -longAgo
	}
	return m
}

// recordChange takes a block's change, as a distortion. Blocks may be recorded at the same time.
func (m *contentModel) recordChange(b int, change float32, now ticks) {
	c := &m.blocks[b]
	c.afterPause, c.exposed = now-c.changedAt > maxChangeGap, false
	if c.afterPause {
		c.changes = 0
	}
	c.visible = change > visibleChange
	c.changedAt, c.changes = now, min(c.changes+1, minMovingChanges)
	if c.changes == minMovingChanges && m.hasVideo(now) {
		m.movedAt[b] = now
	}
}

// recordVersion takes a block's latest version.
func (m *contentModel) recordVersion(b int, v *version) {
	c, q := &m.blocks[b], v.legibleQ()
	if c.paneEdge {
		q = min(q, paneEdgeQ)
	}
	c.legibleQ, c.legibleBits = q, v.bits[q]
	c.outdatedAt = float32(outdatedRatio*v.quantError[q]) + visibleChange
}

// recordExposed corrects the record of a block whose change was only a scroll.
func (m *contentModel) recordExposed(e exposed, now ticks) {
	c := &m.blocks[e.block]
	c.changes, c.exposed = 0, true
	m.movedAt[e.block] = -longAgo
	if e.seam {
		m.movedAt[e.block] = now
	}
}

// markPaneEdges finds the blocks that a scroll takes apart.
func (m *contentModel) markPaneEdges(grid raster.Grid, layout *raster.Layout) {
	for b := range m.blocks {
		m.blocks[b].paneEdge = false
	}
	for p := range layout.Panes() {
		for b := range grid.Touching(p.Rect) {
			block := raster.WholeTile.Add(grid.Corner(b)).Intersect(grid.Bounds())
			part := block.Intersect(p.Rect)
			acrossX := p.Offset.X != 0 && part.Dx() < block.Dx()
			acrossY := p.Offset.Y != 0 && part.Dy() < block.Dy()
			m.blocks[b].paneEdge = m.blocks[b].paneEdge || acrossX || acrossY
		}
	}
}

// findVideo follows a frame's changes, and the corrections for scrolling.
func (m *contentModel) findVideo(now ticks) {
	moving := 0
	for b := range m.blocks {
		if m.moving(b, now) {
			moving++
		}
	}
	if moving >= minVideoBlocks {
		m.videoUntil = now + maxChangeGap
	}
}

func (m *contentModel) hasVideo(now ticks) bool { return now < m.videoUntil }

// moving reports whether a block keeps changing.
func (m *contentModel) moving(b int, now ticks) bool {
	c := &m.blocks[b]
	return c.changes == minMovingChanges && now-c.changedAt <= maxChangeGap
}

// backlogBits is what a level needs to make a screen legible.
type backlogBits struct {
	changed int64 // for blocks that have changed in place
	exposed int64 // for those that have scrolled into view
	whole   int64 // if it had none of the text
}

// backlog counts only the blocks that have changed after some time.
func (m *contentModel) backlog(states []blockState, since ticks) (backlog backlogBits) {
	for b := range m.blocks {
		c := &m.blocks[b]
		bits := int64(c.legibleBits) + typicalHeaderBits
		if c.legibleBits > 0 {
			backlog.whole += bits
		}
		switch {
		case c.changedAt <= since || !m.outdated(b, &states[b]):
		case c.exposed:
			backlog.exposed += bits
		default:
			backlog.changed += bits
		}
	}
	return backlog
}

// outdated reports whether a level shows something else than a block holds, or too little of it to read.
func (m *contentModel) outdated(b int, state *blockState) bool {
	return state.distortion+state.unmeasured > m.blocks[b].outdatedAt
}

// settled reports whether a block is likely to stay as it is.
func (m *contentModel) settled(b int, now ticks) bool { return now-m.movedAt[b] > maxChangeGap }

// rank returns an outdated block's turn, from 0. What has scrolled into view goes
// newest first, since that will stay longest. The rest goes in reading order.
func (m *contentModel) rank(b int, now ticks) uint16 {
	const rankTime = 50 * millisecond
	if c := &m.blocks[b]; c.exposed {
		return uint16(min((now-c.changedAt)/rankTime, ranks-1))
	}
	return uint16(b * ranks / len(m.blocks))
}
