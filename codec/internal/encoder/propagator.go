package encoder

import "github.com/layercast/layercast/codec/internal/workpool"

// propagator applies a frame's chunks to the receiver models, from the base up.
// A level shows its own layer's chunks, and those of lower layers that improve on
// what it has. Each strip makes its own way up, and strips may do so at the same time.
type propagator struct {
	store       *versionStore
	levels      []level
	cycle       *refreshCycle
	maxBodyBits int
	strips      []stripProgress
}

type stripProgress struct {
	next int // the lowest level that has not begun this frame
	_    workpool.Pad
}

func newPropagator(strips int, store *versionStore, levels []level, cycle *refreshCycle, maxBodyBits int) *propagator {
	return &propagator{store: store, levels: levels, cycle: cycle, maxBodyBits: maxBodyBits, strips: make([]stripProgress, strips)}
}

// advance applies all that the layers below a level send for a strip, up to
// that level. It reports false if it had done so already in this frame.
func (p *propagator) advance(strip, level int, f frame) bool {
	s := &p.strips[strip]
	if s.next > level {
		return false
	}
	for ; s.next <= level; s.next++ {
		l := &p.levels[s.next]
		if l.below != nil {
			p.commit(l.below, strip, f)
		}
		out := &l.output[strip]
		out.chunks = out.chunks[:0]
		if l.usesBelow(f) {
			p.inherit(l, strip)
		}
	}
	return true
}

// finish applies whatever is left for a strip, and makes it ready for the next frame.
func (p *propagator) finish(strip int, f frame) {
	top := len(p.levels) - 1
	p.advance(strip, top, f)
	p.commit(&p.levels[top], strip, f)
	p.strips[strip].next = 0
}

// commit drops those of a layer's chunks that are outside its cutoff, and shows the others at its level.
func (p *propagator) commit(l *level, strip int, f frame) {
	out := &l.output[strip]
	chunks, cut, kept := out.chunks, out.cutoff, 0
	for i := range chunks {
		c := &chunks[i]
		if !cut.admit(c, p.maxBodyBits) {
			continue
		}
		if c.Age == 0 { // any other was sent before, and need not be loaded
			if v := p.store.at(int(c.Block), c.slot); !v.sent() {
				v.firstSent, v.qOdd = f.number, c.q&1
			}
		}
		if !c.coarse {
			l.receiver.show(c)
		}
		if !c.Refines {
			p.cycle.recordStandalone(int(c.Block), l.index, f.now)
		}
		if kept != i {
			chunks[kept] = *c
		}
		kept++
	}
	out.chunks = chunks[:kept]
}

// inherit raises to l the top layer of the chunks that the level below shows, where l gains by them.
func (p *propagator) inherit(l *level, strip int) {
	for lower := range l.index {
		chunks := p.levels[lower].output[strip].chunks
		for i := range chunks {
			c := &chunks[i]
			if int(c.TopLayer) != l.index-1 {
				continue
			}
			state := &l.receiver.blocks[c.Block]
			sameVersion := state.slot == c.slot
			switch {
			case sameVersion && state.q < c.q:
				c.TopLayer++ // harmless, and repairs the picture of a receiver that lacks the version
			case c.coarse: // it changes no receiver model
			case sameVersion,
				c.distortion <= state.distortion,
				c.distortion <= state.measure(p.store, int(c.Block)):
				c.TopLayer++
				l.receiver.show(c)
			}
		}
	}
}
