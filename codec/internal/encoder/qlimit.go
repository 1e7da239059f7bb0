package encoder

import "github.com/layercast/layercast/codec/internal/kernel"

const (
	// maxRefreshPercent is how much of a level's rate its refresh may be planned to take.
	maxRefreshPercent = 85
	// Beside video, a screen's still parts take only stillPercent, unless that would
	// leave them coarser than maxTextQ.
	stillPercent = 40
	maxTextQ     = 13
	// screenBlockBits is a screen's minBlockBits: most of its blocks are like the one before.
	screenBlockBits = 8
)

// qLimit is the finest quantiser at which a level can still send the whole
// picture once in a refresh period. Any finer, and newcomers would never catch up.
type qLimit struct {
	capacity   int64 // bits that the level's layers can send in a period
	headerBits int64 // that one refresh takes
	finest     int   // a quantiser index, times ditherSteps
}

func newQLimit(rate int, period ticks, blocks int, screen bool) qLimit {
	capacity := int64(rate) * int64(period/millisecond) / 1000
	if screen {
		return qLimit{capacity: capacity, headerBits: int64(blocks * screenBlockBits)}
	}
	return qLimit{capacity: capacity, headerBits: int64(blocks * minBlockBits)}
}

// update takes the bits of the whole picture, or if it holds video, of the rest.
func (l *qLimit) update(bits *bitsByQIndex, video bool) {
	l.finest = l.within(bits, maxRefreshPercent)
	if video {
		l.finest = max(l.finest, min(l.within(bits, stillPercent), maxTextQ*ditherSteps))
	}
}

// within returns the limit for a share of the capacity. It interpolates between two indices.
func (l *qLimit) within(bits *bitsByQIndex, percent int64) int {
	budget := l.capacity*percent/100 - l.headerBits
	q := 0
	for q < coarsestQ && bits[q] > budget {
		q++
	}
	finest := ditherSteps * q
	if q > 0 && bits[q] < budget {
		finest -= int(ditherSteps * (budget - bits[q]) / (bits[q-1] - bits[q]))
	}
	return finest
}

// at rounds the limit up or down, by block.
func (l *qLimit) at(b int) kernel.QIndex { return kernel.QIndex((l.finest + dither(b)) / ditherSteps) }
