package receiver

import (
	"slices"
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
)

const (
	// The quickest transit is remembered for a minute: long enough to outlast a
	// queue, short enough to follow drifting clocks and a changed route.
	transitSpan  = 10 * time.Second
	transitSpans = 6
	// While a queue is known to stand, it may rise only as fast as clocks drift.
	mostDrift = transitSpan / 2000
	// It falls by more than this only on the word of two packets.
	suddenDrop = 10 * time.Millisecond

	// A packet further than this from its expected time is not of this run.
	mostEarly = 2 * time.Second
	mostLate  = 6 * time.Second
)

// senderClock relates a sender's clock to the receiver's.
type senderClock struct {
	origin uint32 // RTP timestamp of sender time 0
	// offset is arrival time less send time for a packet that met no queue.
	offset time.Duration

	least    [transitSpans]time.Duration
	span     int64
	previous time.Duration // the last packet's transit
	measured bool          // offset comes from media, not from the first description
	queued   bool          // a queue stands, so no packet shows the quickest transit
}

// at returns the sender time of packets that would arrive now.
func (c *senderClock) at(now time.Duration) time.Duration { return now - c.offset }

// timeOf returns the sender time of an RTP timestamp seen now.
func (c *senderClock) timeOf(rate wire.Clock, timestamp uint32, now time.Duration) time.Duration {
	expected := rate.Ticks(c.at(now))
	return rate.Duration(expected + int64(int32(timestamp-c.origin-uint32(expected))))
}

func (c *senderClock) plausible(sent, arrived time.Duration) bool {
	late := c.at(arrived) - sent
	return late > -mostEarly && late < mostLate
}

// observe takes a packet's times, and returns how long it was queued.
func (c *senderClock) observe(sent, arrived time.Duration) time.Duration {
	transit, span := arrived-sent, int64(arrived/transitSpan)
	if !c.measured || span-c.span >= transitSpans {
		c.measured, c.span = true, span-transitSpans
	}
	first := transit
	if c.queued {
		first = min(first, c.offset+transitSpans*mostDrift)
	}
	for c.span < span {
		c.span++
		c.least[(c.span+transitSpans)%transitSpans] = first
	}
	believed := transit
	if transit < c.offset-suddenDrop {
		believed = max(transit, c.previous)
	}
	slot := &c.least[c.span%transitSpans]
	*slot, c.previous = min(*slot, believed), transit
	c.offset = slices.Min(c.least[:])
	return max(transit-c.offset, 0)
}
