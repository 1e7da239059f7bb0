package decoder

import (
	"math/bits"

	"github.com/layercast/layercast/codec/internal/hugepage"
	"github.com/layercast/layercast/codec/internal/kernel"
	"github.com/layercast/layercast/codec/internal/raster"
	"github.com/layercast/layercast/codec/internal/syntax"
)

// maxChunkGap is the ticks by which two chunks can be apart and still be of one
// version. At 240 frames a second it leaves room for syntax.MaxAge within 16 bits.
const maxChunkGap = 120 * syntax.ClockRate

// store is all that a decoder knows of each block. Like the encoder it tracks
// what every level shows, so it can change level at once. Different blocks may be
// worked on at the same time.
type store struct {
	lowestAbsent int // layer above the base

	revisions []uint32             // by block: counts the changes to its versions
	dirty     []bool               // by block: it has had a chunk since it was rendered
	erasedTo  []raster.Colour      // by block
	shown     [][]selection        // by highest layer, then block
	versions  [][]version          // by slot, then block; there is one more slot than levels
	coefs     [][]kernel.Quantised // likewise
}

// selection says which version a level shows, and which chunk decided that.
type selection struct {
	timestamp uint32
	layer     uint8
	slot      uint8
	known     bool
	erased    bool // it was an erasure, and there is no slot
}

// version describes the bits received of a block's version.
type version struct {
	layout        *raster.Layout // of a recent chunk
	timestamp     uint32         // of a recent chunk, which tells it from a version sent 65536 frames apart
	revision      uint32
	firstSent     uint16 // that frame's number
	means         syntax.Means
	q             kernel.QIndex
	transformSkip bool
}

func newStore(blocks int) *store {
	s := &store{revisions: make([]uint32, blocks), dirty: make([]bool, blocks), erasedTo: make([]raster.Colour, blocks)}
	s.addSlot()
	return s
}

func (s *store) addSlot() {
	s.versions = append(s.versions, make([]version, len(s.dirty)))
	s.coefs = append(s.coefs, hugepage.Make[kernel.Quantised](len(s.dirty)))
}

// addLevel starts a level off with the picture of the one below.
func (s *store) addLevel() {
	shown := make([]selection, len(s.dirty))
	if n := len(s.shown); n > 0 {
		copy(shown, s.shown[n-1])
	}
	s.shown = append(s.shown, shown)
	s.addSlot()
}

// setAbsent takes the lowest layer, above the base, that is not arriving. Chunks
// pass a level over only because its own layers should have had better, so the
// levels from there up take all that the one below them has shown since the layer
// was last seen. It reports whether that may have changed them.
func (s *store) setAbsent(layer int, lastSeen frameTime) bool {
	newlyAbsent := layer < min(s.lowestAbsent, len(s.shown))
	s.lowestAbsent = layer
	if !newlyAbsent {
		return false
	}
	for b, lower := range s.shown[layer-1] {
		missed := !lastSeen.known || after(lower.timestamp, lastSeen.timestamp)
		if !lower.known || !missed {
			continue
		}
		for _, shown := range s.shown[layer:] {
			shown[b].replace(lower)
		}
	}
	return true
}

// replace takes the decision of a chunk, unless a later chunk has decided
// otherwise, or one of the same time and a higher layer.
func (s *selection) replace(by selection) {
	if s.known && after(s.timestamp, by.timestamp) {
		return
	}
	if s.known && s.timestamp == by.timestamp && s.layer > by.layer {
		return
	}
	*s = by
}

// find returns the slot that holds a chunk's version, or else a free one.
func (s *store) find(c *syntax.Chunk, at frameTime) (slot uint8, found bool) {
	var used uint32
	for _, shown := range s.shown {
		if sel := &shown[c.Block]; sel.known && !sel.erased {
			used |= 1 << sel.slot
		}
	}
	for rest := used; rest != 0; rest &= rest - 1 {
		if slot := uint8(bits.TrailingZeros32(rest)); s.versions[slot][c.Block].matches(c, at) {
			return slot, true
		}
	}
	return uint8(bits.TrailingZeros32(^used)), false
}

// matches reports whether a chunk is of this version.
func (v *version) matches(c *syntax.Chunk, at frameTime) bool {
	if v.firstSent != at.number-c.Age || (v.q^c.QIndex)&1 != 0 {
		return false
	}
	return at.timestamp-v.timestamp+maxChunkGap < 2*maxChunkGap
}

// begin puts a standalone chunk's version in a slot, and returns its coefficients, all zero.
func (s *store) begin(slot uint8, c *syntax.Chunk, at frameTime) *kernel.Quantised {
	s.revisions[c.Block]++
	s.versions[slot][c.Block] = version{
		revision: s.revisions[c.Block], firstSent: at.number - c.Age, means: c.Means, q: c.QIndex, transformSkip: c.TransformSkip,
	}
	coefs := &s.coefs[slot][c.Block]
	clear(coefs[:])
	return coefs
}

// refine adds a refinement's header to the version in a slot, and returns the coefficients for its body.
func (s *store) refine(slot uint8, c *syntax.Chunk) *kernel.Quantised {
	v := &s.versions[slot][c.Block]
	for i, low := range c.Means {
		v.means[i] |= low
	}
	s.revisions[c.Block]++
	v.q, v.revision = c.QIndex, s.revisions[c.Block]
	return &s.coefs[slot][c.Block]
}

// show selects a slot at each level that a packet's chunk is meant for.
func (s *store) show(slot uint8, c *syntax.Chunk, p *packet) {
	v := &s.versions[slot][c.Block]
	v.timestamp, v.layout = p.timestamp, p.layout
	s.dirty[c.Block] = true
	end := int(c.TopLayer) + 1
	if end >= s.lowestAbsent {
		end = len(s.shown)
	}
	for _, shown := range s.shown[p.layer:end] {
		shown[c.Block].replace(selection{timestamp: p.timestamp, layer: uint8(p.layer), slot: slot, known: true})
	}
}

// erase applies an erasure at every level that shows something older.
func (s *store) erase(e *syntax.Erasure, timestamp uint32) {
	for _, run := range e.Runs {
		for _, shown := range s.shown {
			for b := run.First; b < run.End; b++ {
				if sel := &shown[b]; sel.known && !after(timestamp, sel.timestamp) {
					continue
				}
				shown[b] = selection{timestamp: timestamp, known: true, erased: true}
				s.erasedTo[b], s.dirty[b] = e.Colour, true
			}
		}
	}
}

// takeDirty reports whether a block has had a chunk since the last call.
func (s *store) takeDirty(b int) bool {
	if !s.dirty[b] {
		return false
	}
	s.dirty[b] = false
	return true
}

// best returns what to render at a level counted from 1. Where that level has
// had nothing yet, a lower one stands in.
func (s *store) best(b, level int) selection {
	for i := level - 1; i >= 0; i-- {
		if sel := &s.shown[i][b]; sel.known {
			return *sel
		}
	}
	return selection{}
}
