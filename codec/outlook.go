package codec

import "math"

// outlook values a level's gains by how long they will last.
type outlook struct {
	*level
	sweep        *sweep
	now, horizon ticks   // of this update and the next
	elapsed      float32 // seconds between them
	longest      float32 // seconds that any gain counts for
	stillness    float32 // the power, from 1/4 to 3/4, by which lifetimes count
}

func (e *Encoder) outlook(l *level) outlook {
	return outlook{
		level: l, sweep: &e.sweep, now: e.now, horizon: e.now + min(l.budget.elapsed, longestBurst),
		elapsed: l.budget.elapsed.seconds(), longest: tMax * e.sweep.period.seconds(),
	}
}

var (
	tKappa = float32(0.7)
	tLife  = float32(2)
	tTau   = float32(0.3)
	tQuiet = float32(1)
	tAge   = float32(0.5)
	tMin   = float32(1)
	tMax   = float32(0.6)
	tAdd   = float32(0.5)
)

// observe learns how fast a view's error grows. It is called once an update.
func (o *outlook) observe(v *view) {
	// Below this, decay would end in denormal numbers, which are slow.
	const negligible = 1
	v.growth = max((float32(v.growth*tTau)+v.error-v.settled)/(tTau+o.elapsed), negligible)
	v.settled = v.error
}

// lifetime predicts the seconds until the level next replaces a block. If error
// grows steadily, the best interval balances its mean against the price of the bits.
func (o *outlook) lifetime(v *view, b *block) float32 {
	growth := larger(v.growth, tAge*(v.error-v.quantisation)/(o.horizon-v.stated).seconds())
	life := float32(math.Sqrt(float64(tLife * o.price * (float32(v.bits) + o.headerBits) / growth)))
	life = larger(life+tAdd*o.elapsed, tQuiet*(o.now-b.changed).seconds())
	return larger(smaller(life, o.longest), tMin*o.elapsed)
}

// discount counts only part of an error that is due to change, since that
// starts to grow again at once, while finer quantisation lasts.
func discount(total, quantisation float32) float32 {
	return smaller(total, quantisation+float32(tKappa*(total-quantisation)))
}

// larger and smaller compare numbers of which at least one is positive, as
// integers: that needs no branch, and is faster than max and min, which mind NaN.
func larger(a, b float32) float32 {
	return math.Float32frombits(uint32(max(int32(math.Float32bits(a)), int32(math.Float32bits(b)))))
}

func smaller(a, b float32) float32 {
	return math.Float32frombits(uint32(min(int32(math.Float32bits(a)), int32(math.Float32bits(b)))))
}
