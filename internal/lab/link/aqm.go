package link

import (
	"encoding/binary"
	"net/netip"
	"time"

	"github.com/layercast/layercast/internal/proto/ecn"
)

// AQM is a kind of active queue management: a way to signal congestion before
// the queue is full. It marks a packet that is ECN-capable, and drops any other.
type AQM int

// The kinds of queue.
const (
	DropTail AQM = iota
	RED
	CoDel
	FQCoDel
)

// Header is what a queue reads of a packet.
type Header struct {
	Size  int    // IP bytes
	Class uint8  // the TOS byte or traffic class
	Flow  uint16 // from FlowOf, for FQCoDel
}

// FlowOf hashes a packet's addresses and ports. Each multicast group is thus a
// flow of its own, as it is to a router.
func FlowOf(from, to netip.AddrPort) uint16 {
	const golden = 0x9e3779b97f4a7c15 // Knuth's multiplier, which mixes into the top bits
	var hash uint64
	for _, end := range [...]netip.AddrPort{from, to} {
		addr := end.Addr().As16()
		hash = (hash ^ binary.BigEndian.Uint64(addr[8:])) * golden
		hash = (hash ^ uint64(end.Port())) * golden
	}
	return uint16(hash >> 48)
}

// OnMark sets how an item is marked "congestion experienced". Until then, every
// packet counts as not ECN-capable.
func (l *Link[T]) OnMark(mark func(T) T) { l.mark = mark }

func (l *Link[T]) newEntry(now time.Duration, item T, h Header) entry[T] {
	return entry[T]{
		item: item, at: now, size: h.Size + FrameOverhead,
		dscp: h.Class >> ECNBits, markable: l.mark != nil && ecn.Capable(h.Class),
	}
}

// signal marks a packet if it can, and reports whether the packet goes on.
func (l *Link[T]) signal(e *entry[T]) bool {
	if !e.markable {
		l.counters.Dropped++
		return false
	}
	e.item = l.mark(e.item)
	l.counters.Marked++
	return true
}
