package encoder

import (
	"github.com/layercast/layercast/codec/internal/kernel"
	"github.com/layercast/layercast/codec/internal/syntax"
)

const (
	// qPerPlane is the quantiser indices from one bit plane to the next.
	qPerPlane = 2
	coarsestQ = kernel.QIndices - 1
)

// planeCosts is what the parts of a bit plane cost, in sixteenths of a bit, as fitted to coded blocks.
type planeCosts struct{ coefficient, quad, refinement, plane uint32 }

var (
	transformCosts     = planeCosts{32, 81, 23, 15}
	transformSkipCosts = planeCosts{25, 68, 22, 45}
)

// qTable holds what is the same for every block at a quantiser index.
var qTable = func() (all [kernel.QIndices]struct {
	energyRemoved uint32  // from a coefficient's clipped energy, when it is sent
	meanError     float32 // of the three means, on average
	meanBits      int     // that they take beyond the coarsest index's
}) {
	// A uniform quantiser leaves a twelfth of its squared step.
	for q := range kernel.QIndex(kernel.QIndices) {
		all[q].energyRemoved = uint32(q.Step()*q.Step()) * 11 / 12
		for i := range kernel.Means {
			all[q].meanError += float32(int(1) << (2 * syntax.MeanShift(i, q)) / 12)
			all[q].meanBits += syntax.MeanShift(i, coarsestQ) - syntax.MeanShift(i, q)
		}
		all[q].meanBits = all[q].meanBits * 3 / 4 // prediction saves some
	}
	return all
}()

const (
	typicalHeaderBits = 16
	minHeaderBits     = 4

	// What each estimate weighs against new evidence: in bits, bits and chunks.
	bodyScaleWeight   = 4000
	headerScaleWeight = 600
	headerBitsWeight  = 32
)

// rateModel corrects a layer's estimates of bits by what its chunks really took.
type rateModel struct {
	bodyScale   float32 // true bits of planes for each one estimated
	headerScale float32 // and of headers
	headerBits  float32 // of a typical chunk, beyond its meanBits
}

func newRateModel() rateModel {
	return rateModel{bodyScale: 1, headerScale: 1, headerBits: typicalHeaderBits}
}

// pointCost estimates all the bits of an RD point.
func (m *rateModel) pointCost(p *rdPoint) float32 {
	return float32(float32(p.bodyBits)*m.bodyScale) + m.headerBits + float32(p.meanBits())
}

// chunkCost is closer, since a chunk's body has been coded.
func (m *rateModel) chunkCost(c *chunk) float32 {
	return float32(c.Bits) + float32(float32(c.headerBits)*m.headerScale)
}

func (m *rateModel) learnBodies(actual, estimated int) {
	m.bodyScale = updateRatio(m.bodyScale, actual, estimated, bodyScaleWeight)
}

// learnHeaders follows the headers of the payloads that were sent.
func (m *rateModel) learnHeaders(s packStats) {
	m.headerBits = max(updateRatio(m.headerBits, s.headerBits-s.meanBits, s.chunks, headerBitsWeight), minHeaderBits)
	m.headerScale = updateRatio(m.headerScale, s.headerBits, s.estimatedHeaderBits, headerScaleWeight)
}

// setHeaderScale takes a trial's word for the scale of headers.
func (m *rateModel) setHeaderScale(actual, estimated int) {
	m.headerScale = updateRatio(1, actual, estimated, 1)
}

// seedHeaderBits takes the size of a typical header from the chunks of a first pass.
func (m *rateModel) seedHeaderBits(output []stripOutput) {
	var headerBits, count int
	for c := range allChunks(output) {
		headerBits += int(c.cost) - int(c.Bits) - c.meanBits()
		count++
	}
	m.headerBits = max(updateRatio(m.headerBits, headerBits, count, 1), minHeaderBits)
}

// updateRatio returns a ratio after new evidence, given the weight of the old.
func updateRatio(ratio float32, numerator, denominator, weight int) float32 {
	return (float32(ratio*float32(weight)) + float32(numerator)) / float32(weight+denominator)
}
