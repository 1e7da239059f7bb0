package decoder

import (
	"github.com/layercast/layercast/codec/internal/raster"
	"github.com/layercast/layercast/codec/internal/syntax"
)

// noPanes is the layout of version 1, and of a screen until it scrolls.
var noPanes = new(raster.Layout)

// layerPicture is the picture that a layer's latest payload was of.
type layerPicture struct {
	sent, taken frameTime
	layout      *raster.Layout // never changed, so that versions can share it
	hold        bool
}

// prompt reports whether the payload was all of its picture, and not delayed.
func (p *layerPicture) prompt() bool { return p.sent.known && p.sent == p.taken && !p.hold }

// screenTracker tells from the screen headers where the panes stand, and whether a
// picture is still incomplete.
type screenTracker struct {
	layers [syntax.MaxLayers]layerPicture
}

// picture returns what a header says of a payload that was sent at some time.
func (t *screenTracker) picture(h *syntax.ScreenHeader, sent frameTime) layerPicture {
	taken := sent
	taken.timestamp -= uint32(h.Delay.Ticks)
	taken.number -= uint16(h.Delay.Frames)
	return layerPicture{sent: sent, taken: taken, layout: t.share(&h.Layout), hold: h.Hold}
}

// share returns a lasting copy of a layout. It makes one only if no layer has it already.
func (t *screenTracker) share(layout *raster.Layout) *raster.Layout {
	if *layout == *noPanes {
		return noPanes
	}
	for i := range t.layers {
		if known := t.layers[i].layout; known != nil && *known == *layout {
			return known
		}
	}
	return new(*layout)
}

func (t *screenTracker) late(layer int, p *layerPicture) bool {
	last := &t.layers[layer]
	return last.sent.known && after(last.sent.timestamp, p.sent.timestamp)
}

// record notes a layer's payload, unless that is late.
func (t *screenTracker) record(layer int, p layerPicture) {
	if !t.late(layer, &p) {
		t.layers[layer] = p
	}
}

// recordErasure notes a payload that has an erasure. That ends any older picture,
// but says nothing of whether its own is held.
func (t *screenTracker) recordErasure(layer int, p layerPicture) {
	if last := &t.layers[layer]; !last.sent.known || after(p.taken.timestamp, last.taken.timestamp) {
		t.record(layer, p)
	}
}

// holds reports whether a level is in the middle of a picture that is to be shown whole.
func (t *screenTracker) holds(level int) bool { return level > 0 && t.layers[level-1].hold }

// endsPicture reports whether a level must show what it has before it takes in a
// payload, because that starts a picture which will be held.
func (t *screenTracker) endsPicture(level, layer int, p *layerPicture) bool {
	if !p.hold || t.late(layer, p) {
		return false
	}
	for i := range level {
		if t.layers[i].hold && t.layers[i].taken == p.taken {
			return false // it has begun already
		}
	}
	// A level that is still held has had all it will, once a layer of its picture moves on.
	return !t.holds(level) || t.layers[layer].taken == t.layers[level-1].taken
}

// layout returns the one to show at a level from 1: that of its highest layer, or a
// newer one that a lower layer has sent promptly.
func (t *screenTracker) layout(level int) *raster.Layout {
	newest := &t.layers[level-1]
	for i := range level - 1 {
		p := &t.layers[i]
		if p.prompt() && (!newest.sent.known || after(p.taken.timestamp, newest.taken.timestamp)) {
			newest = p
		}
	}
	if !newest.sent.known {
		return noPanes
	}
	return newest.layout
}
