package encoder

import (
	"math"

	"github.com/layercast/layercast/codec/internal/kernel"
)

const (
	// searchRange is how many quantiser indices a new version is tried at.
	searchRange = 4
	// fallbackOffset is how much coarser than those a gross error is tried too, if
	// its slope is over fallbackRatio times the minimum: it is then sent even if lambda leaps.
	fallbackOffset = 4
	fallbackRatio  = 8
	// coarseOffset is how much coarser a coarse refresh is than the block it repeats.
	coarseOffset = 6
	// slopeExponent relates slopes to quantiser indices. At best a bit removes about
	// a quarter of a squared step, which is 2^(q + slopeExponent).
	slopeExponent = 4
)

// searchInput is what the RD search reads, and is the same for every block of a pass.
type searchInput struct {
	store        *versionStore
	own, below   []blockState // below is nil at the base
	frame        frame
	model        rateModel
	qLimit       qLimit
	minSlope     float32
	maxSharedAge ticks // of a lower level's chunks, if they are to serve as this one's refresh
	maxBodyBits  int
	content      *contentModel // nil unless the source is a screen
	holds        bool          // the update is a spread that shows only once complete
}

// rdSearch finds the RD points of one candidate at a time.
type rdSearch struct {
	searchInput

	candidate
	state      *blockState
	distortion float32 // of the block as shown, discounted
	finest     int     // the finest quantiser index that could be worth its bits

	points [searchRange + 4 + kernel.QIndices]rdPoint
	n      int
}

// appendHull appends the convex hull of a candidate's points.
func (s *rdSearch) appendHull(hull []rdPoint, c *candidate) []rdPoint {
	s.start(c)
	if s.content != nil && (s.outdated || s.forced()) {
		return s.appendLegibleHull(hull)
	}
	return s.appendPlainHull(hull)
}

func (s *rdSearch) appendPlainHull(hull []rdPoint) []rdPoint {
	s.findPoints()
	points := s.points[:s.n]
	var start *rdPoint
	if s.forced() && len(points) > 0 {
		start = cheapest(points)
		start.bin = s.refreshBin()
		hull = append(hull, *start)
	}
	return appendHull(hull, points, start, s.minSlope)
}

// refreshBin ranks a refresh above any fall in distortion, the oldest first.
func (s *rdSearch) refreshBin() uint16 {
	return binOf(refreshSlope * (1 + (s.frame.now - s.state.sentAt).seconds()))
}

func (s *rdSearch) start(c *candidate) {
	s.candidate, s.state, s.n = *c, &s.own[c.block], 0
	s.distortion = discount(s.state.measure(s.store, c.block), s.state.quantError)
	s.finest = floorLog2(s.minSlope/c.weight) - slopeExponent
	s.finest = min(max(s.finest, int(s.qLimit.at(c.block))), coarsestQ)
}

func (s *rdSearch) findPoints() {
	s.n = 0
	if s.coarseDue {
		if !s.refreshDue {
			s.tryCoarseRefresh()
			s.refreshDue = s.n == 0
		}
		s.tryLatest()
		return
	}
	if s.replace || s.refreshDue {
		s.tryLatest()
		s.tryLevelBelow()
	}
	if s.refine && !s.refreshDue {
		s.tryRefining(s.state, int(s.state.q)-qPerPlane)
	}
}

