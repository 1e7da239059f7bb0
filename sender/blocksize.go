package sender

import (
	"math"
	"time"

	"github.com/layercast/layercast/internal/fec/parity"
	"github.com/layercast/layercast/internal/proto/wire"
)

// blockSizeGain is the weight of one period in the moving averages.
const blockSizeGain = 0.125

// blockSize measures how many packets a layer has in a period, and how long the
// longest is. Receivers work out from these what its parity costs.
type blockSize struct {
	overhead int // bytes added to each payload

	count, maxLength      int // in the open period
	meanCount, meanLength float64
}

// estimateBlockSize assumes that each frame's bytes are split evenly.
func estimateBlockSize(rate int, frameInterval, period time.Duration, overhead int) blockSize {
	interval := max(frameInterval, time.Millisecond).Seconds()
	bytes := float64(rate) / 8 * interval
	packets := math.Ceil(bytes / float64(wire.MaxPayload+overhead))
	return blockSize{
		overhead:   overhead,
		meanCount:  packets * period.Seconds() / interval,
		meanLength: max(bytes/packets-float64(overhead), 0),
	}
}

func (b *blockSize) add(length int) {
	b.count++
	b.maxLength = max(b.maxLength, length)
}

func (b *blockSize) closePeriod() {
	b.meanCount += blockSizeGain * (float64(b.count) - b.meanCount)
	if b.count > 0 {
		b.meanLength += blockSizeGain * (float64(b.maxLength) - b.meanLength)
	}
	b.count, b.maxLength = 0, 0
}

func (b *blockSize) packets() int { return int(math.Round(b.meanCount)) }

// paritySize returns the IP bytes of a parity packet.
func (b *blockSize) paritySize() int { return int(b.meanLength) + parity.Overhead + b.overhead }
