package encoder

import "time"

// level is the state of one layer, and of the receivers whose highest it is.
type level struct {
	index  int
	below  *level // nil at the base
	active bool   // it updates in this frame

	receiver   receiverModel
	bucket     tokenBucket
	lambda     lambdaSearch
	model      rateModel
	refresh    refreshCursor
	qLimit     qLimit
	nextRepeat int // the block at which filling goes on

	output     []stripOutput // what the layer sends in this frame
	packetiser packetiser

	spread       *spread // nil unless it is sending one
	spreadChunks []chunk // all of its layer's part
	due, backlog []chunk // of those: to send in this frame, and later
}

// update is one level's turn to send.
type update struct {
	level *level
	frame
	interval ticks // since its last turn, and so probably until its next; or a spread's duration
}

// horizon returns the time up to which the update must do what falls due.
func (u update) horizon() ticks {
	if u.level.spread != nil {
		return u.now + u.interval
	}
	return u.now + min(u.interval, maxBurst)
}

func newLevels(c *Config, blocks, strips int, refreshPeriod ticks) []level {
	levels := make([]level, len(c.Rates))
	for i, rate := range c.Rates {
		l := &levels[i]
		*l = level{
			index:      i,
			receiver:   newReceiverModel(blocks),
			bucket:     newTokenBucket(layerRate(c.Rates, i), c.Overhead, i == 0),
			lambda:     newLambdaSearch(c.Screen),
			model:      newRateModel(),
			qLimit:     newQLimit(rate, refreshPeriod, blocks, c.Screen),
			output:     make([]stripOutput, strips),
			packetiser: packetiser{layer: i, topLayer: len(levels) - 1, overhead: c.Overhead, maxPayload: c.MaxPayload},
		}
		if i > 0 {
			l.below = &levels[i-1]
		}
		if i < len(c.FrameRates) {
			l.bucket.interval = ticks(float64(second) / c.FrameRates[i])
		}
	}
	return levels
}

// layerRate returns the bits a second of one layer, given those of the levels.
func layerRate(rates []int, layer int) int64 {
	if layer == 0 {
		return int64(rates[0])
	}
	return int64(rates[layer] - rates[layer-1])
}

// schedule marks the levels that update in a frame. A level can only when those
// above do, so each one's frames are evenly spaced.
func schedule(levels []level, f frame, gap ticks) {
	active := true
	for i := len(levels) - 1; i >= 0; i-- {
		l := &levels[i]
		active = active && (f.first() || l.bucket.due(f.now, gap))
		l.active = active
		gap = f.now - l.bucket.last
	}
}

// planCadence predicts what schedule will do with frames that are gap apart. It
// tells each bucket, and returns the time between each layer's packets.
func planCadence(levels []level, gap ticks) []time.Duration {
	cadence := make([]time.Duration, len(levels))
	for i := len(levels) - 1; i >= 0; i-- {
		bucket := &levels[i].bucket
		gap = bucket.expect(gap)
		updatesPerPacket := bucket.timeToEarnPacket()/gap + 1
		cadence[i] = time.Duration(updatesPerPacket*gap) * time.Millisecond / time.Duration(millisecond)
	}
	return cadence
}
