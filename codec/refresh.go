package codec

import "github.com/layercast/layercast/codec/internal/kernel"

// Receivers join at any time and lose packets, so whatever a level shows must
// be sent again and again. A sweep visits every block once in a period, at all
// levels together so that they can share one version. Between visits one layer
// sends a coarse glimpse, which gives a newcomer a whole picture in half the time.

// sweep is the order of the visits. It takes short runs of blocks, which are
// cheap to address, from all over the picture, which evens out their cost.
type sweep struct {
	order []int32

	period   ticks
	deadline ticks // the age at which a view is owed, visit or not

	outliner int   // the layer of glimpses
	outline  ticks // the longest that it and those below leave a block unsent
}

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

func (s *sweep) block(position int) int { return int(s.order[position%len(s.order)]) }

// refresh is one level's part in the sweep.
type refresh struct {
	position int64 // blocks passed
	previous int64 // that, before this update
	filled   int   // the next block to repeat when there is nothing better to send

	capacity int64 // bits that this level and those below can repeat in a period
	finest   int   // the depth which that sustains, in sixteenths
}

const (
	// periodPercent is the sweep's period, in terms of the policy's refresh time.
	// With its deadline and one update, 2.5 s comes to just under 5.
	periodPercent = 187
	// upkeepPercent is the most of a level's rate that repeating may be planned to take.
	upkeepPercent = 85
	// leastBlockBits is about what the coarsest statement of a block costs.
	leastBlockBits = 20
	// outlineRate is the highest level that glimpses may be left to. Thinner ones
	// have no bits to spare, and a receiver that can climb soon leaves them.
	outlineRate = 256_000
)

func (e *Encoder) planRefresh(rates []int, longest ticks) {
	s := newSweep(len(e.blocks))
	for s.outliner+1 < len(rates) && rates[s.outliner+1] <= outlineRate {
		s.outliner++
	}
	// A layer too thin for the picture takes longer, and keeps some bits for motion.
	least := func(layer int) ticks {
		return ticks(int64(len(e.blocks)) * leastBlockBits * int64(second) / e.levels[layer].budget.rate)
	}
	s.period = max(longest*periodPercent/100, 2*least(0))
	s.deadline = s.period + s.period/25
	s.outline = max(longest, s.period*27/50, least(s.outliner))
	e.sweep = s
	for turn, b := range s.order {
		e.blocks[b].turn = int32(turn)
	}
	for i, rate := range rates {
		e.levels[i].refresh.capacity = int64(rate) * int64(s.period/millisecond) / 1000 * upkeepPercent / 100
	}
}

// advanceRefresh moves the sweep to where it will be at l's next update.
func (e *Encoder) advanceRefresh(l *level) {
	r, n := &l.refresh, int64(len(e.blocks))
	end := int64(e.now+min(l.budget.elapsed, longestBurst)) * n / int64(e.sweep.period)
	if l.below != nil {
		end = min(end, l.below.refresh.position)
	}
	r.previous, r.position = max(r.position, end-n), max(r.position, end)
}

// markOwed marks the views of a strip that the sweep has just passed.
func (e *Encoder) markOwed(l *level, s *strip) {
	r, o, n := &l.refresh, e.outlook(l), len(e.blocks)
	for turn, left := int(r.previous%int64(n)), r.position-r.previous; left > 0; turn, left = turn+1, left-1 {
		if turn == n {
			turn = 0
		}
		b := int(e.sweep.order[turn])
		if b < s.first || b >= s.end {
			continue
		}
		v, block := &l.views[b], &e.blocks[b]
		// Spare a block that was just stated, or that motion will soon restate.
		age := e.now - v.stated
		if age >= 2*longestBurst && 3*o.lifetime(v, block) >= (e.sweep.deadline-age).seconds() {
			v.owed, l.rests[b] = true, 0
		}
	}
}

// overdue reports whether a view must be stated afresh in this update. One that
// the sweep will reach too late falls due early, by a time that varies from run
// to run, or those of one scene cut would all fall due together.
func (s *sweep) overdue(o *outlook, v *view, b int, block *block) bool {
	left := s.deadline - (o.horizon - v.stated)
	if v.owed || left > s.deadline/4 {
		return v.owed
	}
	late := s.period*ticks(o.wait(block)) > left*ticks(o.turns)
	return left < 0 || late && left < s.deadline*ticks(scatter(b))/64
}

// unseen reports whether a block needs a glimpse before a time. That varies likewise.
func (s *sweep) unseen(b int, block *block, by ticks) bool {
	return by-block.outlined > s.outline*ticks(113+scatter(b))/128
}

// scatter returns a number from 0 to 15 that differs between neighbouring runs of blocks.
func scatter(b int) int { return b / sweepRun * 7 & 15 }

// limitsDue reports whether depths are limited anew in this frame.
func (e *Encoder) limitsDue() bool { return e.frame%16 == 1 }

// costDepths sums the bits of what the top level shows of a strip, at each depth.
func (e *Encoder) costDepths(s *strip) {
	top := e.levels[len(e.levels)-1].views
	clear(s.depthCosts[:])
	for b := s.first; b < s.end; b++ {
		for d, bits := range &e.version(b, top[b].slot).bits {
			s.depthCosts[d] += int64(bits)
		}
	}
}

// limitDepths finds how deep each level can go and still repeat the whole
// picture in a period. Any deeper, and newcomers would never catch up.
func (e *Encoder) limitDepths() {
	var costs [kernel.QIndices]int64
	for i := range e.strips {
		for d, bits := range &e.strips[i].depthCosts {
			costs[d] += bits
		}
	}
	for i := range e.levels {
		r := &e.levels[i].refresh
		room := r.capacity - int64(len(e.blocks)*leastBlockBits)
		d := 0
		for d < kernel.QIndices-1 && costs[d] > room {
			d++
		}
		r.finest = 16 * d
		if d > 0 && costs[d] < room {
			r.finest -= int(16 * (room - costs[d]) / (costs[d-1] - costs[d]))
		}
	}
}

// finestFor rounds the level's finest depth up or down, by block.
func (r *refresh) finestFor(b int) kernel.QIndex {
	return kernel.QIndex((r.finest + scatter(b)) / 16)
}
