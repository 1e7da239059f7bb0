package codec

import (
	"github.com/layercast/layercast/codec/internal/kernel"
	"github.com/layercast/layercast/codec/internal/planes"
	"github.com/layercast/layercast/codec/internal/syntax"
)

// chunk is a choice on its way into a payload.
type chunk struct {
	syntax.Chunk
	offer
	shown // of a view, once it shows the chunk

	body   *planes.Writer
	start  int // of its bits in body
	header int // bits, roughly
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
	for i := range s.chosen {
		e.prefetch(int(s.chosen[i].block), s.chosen[i].slot)
	}
	for _, o := range s.chosen {
		b := int(o.block)
		v := e.version(b, o.slot)
		c := chunk{offer: o, body: body, start: body.Len(), Chunk: syntax.Chunk{
			Block: o.block, Reach: uint8(l.index), Refines: o.from != fresh, From: o.from, Depth: o.depth,
			Means: v.means, Plain: v.plain,
		}}
		if view := &l.views[b]; o.rank >= rankOf(debtPrice) && !o.glimpse && e.now+l.budget.elapsed-view.stated < e.sweep.deadline {
			c.rank = rankOf(l.floor) // if the estimates were low, this debt can wait for the next update
		}
		kernel.Quantise(&levels, v.coefs, o.depth)
		if to := o.depth.Plane(); !c.Refines {
			c.Planes = uint8(planes.Encode(body, &levels, v.plain, planes.Top, to) - to)
		} else if o.from != o.depth {
			planes.Encode(body, &levels, v.plain, o.from.Plane(), to)
		}
		c.Bits = uint16(body.Len() - c.start)
		c.error, c.lumaError = e.mismatch(b, v, o.depth)
		c.quantisation, c.promise, c.allBits = v.errors[o.depth], v.promise(o.depth), float32(v.bits[o.depth])
		if v == e.source(b) {
			c.quantisation = c.error // measured, so that no drift is imagined
		}
		s.chunks = append(s.chunks, c)
	}
}

// commit keeps the coded chunks that fit in room bits, and shows them.
func (e *Encoder) commit(l *level, room int) {
	costs := e.appraise(l)
	last, spare := costs.cut(room)
	for c := range e.coded {
		cost := int(c.cost + 0.5)
		if int(c.rank) < last || int(c.rank) == last && cost > spare || int(c.Bits) > e.mostChunkBits() {
			continue
		}
		if int(c.rank) == last {
			spare -= cost
		}
		v := e.version(int(c.Block), c.slot)
		if v.birth == 0 {
			v.birth, v.parity = e.frame, c.depth&1
		}
		if !c.glimpse {
			l.show(c)
		}
		if !c.Refines && l.index <= e.sweep.outliner {
			e.blocks[c.Block].outlined = e.now
		}
		l.chunks = append(l.chunks, *c)
	}
}

// appraise replaces the estimated costs of the coded chunks with true ones, or nearly.
func (e *Encoder) appraise(l *level) (costs histogram) {
	// A long update, or the first, has little room for error, so its headers are coded on trial.
	trial := l.budget.elapsed > longestBurst/2 || e.frame == 1
	w := &l.packer.writer
	w.Start(l.index, 0)
	var guess syntax.Guess
	var estimated, actual, guessed, count int
	for c := range e.coded {
		if birth := e.version(int(c.Block), c.slot).birth; birth != 0 {
			c.Age = uint16(e.frame - birth)
		}
		c.header = guess.Next(&c.Chunk)
		estimated, actual, guessed, count = estimated+int(c.bits), actual+int(c.Bits), guessed+c.header, count+1
		if trial {
			header := c.Chunk
			header.Reach = syntax.Everyone
			w.Add(header, c.body, c.start)
		}
	}
	l.bodyScale = settle(l.bodyScale, actual, estimated, 4000)
	if trial {
		// Higher levels have yet to decide each chunk's reach. In the first frame they take most.
		reachBits := count
		if e.frame == 1 {
			reachBits /= 2
		}
		l.headerScale = settle(1, 8*(w.Size()-syntax.MinSize)-actual+reachBits, guessed, 1)
	}
	for c := range e.coded {
		c.cost = float32(c.Bits) + float32(float32(c.header)*l.headerScale)
		costs[c.rank] += int32(c.cost + 0.5)
	}
	return costs
}

// coded yields the chunks of the level in hand, by block.
func (e *Encoder) coded(yield func(*chunk) bool) {
	for i := range e.strips {
		for j := range e.strips[i].chunks {
			if !yield(&e.strips[i].chunks[j]) {
				return
			}
		}
	}
}

// nameable reports whether a chunk can refer to a version that was sent before.
func (e *Encoder) nameable(v *version) bool { return v.birth != 0 && e.frame-v.birth <= syntax.MaxAge }

// mostChunkBits is the longest body that fits a payload with any header.
func (e *Encoder) mostChunkBits() int { return 8 * (e.maxPayload - 96) }
