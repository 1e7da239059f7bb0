package sender

import (
	"sync/atomic"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/transport"
)

// mostLate is how far behind time a source may fall before its clock slips, so
// that a slow machine plays a file slowly, not in a flood.
const mostLate = 100 * time.Millisecond

// clock relates the network's time to the sender's and to RTP's.
type clock struct {
	network transport.Network
	start   time.Time // of the first frame
	origin  uint32    // its RTP timestamp
}

func (c *clock) now() time.Duration { return c.network.Now().Sub(c.start) }

func (c *clock) timestamp(rate wire.Clock, at time.Duration) uint32 {
	return c.origin + uint32(rate.Ticks(at))
}

// frameTimes gives frames their times, in whole ticks of the RTP clock.
type frameTimes struct {
	format codec.Format
	count  int64
	last   time.Duration
	slip   atomic.Int64 // frame intervals that a file has lost; its sound reads it
}

// played returns the time of a file's next frame.
func (t *frameTimes) played(now time.Duration) time.Duration {
	if late := now - t.format.FrameTime(t.count+t.slip.Load()); late > mostLate && t.count > 0 {
		t.slip.Add(int64(late / t.format.FrameTime(1)))
	}
	return t.stamp(t.format.FrameTime(t.count + t.slip.Load()))
}

func (t *frameTimes) slipped() time.Duration { return t.format.FrameTime(t.slip.Load()) }

// captured returns the time of a live frame that has just come. Delivery only
// ever delays a frame, so the frame grid follows early ones at once and late
// ones slowly: receivers get an even pace without buffering for it.
func (t *frameTimes) captured(now time.Duration) time.Duration {
	if t.count == 0 {
		return t.stamp(now)
	}
	interval := t.format.FrameTime(1)
	grid := t.last + max((now-t.last+interval/4).Truncate(interval), interval)
	return t.stamp(max(min(now, grid+(now-grid)/16), t.last+wire.VideoClock.Duration(1)))
}

func (t *frameTimes) stamp(at time.Duration) time.Duration {
	t.count++
	t.last = wire.VideoClock.Round(at)
	return t.last
}

// driftSpan is how long the quickest delivery of sound is looked for.
const driftSpan = time.Second

// soundTimes holds a microphone's clock to the sender's. Packets follow one
// another without a gap, give or take the one sample in each that cancels drift.
type soundTimes struct {
	started bool
	next    int64 // ticks

	owed     int64 // ticks by which next should move
	quickest time.Duration
	spanEnds time.Duration
}

// captured returns the time of a packet whose first sample was heard no later
// than began. It refuses a packet that would lie in the future, as those do
// that piled up before the broadcast started.
func (t *soundTimes) captured(began, length time.Duration) (at time.Duration, ok bool) {
	const rate = wire.SoundClock
	if !t.started {
		*t = soundTimes{started: true, next: max(rate.Ticks(began), 0), quickest: never, spanEnds: began + driftSpan}
	}
	late := began - rate.Duration(t.next)
	if late < -length/2 {
		return 0, false
	}
	t.quickest = min(t.quickest, late)
	if began >= t.spanEnds {
		t.owed = rate.Ticks(t.quickest)
		if t.quickest > mostLate/4 {
			t.next, t.owed = t.next+t.owed, 0 // the device dropped sound
		}
		t.quickest, t.spanEnds = never, began+driftSpan
	}
	at = rate.Duration(t.next)
	nudge := min(max(t.owed, -1), 1)
	t.next, t.owed = t.next+rate.Ticks(length)+nudge, t.owed-nudge
	return at, true
}
