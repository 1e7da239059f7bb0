package codec

import (
	"math"

	"github.com/layercast/layercast/codec/internal/kernel"
	"github.com/layercast/layercast/codec/internal/syntax"
)

// fresh is the from of an offer that begins a version.
const fresh kernel.Depth = math.MaxUint8

// offer is one thing that a level could send for a block.
type offer struct {
	stated      ticks // what the view's would become
	block       int32
	bits        int32   // estimated, of the body
	cost        float32 // with the header; on a hull, beyond the offer before
	gain        float32 // error removed, times the seconds that this lasts
	error       float32 // known once it is coded
	rank        uint16  // of gain for cost
	slot        uint8
	from, depth kernel.Depth
}

var (
	tKappa = float32(0.7)
	tLife  = float32(2)
	tTau   = float32(0.1)
	tQuiet = float32(1)
	tAge   = float32(0.5)
	tMin   = float32(1)
	tMax   = float32(1)
	tRef   = float32(0)
	tPhase = float32(1)
	tKeep  = float32(1)
)

// lifetime predicts the seconds until l next replaces a block. If error grows
// steadily, the best interval balances its mean against the price of the bits.
func (e *Encoder) lifetime(l *level, b int) float32 {
	v, block := &l.views[b], &e.blocks[b]
	held := e.version(b, v.slot)
	drift := v.error - held.errors[v.depth]
	growth := max(v.growth, tAge*drift/(e.now-v.stated+l.budget.elapsed).seconds(), 1)
	price := l.price * (float32(held.bits[v.depth]) + l.headerBits)
	life := float32(math.Sqrt(float64(tLife * price / growth)))
	life = max(life, tQuiet*(e.now-block.changed).seconds())
	return max(min(life, tMax*l.refresh.period.seconds()), tMin*l.budget.elapsed.seconds())
}

// bidder gathers one block's offers.
type bidder struct {
	*Encoder
	level  *level
	block  int
	view   *view
	source *version
	finest kernel.Depth

	weight float32 // seconds
	stake  float32 // the view's error, discounted
	bonus  float32 // for stating it afresh

	offers [3 * kernel.Depths]offer
	n      int
}

// discount counts only part of an error that is due to change, since that
// starts to grow again at once, while finer quantisation lasts.
func discount(total, quantisation float32) float32 {
	return min(total, quantisation+float32(tKappa*(total-quantisation)))
}

// gather lists what is worth sending for a block at the level's floor price.
func (d *bidder) gather(b int) {
	l := d.level
	v, current := &l.views[b], d.blocks[b].current
	d.block, d.view, d.source, d.n = b, v, d.version(b, current), 0
	d.finest = l.refresh.finestFor(b)
	d.weight = d.lifetime(l, b)
	d.stake = discount(v.error, d.version(b, v.slot).errors[v.depth])
	d.bonus = 0
	if age := d.now - v.stated; v.owed || age+l.budget.elapsed > l.refresh.deadline {
		d.bonus = 1e10 * (1 + age.seconds())
	}

	for depth := d.finest; depth < kernel.Depths; depth++ {
		if tPhase == 0 && depth&1 == 0 {
			continue
		}
		d.add(offer{stated: d.now, slot: current, from: fresh, depth: depth, bits: int32(d.source.bits[depth])}, d.source.errors[depth])
	}
	d.refine(v, 2)
	if l.below != nil {
		if lower := &l.below.views[b]; lower.slot != v.slot || lower.depth != v.depth || d.bonus > 0 {
			d.refine(lower, 0)
		}
	}
}

// refine offers more planes of the version in a view, from skip below its depth on.
func (d *bidder) refine(base *view, skip int) {
	held := d.version(d.block, base.slot)
	if held.birth == 0 || d.frame-held.birth > syntax.MaxAge {
		return
	}
	drift := max(base.error-held.errors[base.depth], 0)
	for depth := int(base.depth) - skip; depth >= int(min(d.finest, base.depth)); depth -= 2 {
		o := offer{
			stated: base.stated, slot: base.slot, from: base.depth, depth: kernel.Depth(depth),
			bits: int32(held.bits[depth]) - int32(held.bits[base.depth]),
		}
		left := held.errors[depth]
		if held != d.source {
			// Detail may have moved since, so a promising offer is measured.
			if !d.price(&o, discount(left+drift, left)) {
				continue
			}
			total, _ := d.source.mismatch(held, o.depth)
			left = discount(total, left)
		}
		d.add(o, left)
	}
}

// price fills in an offer's gain and cost, given the error it leaves, and
// reports whether it pays.
func (d *bidder) price(o *offer, left float32) bool {
	l := d.level
	o.gain = float32(d.weight * (d.stake - left))
	o.cost = float32(float32(o.bits)*l.bodyScale) + l.headerBits
	if o.from != fresh {
		o.cost += tRef
	}
	if d.bonus > 0 && o.gain < 0 {
		o.gain *= tKeep
	}
	return (d.restates(o) || o.gain > l.floor*o.cost) && int(o.cost) < d.mostChunkBits()*7/8
}

func (d *bidder) restates(o *offer) bool {
	return d.bonus > 0 && o.stated > d.view.stated && d.now-o.stated < d.level.refresh.period*11/20
}

func (d *bidder) add(o offer, left float32) {
	if d.price(&o, left) && (d.bonus == 0 || d.restates(&o)) {
		o.block = int32(d.block)
		d.offers[d.n] = o
		d.n++
	}
}

// appendHull appends the offers that are the best at some price, cheapest
// first, each ranked by what it adds to the one before.
func (d *bidder) appendHull(hull []offer) []offer {
	offers := d.offers[:d.n]
	var gain, cost float32
	rank := uint16(ranks - 1)
	if d.bonus > 0 && d.n > 0 {
		first := &offers[0]
		for i := range offers {
			if o := &offers[i]; o.cost < first.cost || o.cost == first.cost && o.gain > first.gain {
				first = o
			}
		}
		gain, cost, rank = first.gain, first.cost, rankOf(d.bonus)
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
