package encoder

// Receivers join at any time and lose packets, so whatever a level shows must be
// sent again and again. A refresh cycle visits every block once in a period, at all
// levels together so that they can share one version. Between visits one layer
// sends a coarse refresh, which gives a newcomer a whole picture in half the time.

const (
	// refreshRun is how many neighbouring blocks are visited together.
	refreshRun = 8
	// periodPercent is the cycle's period, in terms of the policy's refresh time.
	// With its deadline and one update, 2.5 s comes to just under 5.
	periodPercent = 187
	// The deadline, and the shortest coarse period, in terms of the period.
	deadlinePercent     = 104
	coarsePeriodPercent = 54
	// minBlockBits is about what the coarsest chunk of a block costs.
	minBlockBits = 20
	// maxCoarseRate is the highest level that coarse refresh may be left to. Thinner
	// ones have no bits to spare, and a receiver that can climb soon leaves them.
	maxCoarseRate = 256_000
)

// refreshCycle is the order and the pace of the visits.
type refreshCycle struct {
	order  []int32 // of blocks
	blocks []refreshBlock

	period   ticks
	deadline ticks // the age at which a block's refresh is due, visit or not

	coarseLayer  int   // sends the coarse refresh
	coarsePeriod ticks // the longest that it and those below leave a block unsent

	// scrolling spares young blocks their visit. They came into view at different times,
	// so their deadlines are spread already, and many will have left by then.
	scrolling bool
}

type refreshBlock struct {
	coarseAt ticks // when coarseLayer or one below last sent a chunk that stands alone
	position int32 // in the order
}

// newRefreshCycle plans for levels of some rates, and the policy's refresh time.
func newRefreshCycle(blocks int, rates []int, refreshTime ticks) *refreshCycle {
	c := &refreshCycle{order: refreshOrder(blocks), blocks: make([]refreshBlock, blocks)}
	for position, b := range c.order {
		c.blocks[b].position = int32(position)
	}
	for c.coarseLayer+1 < len(rates) && rates[c.coarseLayer+1] <= maxCoarseRate {
		c.coarseLayer++
	}
	minTime := func(layer int) ticks {
		return ticks(int64(blocks) * minBlockBits * int64(second) / layerRate(rates, layer))
	}
	// A base layer too thin for the picture takes longer, and keeps half its bits for motion.
	c.period = max(refreshTime*periodPercent/100, 2*minTime(0))
	c.deadline = c.period * deadlinePercent / 100
	c.coarsePeriod = max(refreshTime, c.period*coarsePeriodPercent/100, minTime(c.coarseLayer))
	return c
}

// refreshOrder takes short runs of blocks, which are cheap to address, from all
// over the picture, which evens out their cost.
func refreshOrder(blocks int) (order []int32) {
	runs := (blocks + refreshRun - 1) / refreshRun
	stride := runs * 382 / 1000 // the golden section
	for gcd(stride, runs) != 1 {
		stride++
	}
	for i := range runs {
		first := i * stride % runs * refreshRun
		for b := first; b < min(first+refreshRun, blocks); b++ {
			order = append(order, int32(b))
		}
	}
	return order
}

func gcd(a, b int) int {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}

// ditherSteps is how many values dither has.
const ditherSteps = 16

// dither returns a number that differs between neighbouring runs of blocks.
func dither(b int) int { return b / refreshRun * 7 & (ditherSteps - 1) }

// recordStandalone notes that a layer has sent a chunk that a newcomer can show.
func (c *refreshCycle) recordStandalone(b, layer int, now ticks) {
	if layer <= c.coarseLayer {
		c.blocks[b].coarseAt = now
	}
}

// refreshCursor is one level's progress through the cycle, in blocks visited since the start.
type refreshCursor struct {
	previous, position int64 // before this update, and after
}

// advance returns the level's cursor as it will be after an update. It never overtakes the level below.
func (c *refreshCycle) advance(u update) refreshCursor {
	n, position := int64(len(c.order)), u.level.refresh.position
	end := int64(u.horizon()) * n / int64(c.period)
	if below := u.level.below; below != nil {
		end = min(end, below.refresh.position)
	}
	return refreshCursor{previous: max(position, end-n), position: max(position, end)}
}

// markDue marks the blocks of a strip that a cursor has just passed.
func (c *refreshCycle) markDue(m *receiverModel, s strip, cursor refreshCursor, life *lifetimeModel) {
	// A block is spared if motion should replace it so many times before its deadline.
	const spareLifetimes = 3
	minAge := 2 * maxBurst
	if c.scrolling {
		minAge = c.period * 3 / 4
	}
	next := int(cursor.previous % int64(len(c.order)))
	for range cursor.position - cursor.previous {
		if next == len(c.order) {
			next = 0
		}
		b := int(c.order[next])
		next++
		if b < s.first || b >= s.end {
			continue
		}
		state := &m.blocks[b]
		age := life.now - state.sentAt
		if age >= minAge && spareLifetimes*life.predict(state, b) >= (c.deadline-age).seconds() {
			state.refreshDue = true
			m.wake(b)
		}
	}
}

// refreshCheck says which blocks one update must refresh.
type refreshCheck struct {
	period, deadline, coarsePeriod ticks

	horizon          ticks
	position, length int32 // the cursor's in the order, and the order's
	coarse           bool  // the layer sends the coarse refresh
}

func (c *refreshCycle) check(u update) refreshCheck {
	return refreshCheck{
		period: c.period, deadline: c.deadline, coarsePeriod: c.coarsePeriod, horizon: u.horizon(),
		position: int32(u.level.refresh.position % int64(len(c.order))), length: int32(len(c.order)),
		coarse: u.level.index == c.coarseLayer,
	}
}

// ahead returns how many blocks the cycle visits before this one.
func (r *refreshCheck) ahead(block *refreshBlock) int32 {
	ahead := block.position - r.position
	return ahead + r.length&(ahead>>31) // adds the length if it is negative, without a branch
}

// due reports whether block b must be sent afresh. One that the cycle will reach
// too late falls due up to a quarter of the deadline early, by a time that varies
// from run to run, or those of one scene cut would all fall due together.
func (r *refreshCheck) due(state *blockState, b int, ahead int32) bool {
	left := r.deadline - (r.horizon - state.sentAt)
	if state.refreshDue || left > r.deadline/4 {
		return state.refreshDue
	}
	visitIsLate := r.period*ticks(ahead) > left*ticks(r.length)
	return left < 0 || visitIsLate && left < r.deadline*ticks(dither(b))/(4*ditherSteps)
}

// coarseDue reports whether block b needs a coarse refresh. That too falls due
// early by a varying time, of up to an eighth of its period.
func (r *refreshCheck) coarseDue(block *refreshBlock, b int) bool {
	const whole = 8 * ditherSteps
	return r.coarse && r.horizon-block.coarseAt > r.coarsePeriod*ticks(whole-(ditherSteps-1)+dither(b))/whole
}
