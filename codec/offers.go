package codec

import (
	"math"

	"github.com/layercast/layercast/codec/internal/kernel"
)

// fresh is the from of an offer that begins a version.
const fresh kernel.QIndex = math.MaxUint8

// offer is one thing that a level could send for a block.
type offer struct {
	stated      ticks // what the view's would become
	block       int32
	bits        int32   // estimated, of the body
	cost        float32 // with the header; on a hull, beyond the offer before
	gain        float32 // error removed, times the seconds that this lasts
	rank        uint16  // of gain for cost
	slot        uint8
	from, depth kernel.QIndex
	glimpse     bool // it is for newcomers, and changes no view
}

func (o *offer) meanBits() int {
	if o.from == fresh {
		return depths[o.depth].meanBits
	}
	return depths[o.depth].meanBits - depths[o.from].meanBits
}

// cost estimates all the bits of an offer.
func (l *level) cost(o *offer) float32 {
	return float32(float32(o.bits)*l.bodyScale) + l.headerBits + float32(o.meanBits())
}

const (
	// leastShare is the least that a newer version costs, as a share of the one shown.
	leastShare = 0.85
	// mostStale is the error, as a multiple of quantisation's, past which a version is not refined.
	mostStale = 1.3
	// A block under restShare of the floor price rests, for at most mostRest updates and longestRest.
	restShare   = 0.85
	mostRest    = 7
	longestRest = 100 * millisecond
	// freshDepths is how many depths a new version is offered at.
	freshDepths = 4
	// glimpseDepths is how much coarser a glimpse is than the view it repeats.
	glimpseDepths = 6
)

// suitor is a block that may be worth sending.
type suitor struct {
	block  int
	weight float32 // seconds that a gain counts for

	drifted   bool // a newer version may pay
	refinable bool // more planes of the one shown may
	restates  bool // only offers that state the view afresh will do
	outlines  bool // only offers that stand alone will do
}

// sift appends the blocks of a strip that may pay at the level's floor price.
// Most do not, and it tells so without touching their versions. Those far from
// paying then rest for a few updates, unless something wakes them.
func (e *Encoder) sift(suitors []suitor, l *level, s *strip) []suitor {
	o := e.outlook(l)
	outlines, rest := l.index == e.sweep.outliner, uint8(min(longestRest/l.budget.elapsed, mostRest))
	for b := s.first; b < s.end; b++ {
		if l.rests[b] > 0 && l.firstBid {
			l.rests[b]--
			continue
		}
		v, block := &l.views[b], &e.blocks[b]
		o.observe(v)
		// What a newer version, and more planes, may gain for each bit and second.
		drift := driftShare * (v.error + v.unseen - v.quantisation) / (l.headerBits + float32(leastShare*v.allBits))
		promise := v.promise
		if v.error > mostStale*v.quantisation || v.depth <= l.refresh.finestFor(b) {
			promise = 0
		}
		u := suitor{block: b, restates: e.sweep.overdue(&o, v, b, block), outlines: outlines && e.sweep.unseen(b, block, o.horizon)}
		u.weight = o.weigh(v, block, u.restates)
		best := larger(drift, promise) * u.weight
		if best <= l.floor && !u.restates && !u.outlines {
			if best < restShare*l.floor {
				l.rests[b] = rest
			}
			continue
		}
		u.drifted, u.refinable = drift*u.weight > l.floor, promise*u.weight > l.floor
		suitors = append(suitors, u)
		kernel.Prefetch(e.source(b))
		if v.slot != block.current && v.unseen > 0 {
			e.prefetch(b, v.slot)
		}
	}
	return suitors
}

// bidder gathers one block's offers.
type bidder struct {
	*Encoder
	suitor
	view    *view
	stake   float32 // the view's error, discounted
	deepest int     // the finest depth that could pay

	offers [freshDepths + 3 + kernel.QIndices]offer
	n      int
}

// gather lists what is worth sending for a block at the level's floor price.
func (d *bidder) gather(s *suitor) {
	l := d.level
	v := &l.views[s.block]
	d.suitor, d.view, d.n = *s, v, 0
	d.stake = discount(d.measure(v, s.block), v.quantisation)
	// At best a bit removes about a quarter of a squared step, which is 2^(depth+4).
	exponent := int(math.Float32bits(l.floor/s.weight)>>23) - 127
	d.deepest = min(max(exponent-4, int(l.refresh.finestFor(s.block))), kernel.QIndices-1)

	switch {
	case s.outlines:
		d.restates = s.restates || !d.addGlimpse()
		d.begin()
		return
	case s.drifted || s.restates:
		d.begin()
		if l.below != nil {
			if lower := &l.below.views[s.block]; lower.slot != v.slot || lower.depth != v.depth || s.restates {
				d.refine(lower, 0)
			}
		}
	}
	if s.refinable && !s.restates {
		d.refine(v, 2)
	}
}

