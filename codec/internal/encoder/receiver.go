package encoder

import "github.com/layercast/layercast/codec/internal/kernel"

// receiverModel is the picture of a receiver at one level that loses nothing and
// joined a refresh period ago. An older one may know the same versions more finely.
type receiverModel struct {
	blocks []blockState
	skips  []uint8 // by block: the updates for which the selector may pass it over
}

// blockState is what a level shows of one block.
type blockState struct {
	sentAt ticks // of the oldest chunk that it needs
	rdSummary
	unmeasured float32 // change in the source since the distortion was measured

	// The lifetime model's record of the distortion.
	observed   float32
	observedAt uint32  // the low bits of the time
	growth     float32 // in a second, smoothed

	slot       uint8
	q          kernel.QIndex
	refreshDue bool
}

// rdSummary sums up a version at a quantiser index, so that most blocks are
// passed over without loading the version.
type rdSummary struct {
	distortion     float32 // against the source
	lumaDistortion float32
	quantError     float32 // the part that quantisation alone leaves
	refineSlope    float32 // distortion removed for each bit of further planes
	bits           float32 // of the planes so far
}

func newReceiverModel(blocks int) receiverModel {
	m := receiverModel{blocks: make([]blockState, blocks), skips: make([]uint8, blocks)}
	for b := range m.blocks {
		m.blocks[b] = blockState{q: coarsestQ, growth: minGrowth}
	}
	return m
}

// wake makes the selector look at a block in the next update.
func (m *receiverModel) wake(b int) { m.skips[b] = 0 }

// show makes a block what a chunk leaves it.
func (m *receiverModel) show(c *chunk) {
	s := &m.blocks[c.Block]
	m.wake(int(c.Block))
	s.observed += c.distortion - s.distortion // this step is no growth
	s.refreshDue = s.refreshDue && c.sentAt <= s.sentAt
	s.sentAt, s.slot, s.q = c.sentAt, c.slot, c.q
	s.rdSummary, s.unmeasured = c.rdSummary, 0
}

// showFlat makes a block a flat colour that no chunk has sent.
func (m *receiverModel) showFlat(b int, slot uint8, summary rdSummary, mustSend bool) {
	s := &m.blocks[b]
	m.wake(b)
	s.observed += summary.distortion - s.distortion
	s.refreshDue = s.refreshDue || mustSend
	s.slot, s.q = slot, 0
	s.rdSummary, s.unmeasured = summary, 0
}

// uncertain reports whether enough change has gathered to be worth measuring.
func (s *blockState) uncertain() bool {
	const maxUnmeasuredShare = 0.9
	return s.unmeasured > maxUnmeasuredShare*s.distortion
}

// measure brings the distortion of block b up to date, and returns it.
func (s *blockState) measure(store *versionStore, b int) float32 {
	if s.unmeasured > 0 {
		s.distortion, s.lumaDistortion = store.distortion(b, store.at(b, s.slot), s.q)
		s.unmeasured = 0
	}
	return s.distortion
}
