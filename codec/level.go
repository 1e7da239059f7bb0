package codec

import (
	"time"

	"github.com/layercast/layercast/codec/internal/kernel"
	"github.com/layercast/layercast/codec/internal/planes"
	"github.com/layercast/layercast/codec/internal/syntax"
)

// level is one layer, and the picture of a loss-free receiver whose highest it is.
type level struct {
	index  int
	below  *level
	views  []view
	budget budget
	active bool // it updates in this frame

	price       float32 // of a bit, in error times seconds
	floor       float32 // the least price that this update considers
	firstBid    bool    // of this update
	bodyScale   float32 // true bits of planes for each one estimated
	headerScale float32 // and of headers
	headerBits  float32 // of a typical chunk, beyond meanBits

	refresh refresh
	chunks  []chunk // of this frame, by block
	packer  packer
}

// view is what a level shows of one block. It holds for a receiver that joined
// a refresh period ago; an older one may know the same version more deeply.
type view struct {
	stated           ticks   // when the oldest chunk that it needs was sent
	error, lumaError float32 // against the source, when last measured
	unseen           float32 // change in the source since then
	settled          float32 // error, at the level's last update
	growth           float32 // of error in a second, smoothed

	// Copied from the version, so that most blocks are passed over without it.
	quantisation float32 // the error that the depth leaves
	promise      float32 // error removed for each bit of the next plane
	bits         uint16

	slot  uint8
	depth kernel.Depth
	owed  bool // it must be stated afresh
}

// chunk is a choice on its way into a payload.
type chunk struct {
	syntax.Chunk
	offer
	error, lumaError, quantisation, promise float32 // as in view
	wholeBits                               uint16
	body                                    *planes.Writer
	header                                  int // bits, roughly
	start                                   int // of its bits in body
}

func (e *Encoder) makeLevels(rates []int, policy Policy) {
	e.levels = make([]level, len(rates))
	e.cadence = make([]time.Duration, len(rates))
	gap := e.gap
	for i := len(rates) - 1; i >= 0; i-- {
		l := &e.levels[i]
		*l = level{index: i, views: make([]view, len(e.blocks)), price: 1000, bodyScale: 1, headerScale: 1, headerBits: 16}
		l.budget = budget{rate: int64(rates[i]), least: 3*e.overhead + 32}
		if i > 0 {
			l.below = &e.levels[i-1]
			l.budget.rate -= int64(rates[i-1])
		}
		if i < len(policy.FrameRates) {
			l.budget.interval = ticks(float64(second) / policy.FrameRates[i])
		}
		for b := range l.views {
			l.views[b] = view{depth: kernel.Depths - 1, growth: 1}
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

// update lets a level take what lower layers sent, then spends its own budget.
func (e *Encoder) update(l *level) {
	e.inherit(l)
	l.chunks = l.chunks[:0]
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
	room := l.packer.plan(e, aim, most)
	e.choose(l, room)
	e.crew.Run((*coding)(e), len(e.strips))
	e.commit(l, room+8*float32(most-aim))
}

// inherit extends to l the reach of this frame's lower chunks that improve on what it shows.
func (e *Encoder) inherit(l *level) {
	for i := range l.index {
		for j := range e.levels[i].chunks {
			c := &e.levels[i].chunks[j]
			if int(c.Reach) != l.index-1 {
				continue
			}
			v := &l.views[c.Block]
			same := v.slot == c.slot && (v.depth^c.depth)&1 == 0
			if same && v.depth < c.depth {
				c.Reach++ // harmless, and mends the picture of a receiver that lacks the version
			} else if !c.glimpse && (same || c.error <= e.measure(v, int(c.Block))) {
				c.Reach++
				e.show(v, c)
			}
		}
	}
}

// show makes a view what a chunk leaves it.
func (e *Encoder) show(v *view, c *chunk) {
	v.unseen, v.quantisation, v.promise, v.bits = 0, c.quantisation, c.promise, c.wholeBits
	v.settled += c.error - v.error
	v.owed = v.owed && c.stated <= v.stated
	v.slot, v.depth, v.stated, v.error, v.lumaError = c.slot, c.depth, c.stated, c.error, c.lumaError
}

// coding is the job of writing the planes of a level's choices, a strip a round.
type coding Encoder

func (job *coding) Do(round int) {
	e := (*Encoder)(job)
	s, l := &e.strips[round], e.level
	body := &s.bodies[l.index]
	body.Reset()
	s.chunks = s.chunks[:0]
	var levels kernel.Levels
	for _, o := range s.chosen {
		b := int(o.block)
		v := e.version(b, o.slot)
		c := chunk{offer: o, body: body, start: body.Len(), Chunk: syntax.Chunk{
			Block: o.block, Reach: uint8(l.index), Refines: o.from != fresh, From: o.from, Depth: o.depth, Means: v.means, Plain: v.plain,
		}}
		kernel.Quantise(&levels, &v.coefs, o.depth)
		if to := o.depth.Plane(); !c.Refines {
			c.Planes = uint8(planes.Encode(body, &levels, v.plain, planes.Top, to) - to)
		} else if o.from != o.depth {
			planes.Encode(body, &levels, v.plain, o.from.Plane(), to)
		}
		c.Bits = uint16(body.Len() - c.start)
		c.error, c.lumaError = e.mismatch(b, v, o.depth)
		c.quantisation, c.promise, c.wholeBits = v.errors[o.depth], v.promise(o.depth), v.bits[o.depth]
		s.chunks = append(s.chunks, c)
	}
}

// commit keeps the coded chunks that fit in room bits, and shows them.
func (e *Encoder) commit(l *level, room float32) {
	var costs histogram
	var estimated, actual int
	var guess syntax.Guess
	for i := range e.strips {
		for j := range e.strips[i].chunks {
			c := &e.strips[i].chunks[j]
			if birth := e.version(int(c.Block), c.slot).birth; birth != 0 {
				c.Age = uint16(e.frame - birth)
			}
			c.header = guess.Next(&c.Chunk)
			c.cost = float32(c.Bits) + float32(float32(c.header)*l.headerScale)
			costs[c.rank] += int32(c.cost)
			estimated, actual = estimated+int(c.bits), actual+int(c.Bits)
		}
	}
	l.bodyScale = settle(l.bodyScale, actual, estimated, 4000)

	last, spare := costs.cut(int(room))
	for i := range e.strips {
		for j := range e.strips[i].chunks {
			c := &e.strips[i].chunks[j]
			cost := int(c.cost)
			if int(c.rank) < last || int(c.rank) == last && cost > spare || int(c.Bits) > e.mostChunkBits() {
				continue
			}
			if int(c.rank) == last {
				spare -= cost
			}
			v := e.version(int(c.Block), c.slot)
			if v.birth == 0 {
				v.birth = e.frame
			}
			if !c.glimpse {
				e.show(&l.views[c.Block], c)
			}
			if !c.Refines && l.index <= e.sweep.outliner {
				e.blocks[c.Block].outlined = e.now
			}
			l.chunks = append(l.chunks, *c)
		}
	}
}

// mostChunkBits is the longest body that fits a payload with any header.
func (e *Encoder) mostChunkBits() int { return 8 * (e.maxPayload - 96) }