// begin offers the current version at the depths that could pay.
func (d *bidder) begin() {
	source := d.source(d.block)
	coarsest, stride := kernel.QIndices-1, 1
	if source.birth != 0 {
		coarsest, stride = kernel.QIndices-2+int(source.parity), 2
	}
	o := offer{stated: d.now, block: int32(d.block), slot: d.blocks[d.block].current, from: fresh}
	best := float32(-math.MaxFloat32)
	try := func(depth int) {
		o.depth, o.bits = kernel.QIndex(depth), int32(source.bits[depth])
		o.cost = d.level.cost(&o)
		// An offer that pays less at the floor price than a cheaper one is never the best.
		if profit := d.profit(&o, source.errors[depth]); profit > best && (profit > 0 || d.restates) {
			best = profit
			d.add(&o)
		}
	}
	for int(source.bits[d.deepest]) > d.mostChunkBits()*3/4 && d.deepest < coarsest {
		d.deepest++
	}
	first := min(d.deepest+freshDepths-1, coarsest)
	first += (first ^ coarsest) & (stride - 1)
	if d.restates && (first < coarsest || first < d.deepest) {
		try(coarsest) // something cheap is always on offer, however many blocks are owed
	}
	if !d.restates && first+4 <= coarsest && d.weight*d.stake > 8*d.level.floor*float32(source.bits[first]) {
		try(first + 4) // so that a gross error is mended even if the price leaps
	}
	for depth := first; depth >= d.deepest; depth -= stride {
		try(depth)
	}
}

// profit sets an offer's gain from the error that it leaves, and returns what it earns at the floor price.
func (d *bidder) profit(o *offer, left float32) float32 {
	o.gain = float32(d.weight * (d.stake - left))
	return o.gain - float32(d.level.floor*o.cost)
}

// addGlimpse offers a coarse repeat of what the level shows, and reports whether it could.
func (d *bidder) addGlimpse() bool {
	v := d.view
	if held := d.version(d.block, v.slot); d.nameable(held) {
		depth := min(v.depth+glimpseDepths, kernel.QIndices-2+v.depth&1)
		o := offer{block: int32(d.block), bits: int32(held.bits[depth]), slot: v.slot, from: fresh, depth: depth, glimpse: true}
		o.cost = d.level.cost(&o)
		d.add(&o)
	}
	return d.n > 0
}

// refine offers more planes of the version in a view, from skip below its depth on.
func (d *bidder) refine(base *view, skip int) {
	held := d.version(d.block, base.slot)
	renews := base.stated > d.view.stated && d.now-base.stated < d.sweep.period/2
	if d.restates && !renews || !d.nameable(held) {
		return
	}
	drift, stale := larger(base.error-base.quantisation, 0), base.slot != d.blocks[d.block].current
	o := offer{stated: base.stated, block: int32(d.block), slot: base.slot, from: base.depth}
	best := float32(-math.MaxFloat32)
	for depth := int(base.depth) - skip; depth >= min(d.deepest, int(base.depth)); depth -= 2 {
		o.depth, o.bits = kernel.QIndex(depth), int32(held.bits[depth])-int32(base.allBits)
		o.cost = d.level.cost(&o)
		left := held.errors[depth]
		profit := d.profit(&o, discount(left+drift, left))
		if profit <= best {
			continue
		}
		if best = profit; stale && (profit > 0 || d.restates) {
			// Detail may have moved since, so a promising offer is measured.
			total, _ := d.mismatch(d.block, held, o.depth)
			profit = d.profit(&o, discount(total, left))
		}
		if profit > 0 || d.restates {
			d.add(&o)
		}
	}
}

func (d *bidder) add(o *offer) {
	if int(o.cost) < d.mostChunkBits()*7/8 {
		d.offers[d.n] = *o
		d.n++
	}
}

// appendHull appends the offers that are the best at some price, cheapest
// first, each ranked by what it adds to the one before.
func (d *bidder) appendHull(hull []offer) []offer {
	offers := d.offers[:d.n]
	var gain, cost float32
	rank := uint16(ranks - 1)
	if (d.restates || d.outlines) && d.n > 0 {
		first := &offers[0]
		for i := range offers {
			if o := &offers[i]; o.cost < first.cost || o.cost == first.cost && o.gain > first.gain {
				first = o
			}
		}
		// What is owed outranks every bargain, and the oldest debt comes first.
		gain, cost, rank = first.gain, first.cost, rankOf(debtPrice*(1+(d.now-d.view.stated).seconds()))
		first.rank = rank
		hull = append(hull, *first)
	}
	for {
		var best *offer
		slope := d.level.floor
		for i := range offers {
			if o := &offers[i]; o.cost > cost && o.gain-gain > slope*(o.cost-cost) {
				best, slope = o, (o.gain-gain)/(o.cost-cost)
			}
		}
		if best == nil {
			return hull
		}
		rank = min(rank, rankOf(slope))
		step := *best
		step.cost, step.rank = best.cost-cost, rank
		hull, gain, cost = append(hull, step), best.gain, best.cost
	}
}
