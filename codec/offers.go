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
	rank        uint16  // of gain for cost
	slot        uint8
	from, depth kernel.Depth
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

var (
	tPhase   = float32(1)
	tKeep    = float32(1)
	tTheta   = float32(0.3)
	tGlimpse = float32(4)
)

// bidder gathers one block's offers.
type bidder struct {
	*Encoder
	outlook
	block  int
	view   *view
	finest kernel.Depth

	weight   float32 // seconds
	stake    float32 // the view's error, discounted
	restates bool    // only offers that state the view afresh will do
	outlines bool    // only offers that stand alone will do

	offers [2 * kernel.Depths]offer
	n      int
}

// gather lists what is worth sending for a block at the level's floor price,
// and reports whether there is anything.
func (d *bidder) gather(b int) bool {
	v, block := &d.views[b], &d.blocks[b]
	if d.firstBid {
		d.observe(v)
	}
	d.weight = d.lifetime(v, block)
	d.restates, d.outlines = d.overdue(v, block), d.unseen(b, block)
	d.finest = d.refresh.finestFor(b)
	drifted := d.weight*tKappa*(v.error+v.unseen-v.quantisation) > d.floor*(d.headerBits+float32(tTheta*float32(v.bits)))
	refinable := d.weight*v.promise > d.floor && v.depth > d.finest
	if !drifted && !refinable && !d.restates && !d.outlines {
		return false
	}

	d.block, d.view, d.n = b, v, 0
	d.stake = discount(d.measure(v, b), v.quantisation)
	d.begin()
	if d.outlines && !d.restates {
		d.addGlimpse()
	}
	if d.outlines {
		return true
	}
	if refinable && !d.restates {
		d.refine(v, 2)
	}
	if d.below != nil {
		if lower := &d.below.views[b]; lower.slot != v.slot || lower.depth != v.depth || d.restates {
			d.refine(lower, 0)
		}
	}
	return d.n > 0
}

// begin offers the current version at each depth that could pay.
func (d *bidder) begin() {
	source := d.source(d.block)
	source.estimate(&d.tiles[d.block])
	o := offer{stated: d.outlook.now, block: int32(d.block), slot: d.blocks[d.block].current, from: fresh}
	// Past the depth that is best at the floor price, no price in question would go.
	best, weight := float32(-math.MaxFloat32), d.weight/d.floor
	for depth := kernel.Depths - 1; depth >= int(d.finest); depth-- {
		if tPhase == 0 && depth&1 == 0 {
			continue
		}
		left := source.errors[depth]
		if left > d.stake && !d.restates {
			continue
		}
		o.depth, o.bits = kernel.Depth(depth), int32(source.bits[depth])
		o.cost, o.gain = d.cost(&o), float32(d.weight*(d.stake-left))
		profit := float32(weight*(d.stake-left)) - o.cost
		if profit > best && (profit > 0 || d.restates) {
			d.add(&o)
		} else if profit < best-o.cost/4 {
			break
		}
		best = max(best, profit)
	}
}

// addGlimpse offers a coarse repeat of what the level shows.
func (d *bidder) addGlimpse() {
	v := d.view
	if held := d.version(d.block, v.slot); d.nameable(held) {
		depth := min(v.depth+kernel.Depth(tGlimpse), kernel.Depths-2+v.depth&1)
		o := offer{block: int32(d.block), bits: int32(held.bits[depth]), slot: v.slot, from: fresh, depth: depth, glimpse: true}
		o.cost = d.cost(&o)
		d.add(&o)
	} else {
		d.n, d.restates = 0, true
		d.begin()
	}
}

// nameable reports whether a chunk can refer to a version that was sent before.
func (e *Encoder) nameable(v *version) bool { return v.birth != 0 && e.frame-v.birth <= syntax.MaxAge }

// refine offers more planes of the version in a view, from skip below its depth on.
func (d *bidder) refine(base *view, skip int) {
	held, source := d.version(d.block, base.slot), d.source(d.block)
	renews := base.stated > d.view.stated && d.outlook.now-base.stated < d.outlook.sweep.period/2
	if d.restates && !renews || !d.nameable(held) {
		return
	}
	drift := max(base.error-base.quantisation, 0)
	o := offer{stated: base.stated, block: int32(d.block), slot: base.slot, from: base.depth}
	best := float32(-math.MaxFloat32)
	for depth := int(base.depth) - skip; depth >= int(min(d.finest, base.depth)); depth -= 2 {
		o.depth, o.bits = kernel.Depth(depth), int32(held.bits[depth])-int32(base.bits)
		o.cost = d.cost(&o)
		left := held.errors[depth]
		profit := func(left float32) float32 {
			o.gain = float32(d.weight * (d.stake - left))
			return o.gain - float32(d.floor*o.cost)
		}
		hope := profit(discount(left+drift, left))
		if hope <= best {
			continue
		}
		if best = hope; hope <= 0 && !d.restates {
			continue
		}
		if held != source {
			// Detail may have moved since, so a promising offer is measured.
			total, _ := d.mismatch(d.block, held, o.depth)
			if profit(discount(total, left)) <= 0 && !d.restates {
				continue
			}
		}
		d.add(&o)
	}
}

func (d *bidder) add(o *offer) {
	if int(o.cost) < d.mostChunkBits()*7/8 {
		d.offers[d.n] = *o
		if o.gain < 0 {
			d.offers[d.n].gain *= tKeep
		}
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
		gain, cost, rank = first.gain, first.cost, rankOf(1e10*(1+(d.outlook.now-d.view.stated).seconds()))
		first.rank = rank
		hull = append(hull, *first)
	}
	for {
		var best *offer
		slope := d.floor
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
