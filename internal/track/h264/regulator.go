package h264

import (
	"math"

	"github.com/layercast/layercast/internal/proto/wire"
)

const (
	// maxRepeats is the most copies of a picture that fill one gap. It lets a camera
	// fall to a quarter of its frame rate, as they do in the dark.
	maxRepeats = 3
	// maxEarly is how many pictures a source may be ahead of its frame rate.
	maxEarly = 3
	// maxLate is how many it may make up for in a burst, as a pipe does after a wait.
	maxLate = 15
	// jitter is the part of an interval by which a picture may be late and leave no gap.
	jitter = 0.25
)

// regulator keeps pictures to the format's frame rate. An encoder counts frames, so
// a slow source would stretch the time between key frames, and a fast one would
// exceed the rate.
type regulator struct {
	interval float64 // in ticks
	started  bool
	last     uint32  // the timestamp of the last picture that was kept
	late     float64 // by how many intervals that one came after its turn
}

func newRegulator(l *ladder) regulator {
	return regulator{interval: 1000 * float64(wire.VideoClock) / frameRate(l.format)}
}

// admit returns the timestamps at which to repeat the last picture before this
// one, and whether to keep this one. A busy encoder is given no repeats.
func (r *regulator) admit(timestamp uint32, busy bool) (repeats []uint32, keep bool) {
	if !r.started {
		r.started, r.last, r.late = true, timestamp, 0
		return nil, true
	}
	gap := int32(timestamp - r.last)
	late := r.late + float64(gap)/r.interval - 1
	if gap <= 0 || late < -maxEarly {
		return nil, false
	}
	const rounding = 0.01 // of timestamps, in intervals
	room := int(math.Ceil(float64(gap)/r.interval-jitter)) - 1
	count := max(min(int(late+rounding), room, maxRepeats), 0)
	if busy {
		count = 0
	}
	for i := range count {
		repeats = append(repeats, r.last+uint32(int64(gap)*int64(i+1)/int64(count+1)))
	}
	r.last, r.late = timestamp, min(late-float64(count), maxLate)
	return repeats, true
}
