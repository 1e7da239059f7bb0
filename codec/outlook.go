package codec

import "math"

// Sums of products are written with a float32 around each product, here and
// elsewhere: without it some CPUs fuse the two, and would choose other bytes.

// The constants of the model were tuned for PSNR on camera footage.
const (
	driftShare   = 0.7  // of an error due to change, the part that counts
	growthMemory = 0.3  // seconds over which an error's growth is averaged
	driftHaste   = 4    // growth is at least this times its mean since the view was stated
	leastLife    = 0.05 // seconds past the next update that any gain is expected to last

	// A gain counts for sweepShare of the time until the sweep's visit, plus sweepGrace seconds.
	sweepShare = 0.6
	sweepGrace = 0.2
)

// outlook values a level's gains by how long they will last.
type outlook struct {
	now, horizon ticks   // of this update and the next
	elapsed      float32 // seconds between them
	price        float32
	headerBits   float32
	longest      float32 // seconds that any gain counts for
	bias         float32 // towards long lifetimes, from -1 to 1

	turn, turns int32   // the sweep's place, and its length
	pace        float32 // seconds that a place counts for
}

func (e *Encoder) outlook(l *level) outlook {
	elapsed, period := l.budget.elapsed.seconds(), e.sweep.period.seconds()
	return outlook{
		now: e.now, horizon: e.now + min(l.budget.elapsed, longestBurst),
		elapsed: elapsed, price: l.price, headerBits: l.headerBits,
		longest: period * (1 + max(e.sharpness, 0)) / 2, bias: float32(e.sharpness * 0.75),
		turn: int32(l.refresh.position % int64(len(e.blocks))), turns: int32(len(e.blocks)),
		pace: sweepShare * period / float32(len(e.blocks)),
	}
}

// observe learns how fast a view's error has grown since it was last observed.
func (o *outlook) observe(v *view) {
	const negligible = 1 // any less, and decay would end in slow denormal numbers
	elapsed := ticks(uint32(o.now) - v.observed).seconds()
	v.growth = larger((float32(v.growth*growthMemory)+v.error-v.settled)/(growthMemory+elapsed), negligible)
	v.settled, v.observed = v.error, uint32(o.now)
}

// lifetime predicts the seconds until the level next replaces a block. If error
// grows steadily, the best interval balances its mean against the price of the bits.
func (o *outlook) lifetime(v *view, b *block) float32 {
	still := (o.now - b.changed).seconds()
	if still >= o.longest {
		return o.longest
	}
	growth := larger(v.growth, driftHaste*(v.error-v.quantisation)/(o.horizon-v.stated).seconds())
	life := root(2*o.price*(v.allBits+o.headerBits)/growth) + o.elapsed + leastLife
	return smaller(larger(life, still), o.longest)
}

// weigh returns the seconds that a gain counts for.
func (o *outlook) weigh(v *view, b *block, restates bool) float32 {
	life := o.lifetime(v, b)
	if !restates {
		life = smaller(life, float32(float32(o.wait(b))*o.pace)+sweepGrace)
	}
	return o.lean(life)
}

// wait returns how many blocks the sweep visits before b.
func (o *outlook) wait(b *block) int32 {
	wait := b.turn - o.turn
	return wait + o.turns&(wait>>31)
}

// lean applies the policy's sharpness, which stretches or flattens lifetimes about a quarter second.
func (o *outlook) lean(life float32) float32 {
	switch {
	case o.bias > 0:
		return life * (1 - o.bias + float32(o.bias*root(4*life)))
	case o.bias < 0:
		return float32(life*(1+o.bias)) - float32(o.bias*root(life/4))
	}
	return life
}

// discount counts only part of an error that is due to change, since that
// starts to grow again at once, while finer quantisation lasts.
func discount(total, quantisation float32) float32 {
	return smaller(total, quantisation+float32(driftShare*(total-quantisation)))
}

func root(x float32) float32 { return float32(math.Sqrt(float64(x))) }

// larger and smaller compare numbers of which at least one is positive, as
// integers: that needs no branch, and is faster than max and min, which mind NaN.
func larger(a, b float32) float32 {
	return math.Float32frombits(uint32(max(int32(math.Float32bits(a)), int32(math.Float32bits(b)))))
}

func smaller(a, b float32) float32 {
	return math.Float32frombits(uint32(min(int32(math.Float32bits(a)), int32(math.Float32bits(b)))))
}
