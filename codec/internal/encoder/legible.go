package encoder

import "github.com/layercast/layercast/codec/internal/kernel"

// Least squared error is a poor guide to text: it would rather sharpen some letters
// than send the others at all. So on a screen, a block that is outdated is first sent
// at a quantiser index at which it can be read, and such blocks take turns by rank.

const (
	// Text can be read once quantisation leaves at most legibleShare of its energy.
	// What needs a finer index than finestLegibleQ for that is too faint to be text.
	legibleShare   = 0.16
	finestLegibleQ = 10
	// flatQ gives a flat block its exact colour. In a run of them that costs no more.
	flatQ = 6
	// paneEdgeQ is for a block on the edge of a pane, whose ringing would show as a line across the page.
	paneEdgeQ = 8
	// maxLimitedQ is the coarsest that a level's qLimit can make a transformed block's legible index.
	maxLimitedQ = 15

	// The slopes that stand for priorities, all above that of a refresh. Ranks count down
	// in bins from legibleSlope. Above them is what takes an old picture away.
	legibleSlope = 1 << 43
	ranks        = 5 * binsPerOctave
	urgentSlope  = 3 << 42
)

// legibleQ returns the coarsest quantiser index at which v could be read, if it is text.
func (v *version) legibleQ() kernel.QIndex {
	if v.bits[flatQ] == 0 {
		return flatQ
	}
	texture := func(q kernel.QIndex) float32 { return v.quantError[q] - qTable[q].meanError }
	q := kernel.QIndex(coarsestQ)
	for q > finestLegibleQ && texture(q) > legibleShare*texture(coarsestQ) {
		q--
	}
	return q
}

// coarsestQ returns the coarsest quantiser index at which v can be sent.
func (v *version) coarsestQ() kernel.QIndex {
	if v.sent() {
		return kernel.QIndex(coarsestWithin(v.qOdd))
	}
	return coarsestQ
}

// legibleQ returns the coarsest index at which the level may send the latest version.
func (s *rdSearch) legibleQ(v *version) kernel.QIndex {
	q := s.content.blocks[s.block].legibleQ
	if !v.transformSkip && q > paneEdgeQ {
		q = max(q, min(s.qLimit.at(s.block), maxLimitedQ))
	}
	if v.sent() && q&1 != v.qOdd {
		q--
	}
	return q
}

// appendLegibleHull is appendHull for a block of a screen that is outdated or due for a refresh.
func (s *rdSearch) appendLegibleHull(hull []rdPoint) []rdPoint {
	v := s.store.latest(s.block)
	q := s.legibleQ(v)
	// Video must be replaced in a held picture too, but how finely is left to lambda.
	isVideo := !v.transformSkip && !s.content.settled(s.block, s.frame.now)
	if isVideo {
		q = v.coarsestQ()
	}
	current := s.state.slot == s.store.latestSlot[s.block]
	if s.outdated && current && s.state.q <= q {
		s.outdated = false // this level will do no better
		if !s.forced() {
			return s.appendPlainHull(hull)
		}
	}
	if s.coarseDue && !s.outdated && !s.refreshDue {
		return s.appendPlainHull(hull)
	}

	s.refreshDue = s.refreshDue || s.coarseDue
	s.finest = min(s.finest, int(q))
	legible := s.latestPoint(q)
	s.add(&legible)
	s.tryLatest()
	if !s.coarseDue {
		s.tryLevelBelow()
	}
	start := s.cheapestWith(legible.gain)
	if start == nil {
		return s.appendPlainHull(hull)
	}
	switch {
	case !s.outdated:
		start.bin = s.refreshBin()
	case isVideo:
		start.bin = binOf(urgentSlope)
	default:
		start.bin = binOf(legibleSlope) - s.content.rank(s.block, s.frame.now)
	}
	step := *start
	if first, needed := s.urgentPoint(v); needed && first.cost < start.cost {
		hull = append(hull, first)
		step.cost -= first.cost
	}
	return appendHull(append(hull, step), s.points[:s.n], start, s.minSlope)
}

// urgentPoint returns the cheapest point, and whether that must be sent even if
// nothing legible fits: a held picture may keep nothing of an older one.
func (s *rdSearch) urgentPoint(v *version) (p rdPoint, needed bool) {
	if !s.holds || !s.outdated {
		return p, false
	}
	p = s.latestPoint(v.coarsestQ())
	p.bin = binOf(urgentSlope)
	return p, s.state.slot != s.store.flatSlot() || s.state.refreshDue
}

// latestPoint returns the point of the latest version that stands alone at q.
func (s *rdSearch) latestPoint(q kernel.QIndex) rdPoint {
	v := s.store.latest(s.block)
	p := rdPoint{
		sentAt: s.frame.now, block: int32(s.block), slot: s.store.latestSlot[s.block],
		from: standalone, q: q, bodyBits: int32(v.bits[q]),
	}
	p.cost = s.model.pointCost(&p)
	s.netGain(&p, v.quantError[q])
	return p
}

// cheapestWith returns the cheapest point that gains at least about so much, or nil.
func (s *rdSearch) cheapestWith(gain float32) (best *rdPoint) {
	// A point of the level below has its distortion measured, and not estimated.
	const tolerance = 0.2
	gain -= float32(tolerance * s.weight * s.content.blocks[s.block].outdatedAt)
	for i := range s.points[:s.n] {
		if p := &s.points[i]; p.gain >= gain && (best == nil || p.cost < best.cost) {
			best = p
		}
	}
	return best
}
