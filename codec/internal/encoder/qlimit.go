package encoder

import "github.com/layercast/layercast/codec/internal/kernel"

// maxRefreshPercent is how much of a level's rate its refresh may be planned to take.
const maxRefreshPercent = 85

// qLimit is the finest quantiser at which a level can still send the whole
// picture once in a refresh period. Any finer, and newcomers would never catch up.
type qLimit struct {
	budget int64 // bits of planes that the level's layers can send in a period
	finest int   // a quantiser index, times ditherSteps
}

func newQLimit(rate int, period ticks, blocks int) qLimit {
	capacity := int64(rate) * int64(period/millisecond) / 1000 * maxRefreshPercent / 100
	return qLimit{budget: capacity - int64(blocks*minBlockBits)}
}

// update takes the bits of the whole picture, and interpolates between two indices.
func (l *qLimit) update(bits *bitsByQIndex) {
	q := 0
	for q < coarsestQ && bits[q] > l.budget {
		q++
	}
	l.finest = ditherSteps * q
	if q > 0 && bits[q] < l.budget {
		l.finest -= int(ditherSteps * (l.budget - bits[q]) / (bits[q-1] - bits[q]))
	}
}

// at rounds the limit up or down, by block.
func (l *qLimit) at(b int) kernel.QIndex { return kernel.QIndex((l.finest + dither(b)) / ditherSteps) }
