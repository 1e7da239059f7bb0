// Package senderclock relates a sender's clock to the receiver's, and from that
// tells how long each packet was queued.
package senderclock

import (
	"slices"
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
)

const (
	// The base delay is the least transit time of the last minute (as in RFC 6817):
	// long enough to outlast a queue, short enough to follow drifting clocks and a
	// changed route.
	spanLength = 10 * time.Second
	spans      = 6
	// While a queue is known to stand, it may rise only as fast as clocks drift.
	maxDrift = spans * spanLength / 2000
	// It falls by more than this only on the word of two packets.
	suddenDrop = 10 * time.Millisecond

	// A packet further than this from its expected time is not of this run.
	maxEarly   = 2 * time.Second
	maxTransit = 6 * time.Second
)

// Clock is one run of one sender's clock.
type Clock struct {
	origin uint32        // RTP timestamp of sender time 0
	offset time.Duration // arrival time less send time, for a packet that met no queue

	minima   [spans]time.Duration
	span     int64
	previous time.Duration // the last packet's transit
	measured bool          // offset comes from media, not from the first description
	queued   bool
}

// New returns the clock of a sender whose time was sent at a moment of ours.
func New(origin uint32, sent, arrived time.Duration) Clock {
	return Clock{origin: origin, offset: arrived - sent}
}

// Origin returns the RTP timestamp of sender time 0.
func (c *Clock) Origin() uint32 { return c.origin }

// At returns the sender time of packets that would arrive now.
func (c *Clock) At(now time.Duration) time.Duration { return now - c.offset }

// Arrival is the inverse of At: when a packet arrives if it meets no queue.
func (c *Clock) Arrival(sent time.Duration) time.Duration { return sent + c.offset }

// TimeOf returns the sender time of an RTP timestamp seen now.
func (c *Clock) TimeOf(rate wire.Clock, timestamp uint32, now time.Duration) time.Duration {
	expected := rate.Ticks(c.At(now))
	return rate.Duration(expected + int64(int32(timestamp-c.origin-uint32(expected))))
}

// Plausible reports whether a packet with these times can be of this run.
func (c *Clock) Plausible(sent, arrived time.Duration) bool {
	late := c.At(arrived) - sent
	return late > -maxEarly && late < maxTransit
}

// SetQueued says whether a queue stands, so that no packet shows the base delay.
func (c *Clock) SetQueued(queued bool) { c.queued = queued }

// Observe takes a packet's times, and returns how long it was queued.
func (c *Clock) Observe(sent, arrived time.Duration) time.Duration {
	transit := arrived - sent
	c.advance(int64(arrived/spanLength), transit)
	believed := transit
	if transit < c.offset-suddenDrop {
		believed = max(transit, c.previous)
	}
	c.previous = transit
	c.minima[c.span%spans] = min(c.minima[c.span%spans], believed)
	c.offset = slices.Min(c.minima[:])
	return max(transit-c.offset, 0)
}

// advance starts the spans up to the given one, from a packet's transit.
func (c *Clock) advance(span int64, transit time.Duration) {
	if !c.measured || span-c.span >= spans {
		c.measured, c.span = true, span-spans
	}
	if c.queued {
		transit = min(transit, c.offset+maxDrift)
	}
	for c.span < span {
		c.span++
		c.minima[(c.span+spans)%spans] = transit
	}
}
