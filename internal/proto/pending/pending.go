// Package pending keeps packets that have come before what is needed to read
// them: a description, or a key announcement.
package pending

import (
	"cmp"
	"slices"
	"time"

	"github.com/layercast/layercast/transport"
)

const (
	// MaxPackets is the usual bound of a queue: about 10 MB.
	MaxPackets = 8192
	// Lifetime is long enough that two descriptions can be lost.
	Lifetime = 2500 * time.Millisecond
)

// Queue holds copies of packets in order of arrival, each with a tag of the
// caller's. The zero value is empty.
type Queue[Tag any] struct {
	// Dropped, if set, is told of each packet that is given up.
	Dropped func(Tag)
	// Limit, if set, takes the place of MaxPackets.
	Limit int

	entries []Entry[Tag]
	spare   [][]byte
}

// Entry is a packet in a queue.
type Entry[Tag any] struct {
	transport.Packet
	Tag Tag
}

// Add copies a packet, at the expense of the oldest if the queue is full.
func (q *Queue[Tag]) Add(p *transport.Packet, tag Tag) {
	if len(q.entries) == cmp.Or(q.Limit, MaxPackets) {
		q.dropOldest()
	}
	var buffer []byte
	if n := len(q.spare) - 1; n >= 0 {
		buffer, q.spare = q.spare[n], q.spare[:n]
	}
	entry := Entry[Tag]{Packet: *p, Tag: tag}
	entry.Data = append(buffer[:0], p.Data...)
	q.entries = append(q.entries, entry)
}

// Len returns the number of packets held.
func (q *Queue[Tag]) Len() int { return len(q.entries) }

// Expire drops the packets that have waited too long.
func (q *Queue[Tag]) Expire(now time.Time) {
	for len(q.entries) > 0 && now.Sub(q.entries[0].Time) > Lifetime {
		q.dropOldest()
	}
}

func (q *Queue[Tag]) dropOldest() {
	if q.Dropped != nil {
		q.Dropped(q.entries[0].Tag)
	}
	q.spare = append(q.spare, q.entries[0].Data)
	q.entries = q.entries[1:]
}

// Contains reports whether any packet matches.
func (q *Queue[Tag]) Contains(match func(Entry[Tag]) bool) bool {
	return slices.ContainsFunc(q.entries, match)
}

// Take removes the packets that match and returns them, for the caller to keep.
func (q *Queue[Tag]) Take(match func(Entry[Tag]) bool) (taken []transport.Packet) {
	for _, entry := range q.entries {
		if match(entry) {
			taken = append(taken, entry.Packet)
		}
	}
	q.entries, q.spare = slices.DeleteFunc(q.entries, match), nil
	return taken
}
