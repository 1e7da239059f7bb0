package codec

import (
	"github.com/layercast/layercast/codec/internal/kernel"
	"github.com/layercast/layercast/codec/internal/syntax"
)

// version is a block at one moment, transformed. A block has a slot for the
// version that each level shows, and one more for the source.
type version struct {
	coefs  *kernel.Coefs // with the means set to zero; apart, so that the rest stays in cache
	means  syntax.Means
	birth  uint32        // the frame in which it was first sent, or zero
	parity kernel.QIndex // of the depths it was sent at: with the other it would be another version

	plain bool // luma is not transformed

	errors [kernel.QIndices]float32
	bits   [kernel.QIndices]uint16 // of the planes alone
}

func (v *version) transform(t *kernel.Tile) {
	v.birth, v.plain = 0, false
	kernel.Forward(v.coefs, t)
	for i, at := range kernel.Means {
		v.means[i], v.coefs[at] = uint16(v.coefs[at]+syntax.Grey), 0
	}
}

func (v *version) lay(t *kernel.Tile, paper uint8) {
	kernel.ForwardSkip(v.coefs, t, int16(paper))
	v.plain, v.means[0] = true, syntax.BackgroundMean(paper)
}

// capture makes v a version of t, plain if that is cheaper.
func (v *version) capture(t *kernel.Tile) {
	v.transform(t)
	v.survey()
	// Only sharp strokes fill the highest band.
	if v.bits[sharpDepth] < sharpBits {
		return
	}
	var peak int16
	for _, x := range v.coefs[192:256] {
		peak |= max(x, -x)
	}
	if peak < int16(kernel.QIndex(sharpDepth).Step()) {
		return
	}
	if paper, common := kernel.Background(t); common {
		coefs := *v.coefs
		plain := version{coefs: &coefs, means: v.means}
		plain.lay(t, paper)
		if plain.survey(); plain.burden() < v.burden() {
			*v.coefs, v.means, v.plain, v.errors, v.bits = coefs, plain.means, true, plain.errors, plain.bits
		}
	}
}

// A block is tried plain only if it is costly at sharpDepth.
const (
	sharpDepth = 8
	sharpBits  = 96
)

// burden is the bits, and the error as bits, at some typical depths.
func (v *version) burden() (sum float32) {
	for d := kernel.QIndex(5); d < 14; d += 4 {
		// At its best price, a bit removes about an eighth of a squared step.
		sum += float32(v.bits[d]) + 8*v.errors[d]/float32(d.Step()*d.Step())
	}
	return sum
}

// tariff is the cost of bit planes, in sixteenths of a bit, as fitted to coded blocks.
type tariff struct{ coefficient, quad, refinement, plane uint32 }

var (
	transformedTariff = tariff{32, 81, 23, 15}
	plainTariff       = tariff{25, 68, 22, 45}
)

// survey predicts the error and the bits at each depth from a census, which
// is many times faster than coding.
func (v *version) survey() {
	var census [kernel.QIndices]kernel.HistogramBin
	kernel.Histogram(&census, v.coefs, 0)
	t := transformedTariff
	if v.plain {
		t = plainTariff
	}
	var above [2]uint32 // the cost of passing coarser planes, by parity
	d := kernel.QIndices - 1
	for ; d >= 0 && census[d].Count == 0; d-- {
		v.errors[d], v.bits[d] = float32(census[d].Energy)+depths[d].meanError, 0
	}
	for ; d >= 0; d-- {
		c := &census[d]
		count := uint32(c.Count)
		above[d&1] += t.plane
		v.errors[d] = float32(c.Energy-count*depths[d].removed) + depths[d].meanError
		v.bits[d] = uint16((count*t.coefficient + uint32(c.Quads)*t.quad + above[d&1]) / 16)
		above[d&1] += count * t.refinement
	}
}

// promise returns about the most error that refining from d removes for each bit.
func (v *version) promise(d kernel.QIndex) (best float32) {
	const header = 16
	for next := int(d) - 2; next >= max(int(d)-6, 0); next -= 2 {
		best = max(best, (v.errors[d]-v.errors[next])/float32(int(v.bits[next])-int(v.bits[d])+header))
	}
	return best
}

// depths holds what is the same for every block at a depth.
var depths = func() (all [kernel.QIndices]struct {
	removed   uint32  // from a coefficient's clipped energy, when it is sent
	meanError float32 // of the three means, on average
	meanBits  int     // that they take beyond the coarsest depth's
}) {
	for d := range kernel.QIndex(kernel.QIndices) {
		all[d].removed = uint32(d.Step()*d.Step()) * 11 / 12
		for i := range kernel.Means {
			all[d].meanError += float32(int(1) << (2 * syntax.MeanShift(i, d)) / 12)
			all[d].meanBits += syntax.MeanShift(i, kernel.QIndices-1) - syntax.MeanShift(i, d)
		}
		all[d].meanBits = all[d].meanBits * 3 / 4
	}
	return all
}()

// mismatch returns the error of showing held at a depth in place of v: in all, and in luma.
func (v *version) mismatch(held *version, d kernel.QIndex) (all, luma float32) {
	y, c := kernel.QuantisedSSE(v.coefs, held.coefs, d)
	var gaps [3]int64
	for i := range gaps {
		gap := int64(v.means[i]) - int64(held.means[i])
		gaps[i] = gap * gap
	}
	return float32(int64(y)+int64(c)+gaps[0]+gaps[1]+gaps[2]) + depths[d].meanError, float32(int64(y) + gaps[0])
}