// tryLatest tries the latest version, in a chunk that stands alone.
func (s *rdSearch) tryLatest() {
	v := s.store.latest(s.block)
	coarsest, stride := coarsestQ, 1
	if v.sent() {
		coarsest, stride = coarsestWithin(v.qOdd), qPerPlane
	}
	p := rdPoint{sentAt: s.frame.now, block: int32(s.block), slot: s.store.latestSlot[s.block], from: standalone}
	best := float32(-math.MaxFloat32)
	try := func(q int) {
		p.q, p.bodyBits = kernel.QIndex(q), int32(v.bits[q])
		p.cost = s.model.pointCost(&p)
		// A point that nets less at minSlope than a cheaper one is never the best.
		net := s.netGain(&p, v.quantError[q])
		if net > best && s.wanted(net) {
			best = net
			s.add(&p)
		}
	}

	// Estimates err, so a body is kept well within a payload.
	for int(v.bits[s.finest]) > s.maxBodyBits*3/4 && s.finest < coarsest {
		s.finest++
	}
	first := min(s.finest+searchRange-1, coarsest)
	first += (first ^ coarsest) & (stride - 1) // even or odd as coarsest is, if that matters
	switch {
	case s.refreshDue:
		if first < coarsest || first < s.finest {
			try(coarsest) // there is always something cheap, however many blocks are due
		}
	case first+fallbackOffset <= coarsest:
		if s.weight*s.distortion > fallbackRatio*s.minSlope*float32(v.bits[first]) {
			try(first + fallbackOffset)
		}
	}
	for q := first; q >= s.finest; q -= stride {
		try(q)
	}
}

// coarsestWithin returns the coarsest index of the embedded quantiser that q belongs to.
func coarsestWithin(q kernel.QIndex) int { return kernel.QIndices - qPerPlane + int(q&1) }

// tryCoarseRefresh tries a coarse repeat of what the level shows.
func (s *rdSearch) tryCoarseRefresh() {
	v := s.store.at(s.block, s.state.slot)
	if !v.referable(s.frame) {
		return
	}
	q := min(s.state.q+coarseOffset, kernel.QIndex(coarsestWithin(s.state.q)))
	p := rdPoint{block: int32(s.block), bodyBits: int32(v.bits[q]), slot: s.state.slot, from: standalone, q: q, coarse: true}
	p.cost = s.model.pointCost(&p)
	s.add(&p)
}

// tryLevelBelow tries to adopt what the level below shows, as it is or refined.
func (s *rdSearch) tryLevelBelow() {
	if s.below == nil {
		return
	}
	lower := &s.below[s.block]
	if s.refreshDue {
		newer := lower.sentAt > s.state.sentAt
		recent := s.frame.now-lower.sentAt < s.maxSharedAge
		if !newer || !recent {
			return
		}
	} else if lower.slot == s.state.slot && lower.q == s.state.q {
		return
	}
	s.tryRefining(lower, int(lower.q))
}

// tryRefining tries more planes of the version that base shows, from index first down.
func (s *rdSearch) tryRefining(base *blockState, first int) {
	v := s.store.at(s.block, base.slot)
	if !v.referable(s.frame) {
		return
	}
	drift := fastMax(base.distortion-base.quantError, 0)
	stale := base.slot != s.store.latestSlot[s.block]
	p := rdPoint{sentAt: base.sentAt, block: int32(s.block), slot: base.slot, from: base.q}
	best := float32(-math.MaxFloat32)
	for q := first; q >= min(s.finest, int(base.q)); q -= qPerPlane {
		p.q, p.bodyBits = kernel.QIndex(q), int32(v.bits[q])-int32(base.bits)
		p.cost = s.model.pointCost(&p)
		quantError := v.quantError[q]
		net := s.netGain(&p, discount(quantError+drift, quantError))
		if net <= best {
			continue
		}
		best = net
		if stale && s.wanted(net) {
			// Detail may have moved since, so a promising point is measured.
			measured, _ := s.store.distortion(s.block, v, p.q)
			net = s.netGain(&p, discount(measured, quantError))
		}
		if s.wanted(net) {
			s.add(&p)
		}
	}
}

// netGain sets a point's gain from the distortion that it leaves, and returns by
// how much it lowers the Lagrangian cost at minSlope.
func (s *rdSearch) netGain(p *rdPoint, left float32) float32 {
	p.gain = float32(s.weight * (s.distortion - left))
	return p.gain - float32(s.minSlope*p.cost)
}

func (s *rdSearch) wanted(netGain float32) bool { return netGain > 0 || s.refreshDue || s.outdated }

// add keeps a point, unless it might not fit a payload.
func (s *rdSearch) add(p *rdPoint) {
	if int(p.cost) < s.maxBodyBits*7/8 {
		s.points[s.n] = *p
		s.n++
	}
}
