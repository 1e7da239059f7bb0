package codec

// bidding is the job of listing a level's offers, a strip a round.
type bidding Encoder

func (job *bidding) Do(round int) {
	e := (*Encoder)(job)
	s, l := &e.strips[round], e.level
	e.enter(s, l.index)
	d := bidder{Encoder: e}
	s.hulls = s.hulls[:0]
	s.suitors = e.sift(s.suitors[:0], l, s)
	for i := range s.suitors {
		d.gather(&s.suitors[i])
		s.hulls = d.appendHull(s.hulls)
	}
	s.costs.reset()
	for i := range s.hulls {
		s.costs.add(s.hulls[i].rank, int32(s.hulls[i].cost))
	}
}

const (
	// floorShare is the least price considered, as a share of the one expected.
	floorShare = 0.85
	// mostRetries bounds the work of finding a price that has moved far.
	mostRetries = 4
)

// choose picks at most one offer for each block, so as to remove the most error
// with room bits: it finds the price at which just that many are worth sending.
func (e *Encoder) choose(l *level, room int) {
	last, spare := e.auction(l, room, true)
	// Only offers near the expected price are listed. If that was far out, try again.
	divisor := float32(1.5)
	for range mostRetries {
		if last < 0 && l.floor > leastPrice {
			l.price /= divisor
			divisor *= 4
		} else if price := priceOf(max(last, 0)); price > 4*l.price {
			l.price = min(price, 16*l.price)
		} else {
			break
		}
		last, spare = e.auction(l, room, false)
	}
	// Lifetimes depend on the price, so it follows only a third of the way.
	before := int(rankOf(l.price))
	l.price = priceOf(before + min(max(last, int(rankOf(l.floor)))-before, 4*16)/3)

	if l.filled = last < 0; l.filled {
		for i := range e.strips {
			e.strips[i].accept(ration{last: -1})
		}
		e.fill(l, spare)
		return
	}
	// The last rank is shared out from a different place each time.
	for i := range e.strips {
		s := &e.strips[(i+int(e.frame%1024))%len(e.strips)]
		s.ration = ration{last, spare}
		if wanted := s.costs.at(last); wanted <= spare {
			spare -= wanted
		} else if spare > 0 {
			spare = s.accept(s.ration)
		}
	}
}

// auction lists offers, and returns the rank at which room runs out and the bits left for that rank.
func (e *Encoder) auction(l *level, room int, first bool) (last, spare int) {
	l.floor, l.firstBid = max(l.price*floorShare, leastPrice), first
	e.crew.Run((*bidding)(e), len(e.strips))
	return cut(e.strips, room)
}

// accept chooses each block's dearest offer within a ration, and returns the bits still spare.
func (s *strip) accept(r ration) int {
	last, spare := r.last, r.spare
	s.chosen = s.chosen[:0]
	refused := int32(-1)
	for _, o := range s.hulls {
		if int(o.rank) < last || o.block == refused {
			continue
		}
		if int(o.rank) == last {
			if int(o.cost) > 2*spare {
				refused = o.block
				continue
			}
			spare -= int(o.cost)
		}
		if n := len(s.chosen) - 1; n >= 0 && s.chosen[n].block == o.block {
			o.rank = s.chosen[n].rank // dropping the chunk would lose all its steps
			s.chosen = s.chosen[:n]
		}
		s.chosen = append(s.chosen, o)
	}
	return spare
}

// fill spends spare bits on repeating what the level shows, block after block.
// That keeps the layer at its rate, and mends losses sooner.
func (e *Encoder) fill(l *level, spare int) {
	for tried := 0; tried < len(e.blocks) && spare > 0; {
		b := l.refresh.filled
		s := &e.strips[b/e.strips[0].end]
		// Merge the repeats into the strip's choices, by way of its hulls' memory.
		merged, chosen := s.hulls[:0], s.chosen
		for ; b < s.end && tried < len(e.blocks) && spare > 0; b, tried = b+1, tried+1 {
			for len(chosen) > 0 && int(chosen[0].block) <= b {
				merged, chosen = append(merged, chosen[0]), chosen[1:]
			}
			if o, ok := e.repeat(l, b); ok && (len(merged) == 0 || merged[len(merged)-1].block != o.block) {
				merged, spare = append(merged, o), spare-int(o.cost)
			}
		}
		s.hulls, s.chosen = s.chosen, append(merged, chosen...)
		l.refresh.filled = b % len(e.blocks)
	}
}

// repeat offers what a level adds to the one below for a block, or if that is nothing, all it shows.
func (e *Encoder) repeat(l *level, b int) (o offer, ok bool) {
	v := &l.views[b]
	held := e.version(b, v.slot)
	o = offer{stated: e.now, block: int32(b), slot: v.slot, from: fresh, depth: v.depth, bits: int32(held.bits[v.depth])}
	if l.below != nil {
		if lower := &l.below.views[b]; lower.slot == v.slot && lower.depth > v.depth {
			o.stated, o.from, o.bits = lower.stated, lower.depth, o.bits-int32(held.bits[lower.depth])
		}
	}
	o.cost = l.cost(&o)
	return o, e.nameable(held)
}
