package encoder

import "github.com/layercast/layercast/codec/internal/kernel"

const (
	// minReplaceShare is the smallest cost of a newer version, as a share of the one shown.
	minReplaceShare = 0.85
	// maxStaleRatio is the distortion, as a multiple of quantisation's, past which a version is not refined.
	maxStaleRatio = 1.3
	// exactDistortion is an error of half a unit in each luma sample. Past that, a screen is not refined.
	exactDistortion = lumaSamples * distortionUnit / 4
	// A block whose slope is under skipShare of the minimum is skipped for a few
	// updates: at most maxSkips, and for at most maxSkipTime.
	skipShare   = 0.85
	maxSkips    = 7
	maxSkipTime = 100 * millisecond
)

// candidate is a block that may be worth sending.
type candidate struct {
	block  int
	weight float32 // seconds that a gain counts for

	replace    bool // a newer version may be worth its bits
	refine     bool // more planes of the one shown may
	refreshDue bool // only points that send the block afresh will do
	coarseDue  bool // only points that stand alone will do
	outdated   bool // it is part of a screen, and is to be made legible
}

// forced reports whether the block must be sent, whatever its slope.
func (c *candidate) forced() bool { return c.refreshDue || c.coarseDue }

// selector picks the candidates for the RD search. Most blocks are none, and it
// tells so from their states alone, without touching their versions.
type selector struct {
	store    *versionStore
	schedule []refreshBlock
	refresh  refreshCheck
	lifetime lifetimeModel
	qLimit   qLimit

	minSlope   float32
	headerBits float32
	skips      uint8 // for a block that is far from minSlope
	retry      bool  // the lambda search has moved, so no block is skipped

	content *contentModel // nil unless the source is a screen
	holds   bool          // the update is a spread that shows only once complete
}

// appendCandidates appends the blocks of a strip that may have a point steeper than minSlope.
func (sel *selector) appendCandidates(candidates []candidate, m *receiverModel, s strip) []candidate {
	skips := m.skips[s.first:s.end]
	states := m.blocks[s.first:s.end][:len(skips)]
	schedule := sel.schedule[s.first:s.end][:len(skips)]
	for i := range skips {
		if skips[i] > 0 && !sel.retry && !sel.holds {
			skips[i]--
			continue
		}
		b, state := s.first+i, &states[i]
		ahead := sel.refresh.ahead(&schedule[i])
		c := candidate{block: b}
		c.refreshDue = sel.refresh.due(state, b, ahead)
		c.coarseDue = sel.refresh.coarseDue(&schedule[i], b)

		sel.lifetime.observe(state)
		life := sel.lifetime.predict(state, b)
		c.outdated = sel.content != nil && sel.outdated(state, b)
		movingSkin := sel.store.skin[b] && life < maxSkinLifetime && state.q >= minSkinQ
		if !c.refreshDue && !c.outdated {
			life = sel.lifetime.untilRefresh(life, ahead)
		}
		c.weight = sel.lifetime.weight(life)
		if movingSkin {
			c.weight *= skinWeight
		}

		replaceSlope, refineSlope := sel.replaceSlope(state), sel.refineSlope(state, b)
		slope := fastMax(replaceSlope, refineSlope) * c.weight
		if slope <= sel.minSlope && !c.forced() && !c.outdated {
			if slope < skipShare*sel.minSlope {
				skips[i] = sel.skips
			}
			continue
		}
		c.replace = replaceSlope*c.weight > sel.minSlope
		c.refine = refineSlope*c.weight > sel.minSlope
		candidates = append(candidates, c)

		kernel.Prefetch(sel.store.latest(b))
		if state.slot != sel.store.latestSlot[b] && state.unmeasured > 0 {
			sel.store.prefetch(b, state.slot)
		}
	}
	return candidates
}

// outdated leaves video to the RD search, but in a picture that is to be whole.
func (sel *selector) outdated(s *blockState, b int) bool {
	return sel.content.outdated(b, s) && (sel.holds || sel.content.settled(b, sel.lifetime.now))
}

// replaceSlope returns what a newer version may gain for each bit and second.
func (sel *selector) replaceSlope(s *blockState) float32 {
	drift := s.distortion + s.unmeasured - s.quantError
	return driftShare * drift / (sel.headerBits + float32(minReplaceShare*s.bits))
}

// refineSlope returns what more planes may gain for each bit and second.
func (sel *selector) refineSlope(s *blockState, b int) float32 {
	if s.distortion > maxStaleRatio*s.quantError || s.q <= sel.qLimit.at(b) {
		return 0
	}
	if sel.content != nil && s.distortion < exactDistortion {
		return 0
	}
	return s.refineSlope
}
