package link

import (
	"slices"
	"time"
)

// flow is one queue of RFC 8290, "The Flow Queue CoDel Packet Scheduler".
type flow[T any] struct {
	queue   fifo[T]
	backlog int // bytes
	deficit int // bytes that it may send in this round
	listed  bool
	codel   codel
}

// flows holds what waits under CoDel, which has one flow, or FQCoDel. The link's
// own queue then has only the packet that is being sent.
type flows[T any] struct {
	byHash   map[uint16]*flow[T]
	new, old []*flow[T] // served in turn, the new first
	packets  int
}

func (fs *flows[T]) push(hash uint16, e entry[T]) {
	f := fs.byHash[hash]
	if f == nil {
		if fs.byHash == nil {
			fs.byHash = map[uint16]*flow[T]{}
		}
		f = new(flow[T])
		fs.byHash[hash] = f
	}
	f.queue.push(e)
	f.backlog += e.size
	fs.packets++
	if !f.listed {
		f.listed, f.deficit = true, fullFrame
		fs.new = append(fs.new, f)
	}
}

func (fs *flows[T]) pop(f *flow[T]) entry[T] {
	e := f.queue.pop()
	f.backlog -= e.size
	fs.packets--
	return e
}

// next returns the flow whose turn it is. Some flow must have a packet.
func (fs *flows[T]) next() *flow[T] {
	for {
		list := &fs.new
		if len(fs.new) == 0 {
			list = &fs.old
		}
		f := (*list)[0]
		if f.deficit > 0 && f.queue.len() > 0 {
			return f
		}
		if f.queue.len() == 0 {
			f.codel.rest()
		}
		*list = slices.Delete(*list, 0, 1)
		switch {
		case f.deficit <= 0:
			f.deficit += fullFrame
		case list == &fs.old:
			f.listed = false
			continue
		}
		// An empty new flow becomes old too, or it could starve the rest.
		fs.old = append(fs.old, f)
	}
}

// longest returns the flow with the most bytes. Some flow must have a packet.
func (fs *flows[T]) longest() *flow[T] {
	return slices.MaxFunc(slices.Concat(fs.new, fs.old), func(a, b *flow[T]) int { return a.backlog - b.backlog })
}

// shortenFlows drops from the head of the longest flow until a packet fits.
func (l *Link[T]) shortenFlows(size int) {
	for l.flows.packets > 0 && !l.fits(size) {
		e := l.flows.pop(l.flows.longest())
		l.addBacklog(e.dscp, -e.size)
		l.counters.Dropped++
	}
}

// dequeueFlows chooses the packet to be sent from a time on, unless one is being sent.
func (l *Link[T]) dequeueFlows(now time.Duration) {
	for l.flows.packets > 0 && l.queue.len() == 0 {
		f := l.flows.next()
		e := l.flows.pop(f)
		if f.codel.signals(now, now-e.at, l.backlog-e.size) && !l.signal(&e) {
			l.addBacklog(e.dscp, -e.size)
			continue
		}
		f.deficit -= e.size
		e.at = now
		l.queue.push(e)
	}
}
