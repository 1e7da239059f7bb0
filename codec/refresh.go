package codec

import "github.com/layercast/layercast/codec/internal/kernel"

// Receivers join at any time and lose packets, so whatever a level shows must
// be sent again and again. A sweep visits every block once in a period, at all
// levels together so that they can share one version, and the base layer twice.

// sweep is the order of the visits. It takes short runs of blocks, which are
// cheap to address, from all over the picture, which evens out their cost.
type sweep struct{ order []int32 }

const sweepRun = 8

func newSweep(blocks int) sweep {
	runs := (blocks + sweepRun - 1) / sweepRun
	stride := runs * 382 / 1000 // the golden section
	for gcd(stride, runs) != 1 {
		stride++
	}
	var s sweep
	for i := range runs {
		first := i * stride % runs * sweepRun
		for b := first; b < min(first+sweepRun, blocks); b++ {
			s.order = append(s.order, int32(b))
		}
	}
	return s
}

func gcd(a, b int) int {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}

func (s sweep) block(position int) int { return int(s.order[position%len(s.order)]) }

// refresh is one level's part in the sweep.
type refresh struct {
	round    ticks // of the sweep
	period   ticks // between this level's visits to a block
	deadline ticks // the age at which a view is owed, visit or not
	position int64 // blocks passed
	filled   int   // the next block to repeat when there is nothing better to send

	capacity int64 // bits that this level and those below can repeat in their periods
	finest   int   // the depth which that sustains, in sixteenths
}

var (
	tShare  = float32(0.85)
	tRecent = 300 * millisecond
	tSkip   = float32(2)
)

// leastBlockBits is about what the coarsest statement of a block costs.
const leastBlockBits = 20

func (e *Encoder) planRefresh(longest ticks) {
	e.sweep = newSweep(len(e.blocks))
	// A base layer too thin for the picture takes longer, and keeps some bits for motion.
	longest = max(longest, ticks(int64(len(e.blocks))*leastBlockBits*int64(second)/e.levels[0].budget.rate*3/2))
	var capacity int64
	for i := range e.levels {
		l := &e.levels[i]
		r := refresh{round: longest * 9 / 5, period: longest * 9 / 5, deadline: longest * 19 / 10}
		if i == 0 {
			r.period, r.deadline = r.round/2, longest
		}
		capacity += int64(float32(l.budget.rate*int64(r.period)/int64(second)) * tShare)
		r.capacity = capacity
		l.refresh = r
	}
}

// advanceRefresh marks the views that the sweep reaches before l's next update.
func (e *Encoder) advanceRefresh(l *level) {
	r, n := &l.refresh, int64(len(e.blocks))
	end := int64(e.now+min(l.budget.elapsed, longestBurst)) * n / int64(r.round)
	if l.below != nil {
		end = min(end, l.below.refresh.position)
	}
	for r.position = max(r.position, end-n); r.position < end; r.position++ {
		e.visit(l, e.sweep.block(int(r.position%n)))
		if l.below == nil {
			e.visit(l, e.sweep.block(int((r.position+n/2)%n)))
		}
	}
}

// visit spares a block that was just stated, or that motion will soon restate.
func (e *Encoder) visit(l *level, b int) {
	v := &l.views[b]
	age := e.now - v.stated
	if age > tRecent && float32(tSkip*e.lifetime(l, b)) > (l.refresh.deadline-age).seconds() || e.version(b, v.slot).birth == 0 {
		v.owed = true
	}
}

// limitDepths finds how deep each level can go and still repeat the whole
// picture in a period. Any deeper, and newcomers would never catch up.
func (e *Encoder) limitDepths() {
	const every = 8 // frames
	if e.frame%every != 1 {
		return
	}
	var costs [kernel.Depths]int64
	for b := range e.blocks {
		for d, bits := range &e.version(b, e.blocks[b].current).bits {
			costs[d] += int64(bits)
		}
	}
	for i := range e.levels {
		r := &e.levels[i].refresh
		room := r.capacity - int64(len(e.blocks)*leastBlockBits)
		d := 0
		for d < kernel.Depths-1 && costs[d] > room {
			d++
		}
		r.finest = 16 * d
		if d > 0 && costs[d] < room {
			r.finest -= int(16 * (room - costs[d]) / (costs[d-1] - costs[d]))
		}
	}
}

// finestFor rounds the level's finest depth up or down, by block.
func (r *refresh) finestFor(b int) kernel.Depth {
	return kernel.Depth((r.finest + b/sweepRun*7&15) / 16)
}
