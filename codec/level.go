package codec

import (
	"time"

	"github.com/layercast/layercast/codec/internal/kernel"
)

// level is one layer, and the picture of a loss-free receiver whose highest it is.
type level struct {
	index  int
	below  *level
	views  []view
	rests  []uint8 // by block: updates that may pass it over
	budget budget
	active bool // it updates in this frame

	price       float32 // of a bit, in error times seconds
	floor       float32 // the least price that this update considers
	firstBid    bool    // of this update
	filled      bool    // its offers ran out, and the strips' choices have been made up with repeats
	bodyScale   float32 // true bits of planes for each one estimated
	headerScale float32 // and of headers
	headerBits  float32 // of a typical chunk, beyond meanBits

	refresh refresh
	packer  packer
}

// view is what a level shows of one block. It holds for a receiver that joined
// a refresh period ago; an older one may know the same version more deeply.
type view struct {
	stated ticks // when the oldest chunk that it needs was sent
	shown
	unseen   float32 // change in the source since the error was measured
	settled  float32 // error, when it was last observed
	observed uint32  // the low bits of that time
	growth   float32 // of error in a second, smoothed

	slot  uint8
	depth kernel.QIndex
	owed  bool // it must be stated afresh
}

// shown sums up a version at a depth, so that most blocks are passed over without the version.
type shown struct {
	error, lumaError float32 // against the source
	quantisation     float32 // the error that the depth alone leaves
	promise          float32 // error removed for each bit of further planes
	allBits          float32 // of the planes so far
}

func (e *Encoder) makeLevels(rates []int, policy Policy) {
	e.levels = make([]level, len(rates))
	e.cadence = make([]time.Duration, len(rates))
	gap := e.gap
	for i := len(rates) - 1; i >= 0; i-- {
		l := &e.levels[i]
		*l = level{index: i, views: make([]view, len(e.blocks)), rests: make([]uint8, len(e.blocks)), price: 1000, bodyScale: 1, headerScale: 1, headerBits: 16}
		l.budget = budget{rate: int64(rates[i]), least: 3*e.overhead + 32, opens: i == 0}
		if i > 0 {
			l.below = &e.levels[i-1]
			l.budget.rate -= int64(rates[i-1])
		}
		if i < len(policy.FrameRates) {
			l.budget.interval = ticks(float64(second) / policy.FrameRates[i])
		}
		for b := range l.views {
			l.views[b] = view{depth: kernel.QIndices - 1, growth: 1}
		}

		every := gap
		for !l.budget.due(every, gap) {
			every += gap
		}
		gap, l.budget.elapsed = every, every
		worthwhile := ticks(int64(l.budget.least) * 8 * int64(second) / l.budget.rate)
		e.cadence[i] = time.Duration((worthwhile/every+1)*every) * time.Millisecond / time.Duration(millisecond)
	}
}

// schedule picks the levels that update in this frame. A level can only when
// those above do, so each one's frames are evenly spaced.
func (e *Encoder) schedule() {
	active, gap := true, e.gap
	for i := len(e.levels) - 1; i >= 0; i-- {
		l := &e.levels[i]
		active = active && (e.frame == 1 || l.budget.due(e.now, gap))
		l.active, gap = active, e.now-l.budget.last
	}
}

// update spends a level's budget.
func (e *Encoder) update(l *level) {
	l.packer.reset()
	if !l.active {
		return
	}
	aim, most := l.budget.open(e.now)
	if l.active = most > 0; !l.active {
		return
	}
	e.level = l
	e.advanceRefresh(l)
	room := l.packer.plan(e, aim)
	if e.frame == 1 {
		e.rehearse(l, room)
	}
	e.draft(l, room)
	e.allot(l, room+8*(most-aim))
}

// draft chooses and codes about room bits.
func (e *Encoder) draft(l *level, room int) {
	e.choose(l, room)
	e.crew.Run((*coding)(e), len(e.strips))
	e.appraise(l)
}

// rehearse teaches a level what this footage costs, which it has yet to learn in the first frame.
func (e *Encoder) rehearse(l *level, room int) {
	e.draft(l, room)
	var headers, count int
	for c := range e.coded {
		headers, count = headers+int(c.cost)-int(c.Bits)-c.meanBits(), count+1
	}
	l.headerBits = max(settle(l.headerBits, headers, count, 1), leastHeaderBits)
}

// inherit extends to l the reach of this frame's lower chunks that improve on what it shows.
func (e *Encoder) inherit(l *level, s *strip) {
	for i := range l.index {
		for j := range s.layers[i].chunks {
			c := &s.layers[i].chunks[j]
			if int(c.TopLayer) != l.index-1 {
				continue
			}
			v := &l.views[c.Block]
			same := v.slot == c.slot
			if same && v.depth < c.depth {
				c.TopLayer++ // harmless, and mends the picture of a receiver that lacks the version
			} else if !c.glimpse && (same || c.error <= v.error || c.error <= e.measure(v, int(c.Block))) {
				c.TopLayer++
				l.show(c)
			}
		}
	}
}

// show makes a view what a chunk leaves it.
func (l *level) show(c *chunk) {
	v := &l.views[c.Block]
	l.rests[c.Block] = 0
	v.settled += c.error - v.error
	v.owed = v.owed && c.stated <= v.stated
	v.stated, v.shown, v.unseen, v.slot, v.depth = c.stated, c.shown, 0, c.slot, c.depth
}
