package wire

import "time"

// Clock is the rate of an RTP clock, in ticks a millisecond. All the clocks of
// a broadcast read the same at sender time 0.
type Clock int64

// The clocks in use. Parity and descriptions keep video's.
const (
	VideoClock Clock = 90
	SoundClock Clock = 48
)

// Ticks returns the tick nearest to a sender time.
func (c Clock) Ticks(d time.Duration) int64 {
	const ms = time.Millisecond
	return int64(d/ms)*int64(c) + int64((d%ms*time.Duration(c)+ms/2)/ms)
}

// Duration is the inverse of Ticks.
func (c Clock) Duration(ticks int64) time.Duration {
	return time.Duration(ticks/int64(c))*time.Millisecond + time.Duration(ticks%int64(c))*time.Millisecond/time.Duration(c)
}

// Round moves a sender time to the nearest tick, as a receiver will see it.
func (c Clock) Round(d time.Duration) time.Duration { return c.Duration(c.Ticks(d)) }
