package sender

import (
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
)

// gridInertia is how many late frames it takes to move the frame grid most of
// the way to them.
const gridInertia = 16

// liveVideoTimes gives a camera's frames their times. Delivery only ever delays
// a frame, so the frame grid follows early ones at once and late ones slowly:
// receivers get an even pace without buffering for it.
type liveVideoTimes struct {
	interval time.Duration
	started  bool
	last     time.Duration
}

func (t *liveVideoTimes) stamp(now time.Duration) (at time.Duration, ok bool) {
	at = now
	if t.started {
		// A frame up to a quarter of an interval early counts as on the grid.
		intervals := (now - t.last + t.interval/4).Truncate(t.interval)
		grid := t.last + max(intervals, t.interval)
		at = min(now, grid+(now-grid)/gridInertia)
		at = max(at, t.last+wire.VideoClock.Duration(1))
	}
	t.started, t.last = true, wire.VideoClock.Round(at)
	return t.last, true
}

const (
	// driftSpan is how long the quickest delivery of sound is looked for.
	driftSpan = time.Second
	// maxDrift is the most that a span's error can owe to drift. More means that
	// the device has dropped sound.
	maxDrift = 25 * time.Millisecond
)

// liveAudioTimes holds a microphone's clock to the sender's. Packets follow one
// another without a gap, give or take the one sample in each that cancels drift.
type liveAudioTimes struct {
	started bool
	next    int64 // ticks

	correction int64 // ticks by which next should move
	minDelay   time.Duration
	spanEnds   time.Duration
}

// stamp returns the time of a packet whose first sample was heard no later
// than began. It refuses a packet that would lie in the future, as those do
// that piled up before the broadcast started.
func (t *liveAudioTimes) stamp(began, length time.Duration) (at time.Duration, ok bool) {
	const rate = wire.SoundClock
	if !t.started {
		*t = liveAudioTimes{started: true, next: max(rate.Ticks(began), 0), minDelay: never, spanEnds: began + driftSpan}
	}
	late := began - rate.Duration(t.next)
	if late < -length/2 {
		return 0, false
	}
	t.minDelay = min(t.minDelay, late)
	if began >= t.spanEnds {
		t.correction = rate.Ticks(t.minDelay)
		if t.minDelay > maxDrift {
			t.next, t.correction = t.next+t.correction, 0
		}
		t.minDelay, t.spanEnds = never, began+driftSpan
	}
	at = rate.Duration(t.next)
	nudge := min(max(t.correction, -1), 1)
	t.next, t.correction = t.next+rate.Ticks(length)+nudge, t.correction-nudge
	return at, true
}
