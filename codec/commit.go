package codec

import (
	"github.com/layercast/layercast/codec/internal/bitplane"
	"github.com/layercast/layercast/codec/internal/kernel"
	"github.com/layercast/layercast/codec/internal/syntax"
)

// chunk is a choice on its way into a payload.
type chunk struct {
	syntax.Chunk
	offer
	shown // of a view, once it shows the chunk

	body   *bitplane.Writer
	start  int // of its bits in body
	header int // bits, roughly
}

// coding is the job of writing the planes of a level's choices, a strip a round.
type coding Encoder

func (job *coding) Do(round int) {
	e := (*Encoder)(job)
	s, l := &e.strips[round], e.level
	if !l.filled {
		s.accept(s.ration)
	}
	body, chunks := &s.layers[l.index].body, s.layers[l.index].chunks[:0]
	body.Reset()
	s.sizes = sizes{}
	guess := syntax.NewHeaderEstimator(s.first)
	var levels kernel.Quantised
	for i := range s.chosen {
		e.prefetch(int(s.chosen[i].block), s.chosen[i].slot)
	}
	for _, o := range s.chosen {
		b := int(o.block)
		v := e.version(b, o.slot)
		c := chunk{offer: o, body: body, start: body.Len(), Chunk: syntax.Chunk{
			Block: o.block, TopLayer: uint8(l.index), Refines: o.from != fresh, From: o.from, QIndex: o.depth,
			Means: v.means, TransformSkip: v.plain,
		}}
		if view := &l.views[b]; o.rank >= rankOf(debtPrice) && !o.glimpse && e.now+l.budget.elapsed-view.stated < e.sweep.deadline {
			c.rank = rankOf(l.floor) // if the estimates were low, this debt can wait for the next update
		}
		kernel.Quantise(&levels, v.coefs, o.depth)
		if to := o.depth.Plane(); !c.Refines {
			c.Planes = uint8(bitplane.Encode(body, &levels, v.plain, bitplane.Top, to) - to)
		} else if o.from != o.depth {
			bitplane.Encode(body, &levels, v.plain, o.from.Plane(), to)
		}
		c.Bits = uint16(body.Len() - c.start)
		c.error, c.lumaError = e.mismatch(b, v, o.depth)
		c.quantisation, c.promise, c.allBits = v.errors[o.depth], v.promise(o.depth), float32(v.bits[o.depth])
		if v == e.source(b) {
			c.quantisation = c.error // measured, so that no drift is imagined
		}
		if v.birth != 0 {
			c.Age = uint16(e.frame - v.birth)
		}
		c.header = guess.Next(&c.Chunk)
		s.sizes.add(sizes{int(c.bits), int(c.Bits), c.header, 1})
		chunks = append(chunks, c)
	}
	s.layers[l.index].chunks = chunks
	s.price(l)
}

// sizes sums up some coded chunks.
type sizes struct {
	estimated, actual int // bits of planes
	guessed           int // bits of headers
	count             int
}

func (s *sizes) add(more sizes) {
	*s = sizes{s.estimated + more.estimated, s.actual + more.actual, s.guessed + more.guessed, s.count + more.count}
}

// price replaces the estimated costs of a level's coded chunks with true ones, or nearly.
func (s *strip) price(l *level) {
	s.costs.reset()
	chunks := s.layers[l.index].chunks
	for i := range chunks {
		c := &chunks[i]
		c.cost = float32(c.Bits) + float32(float32(c.header)*l.headerScale)
		s.costs.add(c.rank, int32(c.cost+0.5))
	}
}

// appraise teaches a level what its coded chunks cost.
func (e *Encoder) appraise(l *level) {
	var all sizes
	for i := range e.strips {
		all.add(e.strips[i].sizes)
	}
	l.bodyScale = settle(l.bodyScale, all.actual, all.estimated, 4000)
	// A long update, or the first, has little room for error, so its headers are coded on trial.
	if l.budget.elapsed <= longestBurst/2 && e.frame > 1 {
		return
	}
	w := &l.packer.writer
	w.Start(l.index, 0)
	for c := range e.coded {
		header := c.Chunk
		header.TopLayer = syntax.AllLayers
		w.Add(header, c.body, c.start)
	}
	// Higher levels have yet to decide each chunk's reach. In the first frame they take most.
	reachBits := all.count
	if e.frame == 1 {
		reachBits /= 2
	}
	l.headerScale = settle(1, 8*(w.Size()-syntax.MinSize)-all.actual+reachBits, all.guessed, 1)
	for i := range e.strips {
		e.strips[i].price(l)
	}
}

// coded yields the chunks of the level in hand, by block.
func (e *Encoder) coded(yield func(*chunk) bool) {
	for i := range e.strips {
		chunks := e.strips[i].layers[e.level.index].chunks
		for j := range chunks {
			if !yield(&chunks[j]) {
				return
			}
		}
	}
}

// allot rations room bits among the strips' coded chunks.
func (e *Encoder) allot(l *level, room int) {
	last, spare := cut(e.strips, room)
	for i := range e.strips {
		s := &e.strips[i]
		if s.ration = (ration{last, spare}); last < 0 || s.costs.at(last) == 0 {
			continue
		}
		left, chunks := s.ration, s.layers[l.index].chunks
		for j := range chunks {
			e.admit(&chunks[j], &left)
		}
		spare = left.spare
	}
}

// admit reports whether a chunk is within a ration, and charges it.
func (e *Encoder) admit(c *chunk, r *ration) bool {
	cost := int(c.cost + 0.5)
	if int(c.rank) < r.last || int(c.rank) == r.last && cost > r.spare || int(c.Bits) > e.mostChunkBits() {
		return false
	}
	if int(c.rank) == r.last {
		r.spare -= cost
	}
	return true
}

// commit keeps those of a strip's coded chunks that its ration admits, and shows them.
func (e *Encoder) commit(l *level, s *strip) {
	left, chunks, kept := s.ration, s.layers[l.index].chunks, 0
	for i := range chunks {
		c := &chunks[i]
		if !e.admit(c, &left) {
			continue
		}
		if c.Age == 0 { // or else it was born before
			if v := e.version(int(c.Block), c.slot); v.birth == 0 {
				v.birth, v.parity = e.frame, c.depth&1
			}
		}
		if !c.glimpse {
			l.show(c)
		}
		if !c.Refines && l.index <= e.sweep.outliner {
			e.blocks[c.Block].outlined = e.now
		}
		if kept != i {
			chunks[kept] = *c
		}
		kept++
	}
	s.layers[l.index].chunks = chunks[:kept]
}

// nameable reports whether a chunk can refer to a version that was sent before.
func (e *Encoder) nameable(v *version) bool { return v.birth != 0 && e.frame-v.birth <= syntax.MaxAge }

// mostChunkBits is the longest body that fits a payload with any header.
func (e *Encoder) mostChunkBits() int { return 8 * (e.maxPayload - 96) }
