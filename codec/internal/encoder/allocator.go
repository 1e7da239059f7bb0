package encoder

import "github.com/layercast/layercast/codec/internal/workpool"

// allocator shares an update's bits among the blocks. It chooses at most one RD
// point for each, so as to remove the most distortion.
type allocator struct {
	store       *versionStore
	cycle       *refreshCycle
	propagator  *propagator
	changedAt   []ticks       // by block
	sharpness   float32       // the policy's
	content     *contentModel // nil unless the source is a screen
	maxBodyBits int

	strips     []stripChoice
	histograms []*slopeHistogram // of the strips

	// The pass in hand.
	update   update
	selector selector
	search   searchInput
}

// stripChoice is a strip's RD points, and those chosen.
type stripChoice struct {
	strip
	candidates []candidate
	hulls      []rdPoint // of its blocks in turn
	slopes     slopeHistogram

	cutoff  cutoff
	chosen  []rdPoint // by block
	decided bool      // chosen is up to date
	_       workpool.Pad
}

func newAllocator(
	strips []strip, store *versionStore, cycle *refreshCycle, p *propagator, content *contentModel,
	changedAt []ticks, sharpness float32, maxBodyBits int,
) *allocator {
	a := &allocator{
		store: store, cycle: cycle, propagator: p, changedAt: changedAt, sharpness: sharpness, content: content, maxBodyBits: maxBodyBits,
		strips: make([]stripChoice, len(strips)),
	}
	for i, s := range strips {
		a.strips[i].strip = s
		a.histograms = append(a.histograms, &a.strips[i].slopes)
	}
	return a
}

// allocate spends about budget bits. The choices are valid until the next call.
func (a *allocator) allocate(pool *workpool.Pool, u update, budget int) []stripChoice {
	cut := u.level.lambda.solve(func(retry bool) cutoff {
		a.preparePass(u, retry)
		pool.Run(a, len(a.strips))
		return findCutoff(a.histograms, budget)
	})
	if cut.admitsAll() {
		for i := range a.strips {
			a.strips[i].choose(cut)
		}
		a.fill(u, cut.spare)
		return a.strips
	}
	// The cutoff's own bin is shared out from a different strip each time.
	const rotation = 1024 // frames; it keeps the sum within an int
	start := int(u.number % rotation)
	for i := range a.strips {
		s := &a.strips[(start+i)%len(a.strips)]
		s.cutoff = cut
		if wanted := s.slopes.at(cut.bin); wanted <= cut.spare {
			cut.spare -= wanted
		} else if cut.spare > 0 {
			cut.spare = s.choose(cut)
		}
	}
	return a.strips
}

func (a *allocator) preparePass(u update, retry bool) {
	l := u.level
	a.update = u
	sharpness := a.sharpness
	if a.content != nil && a.content.hasVideo(u.now) {
		sharpness = min(sharpness, 0) // text is legible anyway, and would starve the video
	}
	holds := l.spread != nil && l.spread.hold
	a.selector = selector{
		store: a.store, schedule: a.cycle.blocks, refresh: a.cycle.check(u), qLimit: l.qLimit,
		lifetime: newLifetimeModel(u, a.changedAt, a.cycle.period, sharpness),
		minSlope: l.lambda.minSlope, headerBits: l.model.headerBits,
		skips: uint8(min(maxSkipTime/u.interval, maxSkips)), retry: retry, content: a.content, holds: holds,
	}
	a.search = searchInput{
		store: a.store, own: l.receiver.blocks, frame: u.frame, model: l.model, qLimit: l.qLimit,
		minSlope: l.lambda.minSlope, maxSharedAge: a.cycle.period / 2, maxBodyBits: a.maxBodyBits, content: a.content, holds: holds,
	}
	if l.usesBelow(u.frame) {
		a.search.below = l.below.receiver.blocks
	}
}

// Do lists the RD points of a strip.
func (a *allocator) Do(task int) {
	s, l := &a.strips[task], a.update.level
	// Catching up here, and not in a job of its own, saves waiting for every core once more.
	if a.propagator.advance(task, l.index, a.update.frame) {
		a.cycle.markDue(&l.receiver, s.strip, l.refresh, &a.selector.lifetime)
	}
	s.candidates = a.selector.appendCandidates(s.candidates[:0], &l.receiver, s.strip)

	search := rdSearch{searchInput: a.search}
	s.hulls, s.decided = s.hulls[:0], false
	for i := range s.candidates {
		s.hulls = search.appendHull(s.hulls, &s.candidates[i])
	}
	s.slopes.reset()
	for i := range s.hulls {
		s.slopes.add(s.hulls[i].bin, int32(s.hulls[i].cost))
	}
}

// points returns the chosen points. Most strips put off choosing until this is
// called from a task, so that they do it in parallel.
func (s *stripChoice) points() []rdPoint {
	if !s.decided {
		s.choose(s.cutoff)
	}
	return s.chosen
}

// choose takes the last point of each block's hull that a cutoff admits, and returns the bits still spare.
func (s *stripChoice) choose(cut cutoff) (spare int) {
	s.chosen, s.decided = s.chosen[:0], true
	refused := int32(-1) // a block
	for _, p := range s.hulls {
		if int(p.bin) < cut.bin || p.block == refused {
			continue
		}
		if int(p.bin) == cut.bin {
			if int(p.cost) > 2*cut.spare { // taking it would miss the budget by more than leaving it
				refused = p.block
				continue
			}
			cut.spare -= int(p.cost)
		}
		if n := len(s.chosen) - 1; n >= 0 && s.chosen[n].block == p.block {
			p.bin = s.chosen[n].bin // dropping the chunk would lose all its steps
			s.chosen = s.chosen[:n]
		}
		s.chosen = append(s.chosen, p)
	}
	return cut.spare
}

// fill spends spare bits on repeating what the level shows, block after block.
// That keeps the layer at its rate, and repairs losses sooner.
func (a *allocator) fill(u update, spare int) {
	l, untried := u.level, a.store.blocks()
	for untried > 0 && spare > 0 {
		b := l.nextRepeat
		s := &a.strips[b/a.strips[0].end]
		// Merge the repeats into the strip's choices, by way of its hulls' memory.
		merged, chosen := s.hulls[:0], s.chosen
		for ; b < s.end && untried > 0 && spare > 0; b++ {
			untried--
			for len(chosen) > 0 && int(chosen[0].block) <= b {
				merged, chosen = append(merged, chosen[0]), chosen[1:]
			}
			if n := len(merged); n > 0 && int(merged[n-1].block) == b {
				continue
			}
			if p, ok := repeatPoint(a.store, u, b); ok {
				merged = append(merged, p)
				spare -= int(p.cost)
			}
		}
		s.hulls, s.chosen = s.chosen, append(merged, chosen...)
		l.nextRepeat = b % a.store.blocks()
	}
}

// repeatPoint returns what a level adds to the one below for a block, or if that is nothing, all it shows.
func repeatPoint(store *versionStore, u update, b int) (p rdPoint, ok bool) {
	state := &u.level.receiver.blocks[b]
	v := store.at(b, state.slot)
	p = rdPoint{sentAt: u.now, block: int32(b), slot: state.slot, from: standalone, q: state.q, bodyBits: int32(v.bits[state.q])}
	if u.level.usesBelow(u.frame) {
		if lower := &u.level.below.receiver.blocks[b]; lower.slot == state.slot && lower.q > state.q {
			p.sentAt, p.from = lower.sentAt, lower.q
			p.bodyBits -= int32(v.bits[lower.q])
		}
	}
	p.cost = u.level.model.pointCost(&p)
	return p, v.referable(u.frame)
}
