package codec

import (
	"math/bits"

	"github.com/layercast/layercast/codec/internal/kernel"
	"github.com/layercast/layercast/codec/internal/syntax"
)

// store is all that a decoder knows of each block. Like the encoder it tracks
// what every level shows, so it can change level at once.
type store struct {
	gap     int // the lowest layer above the base that is not arriving
	places  []place
	touched []bool               // by block, since it was painted
	shows   [][]show             // by level from 0, then block
	copies  [][]heldCopy         // by slot, then block; there is one more slot than levels
	levels  [][]kernel.Quantised // likewise
}

// place is a block's bookkeeping.
type place struct {
	edition uint32 // counts the changes to its copies
	waiting uint8
	early   [mostWaiting]earlyChunk
}

// mostWaiting is how many refinements of a block may wait for what they refine.
const mostWaiting = 6

// earlyChunk is a refinement in a payload that may still be in the inbox.
type earlyChunk struct {
	syntax.Chunk
	serial uint32
	at     uint32 // its body's first bit
}

// show says which version a level shows, and which chunk decided that.
type show struct {
	timestamp uint32
	layer     uint8
	slot      uint8
	known     bool
}

// heldCopy describes the bits received of a version.
type heldCopy struct {
	timestamp uint32 // of a recent chunk, which tells it from a version born 65536 frames apart
	edition   uint32
	birth     uint16
	means     syntax.Means
	depth     kernel.QIndex
	plain     bool
}

// namesake is how far apart in time two chunks can be and still be of one version.
// At 240 frames a second it leaves room for syntax.MaxAge within 16 bits.
const namesake = 120 * second

func (s *store) init(blocks int) {
	s.places, s.touched = make([]place, blocks), make([]bool, blocks)
	s.addSlot()
}

func (s *store) addSlot() {
	s.copies = append(s.copies, make([]heldCopy, len(s.places)))
	s.levels = append(s.levels, makeLarge[kernel.Quantised](len(s.places)))
}

// addLevel starts a level off with the picture of the one below.
func (s *store) addLevel() {
	shows := make([]show, len(s.places))
	if n := len(s.shows); n > 0 {
		copy(shows, s.shows[n-1])
	}
	s.shows = append(s.shows, shows)
	s.addSlot()
}

// catchUp gives the levels from gap up what the one below has shown since a moment.
func (s *store) catchUp(gap int, since moment) {
	for b, lower := range s.shows[gap-1] {
		if !lower.known || since.known && !after(lower.timestamp, since.timestamp) {
			continue
		}
		for _, shows := range s.shows[gap:] {
			shows[b].replace(lower)
		}
	}
}

// replace takes the decision of a chunk, unless a later chunk has decided otherwise.
func (s *show) replace(by show) {
	if !s.known || !after(s.timestamp, by.timestamp) && (s.timestamp != by.timestamp || s.layer <= by.layer) {
		*s = by
	}
}

// find returns the slot that holds a chunk's version, or else a free one.
func (s *store) find(c *syntax.Chunk, at moment) (slot uint8, found bool) {
	var used uint32
	for _, shows := range s.shows {
		if show := &shows[c.Block]; show.known {
			used |= 1 << show.slot
		}
	}
	for rest := used; rest != 0; rest &= rest - 1 {
		if slot := uint8(bits.TrailingZeros32(rest)); s.copies[slot][c.Block].matches(c, at) {
			return slot, true
		}
	}
	return uint8(bits.TrailingZeros32(^used)), false
}

func (h *heldCopy) matches(c *syntax.Chunk, at moment) bool {
	return h.birth == at.frame-c.Age && (h.depth^c.QIndex)&1 == 0 &&
		at.timestamp-h.timestamp+uint32(namesake) < 2*uint32(namesake)
}

// present shows a slot at each level that a chunk reaches.
func (s *store) present(c *syntax.Chunk, p *parcel, slot uint8) {
	s.copies[slot][c.Block].timestamp = p.timestamp
	s.touched[c.Block] = true
	end := int(c.TopLayer) + 1
	if end >= s.gap {
		end = len(s.shows)
	}
	for _, shows := range s.shows[p.layer:end] {
		shows[c.Block].replace(show{p.timestamp, uint8(p.layer), slot, true})
	}
}

// best returns the slot to paint at a level counted from 1. Where that level has
// had nothing yet, a lower one stands in.
func (s *store) best(b, level int) (slot uint8, ok bool) {
	for i := level - 1; i >= 0; i-- {
		if show := &s.shows[i][b]; show.known {
			return show.slot, true
		}
	}
	return 0, false
}
