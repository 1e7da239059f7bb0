package encoder

import (
	"github.com/layercast/layercast/codec/internal/kernel"
	"github.com/layercast/layercast/codec/internal/syntax"
)

// distortionUnit is a sample's squared error of one. Distortions are sums of
// squared errors of coefficients, which are in eighths of a sample's unit.
const distortionUnit = 8 * 8

// version is a block at one moment, transformed, with its estimated RD curve.
type version struct {
	coefs         *kernel.Coefs // with the means set to zero; apart, so that the rest stays in cache
	means         syntax.Means
	firstSent     uint32        // that frame's number, or zero
	qOdd          kernel.QIndex // 1 if it was sent at odd indices: at even ones it would be another version
	transformSkip bool          // luma is not transformed

	quantError [kernel.QIndices]float32
	bits       [kernel.QIndices]uint16 // of the bit planes alone
}

func (v *version) sent() bool { return v.firstSent != 0 }

// referable reports whether a chunk of frame f can refer to v as sent before.
func (v *version) referable(f frame) bool { return v.sent() && f.number-v.firstSent <= syntax.MaxAge }

// sameDomain reports whether two versions' coefficients can be compared.
func (v *version) sameDomain(other *version) bool {
	if v.transformSkip != other.transformSkip {
		return false
	}
	return !v.transformSkip || v.means[0] == other.means[0]
}

func (v *version) transform(t *kernel.Tile) {
	v.firstSent, v.transformSkip = 0, false
	kernel.Forward(v.coefs, t)
	for i, at := range kernel.Means {
		v.means[i], v.coefs[at] = uint16(v.coefs[at]+syntax.Grey), 0
	}
}

// skipTransform replaces the luma of a transformed version.
func (v *version) skipTransform(t *kernel.Tile, background uint8) {
	kernel.ForwardSkip(v.coefs, t, int16(background))
	v.transformSkip, v.means[0] = true, syntax.BackgroundMean(background)
}

// capture makes v a version of t, with transform skip if that is cheaper.
func (v *version) capture(t *kernel.Tile) {
	v.transform(t)
	v.estimateCurve()
	if v.bits[sharpQIndex] < minSharpBits || !v.hasSharpEdges() {
		return
	}
	background, common := kernel.Background(t)
	if !common {
		return
	}
	coefs := *v.coefs
	skipped := version{coefs: &coefs, means: v.means}
	skipped.skipTransform(t, background)
	skipped.estimateCurve()
	if skipped.modeCost() < v.modeCost() {
		*v.coefs = coefs
		v.means, v.transformSkip = skipped.means, true
		v.quantError, v.bits = skipped.quantError, skipped.bits
	}
}

// Transform skip is tried only on a block that is costly at sharpQIndex.
const (
	sharpQIndex  = kernel.QIndex(8)
	minSharpBits = 96
)

// hasSharpEdges reports whether the HH band, which only sharp strokes fill, survives sharpQIndex.
func (v *version) hasSharpEdges() bool {
	const hhStart, hhEnd = 3 * 64, 4 * 64
	var peak int16
	for _, x := range v.coefs[hhStart:hhEnd] {
		peak |= max(x, -x)
	}
	return peak >= int16(sharpQIndex.Step())
}

// modeCost is the RD cost, in bits, summed over some typical quantiser indices.
func (v *version) modeCost() (sum float32) {
	for _, q := range [...]kernel.QIndex{5, 9, 13} {
		// At the lambda that suits a step, a bit removes about an eighth of its square.
		sum += float32(v.bits[q]) + 8*v.quantError[q]/float32(q.Step()*q.Step())
	}
	return sum
}

// estimateCurve predicts the error and the bits at each quantiser index from a
// histogram of the coefficients, which is many times faster than coding them.
func (v *version) estimateCurve() {
	var histogram [kernel.QIndices]kernel.HistogramBin
	kernel.Histogram(&histogram, v.coefs, 0)
	cost := transformCosts
	if v.transformSkip {
		cost = transformSkipCosts
	}
	q := kernel.QIndices - 1
	for ; q >= 0 && histogram[q].Count == 0; q-- {
		v.quantError[q], v.bits[q] = float32(histogram[q].Energy)+qTable[q].meanError, 0
	}
	var coarser [2]uint32 // the cost of passing the coarser planes, for even and for odd indices
	for ; q >= 0; q-- {
		bin := &histogram[q]
		count := uint32(bin.Count)
		coarser[q&1] += cost.plane
		v.quantError[q] = float32(bin.Energy-count*qTable[q].energyRemoved) + qTable[q].meanError
		v.bits[q] = uint16((count*cost.coefficient + uint32(bin.Quads)*cost.quad + coarser[q&1]) / 16)
		coarser[q&1] += count * cost.refinement
	}
}

// refineSlope returns about the steepest RD slope of refining from q by up to three planes.
func (v *version) refineSlope(q kernel.QIndex) (slope float32) {
	const maxPlanes = 3
	for next := int(q) - qPerPlane; next >= max(int(q)-maxPlanes*qPerPlane, 0); next -= qPerPlane {
		bits := int(v.bits[next]) - int(v.bits[q]) + typicalHeaderBits
		slope = max(slope, (v.quantError[q]-v.quantError[next])/float32(bits))
	}
	return slope
}

// distortion returns the error of showing a version at q in place of v: in all, and in luma.
func (v *version) distortion(shown *version, q kernel.QIndex) (all, luma float32) {
	y, c := kernel.QuantisedSSE(v.coefs, shown.coefs, q)
	var means [3]int64
	for i := range means {
		difference := int64(v.means[i]) - int64(shown.means[i])
		means[i] = difference * difference
	}
	all = float32(int64(y)+int64(c)+means[0]+means[1]+means[2]) + qTable[q].meanError
	return all, float32(int64(y) + means[0])
}
