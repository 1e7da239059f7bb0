package simnet

import (
	"container/heap"
	"time"
)

// timer is a call that can be scheduled, moved and reused with no allocation.
type timer struct {
	fire  func()
	at    time.Duration
	order uint64 // breaks ties: first set, first fired
	place int    // one more than its index in the heap; 0 when idle
}

func (t *timer) pending() bool { return t.place > 0 }

// timers holds the pending timers, earliest first.
type timers struct {
	heap  timerHeap
	order uint64
}

func (ts *timers) first() *timer {
	if len(ts.heap) == 0 {
		return nil
	}
	return ts.heap[0]
}

func (ts *timers) set(t *timer, at time.Duration) {
	if t.pending() && t.at == at {
		return
	}
	ts.order++
	t.at, t.order = at, ts.order
	if t.pending() {
		heap.Fix(&ts.heap, t.place-1)
	} else {
		heap.Push(&ts.heap, t)
	}
}

func (ts *timers) remove(t *timer) {
	if t.pending() {
		heap.Remove(&ts.heap, t.place-1)
	}
}

type timerHeap []*timer

func (h timerHeap) Len() int { return len(h) }

func (h timerHeap) Less(i, j int) bool {
	a, b := h[i], h[j]
	if a.at != b.at {
		return a.at < b.at
	}
	return a.order < b.order
}

func (h timerHeap) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].place, h[j].place = i+1, j+1
}

func (h *timerHeap) Push(x any) {
	t := x.(*timer)
	*h = append(*h, t)
	t.place = len(*h)
}

func (h *timerHeap) Pop() any {
	last := len(*h) - 1
	t := (*h)[last]
	(*h)[last], *h = nil, (*h)[:last]
	t.place = 0
	return t
}
