package encoder

import "github.com/layercast/layercast/codec/internal/syntax"

// ticks is a time or a duration on RTP's video clock, unwrapped.
type ticks int64

const (
	second      ticks = syntax.ClockRate
	millisecond       = second / 1000
)

func (t ticks) seconds() float32 { return float32(float32(t) * (1 / float32(second))) }

// frame is a picture's place in the stream.
type frame struct {
	number uint32 // from 1
	now    ticks
}

func (f frame) first() bool { return f.number == 1 }

// frameClock counts frames, and unwraps their timestamps.
type frameClock struct {
	frame
	gap       ticks // between the last two frames; nominal until there are two
	timestamp uint32
}

func (c *frameClock) advance(timestamp uint32) frame {
	if c.number > 0 {
		c.gap = max(ticks(int32(timestamp-c.timestamp)), 1)
	}
	c.number++
	c.now += c.gap
	c.timestamp = timestamp
	return c.frame
}
