package softarq

import (
	"slices"
	"time"
)

const (
	// maxWaiting bounds a layer's queue. The oldest packet makes way.
	maxWaiting = 1024
	// sameFrame is the most by which the capture times of one frame's packets differ.
	sameFrame = 4 * time.Millisecond
	// equalGains is the share of two layers' gain that each has if they gain alike.
	equalGains = 0.5
)

// Queue holds the packets that await sending or resending. The zero value sends
// the oldest first.
type Queue[T any] struct {
	// Crossover is a Model's, and Gains has the worth of a byte of each layer.
	Crossover float64
	Gains     []float64

	layers [][]waiting[T] // each by time of capture
	length int
	order  []int // for layersByAge to reuse
}

type waiting[T any] struct {
	captured, deadline time.Duration
	packet             T
}

// Len returns the number of packets waiting.
func (q *Queue[T]) Len() int { return q.length }

// Push adds a packet, which is of no use after a deadline.
func (q *Queue[T]) Push(packet T, layer int, captured, deadline time.Duration) {
	for len(q.layers) <= layer {
		q.layers = append(q.layers, nil)
	}
	if len(q.layers[layer]) == maxWaiting {
		q.shift(layer)
	}
	queue := q.layers[layer]
	i := len(queue)
	for i > 0 && queue[i-1].captured > captured+sameFrame {
		i--
	}
	q.layers[layer] = slices.Insert(queue, i, waiting[T]{captured, deadline, packet})
	q.length++
}

func (q *Queue[T]) shift(layer int) T {
	queue := q.layers[layer]
	packet := queue[0].packet
	queue[0] = waiting[T]{}
	q.layers[layer], q.length = queue[1:], q.length-1
	return packet
}

// Expire drops the packets next in line whose deadline is before a time, and
// returns how many.
func (q *Queue[T]) Expire(at time.Duration) (dropped int) {
	for layer := range q.layers {
		for len(q.layers[layer]) > 0 && q.layers[layer][0].deadline < at {
			q.shift(layer)
			dropped++
		}
	}
	return dropped
}

// Pop removes the packet to send next from a queue that is not empty. That is the
// oldest, unless the analysis prefers a newer one of a layer that gains more.
func (q *Queue[T]) Pop() T {
	layers := q.layersByAge()
	best := layers[0]
	for _, newer := range layers[1:] {
		if q.overtakes(newer, best) {
			best = newer
		}
	}
	return q.shift(best)
}

// layersByAge returns the layers that have packets, that with the oldest first. Within
// a frame, the lower layer comes first.
func (q *Queue[T]) layersByAge() []int {
	q.order = q.order[:0]
	for layer, queue := range q.layers {
		if len(queue) == 0 {
			continue
		}
		i := len(q.order)
		for i > 0 && q.layers[q.order[i-1]][0].captured > queue[0].captured+sameFrame {
			i--
		}
		q.order = slices.Insert(q.order, i, layer)
	}
	return q.order
}

// overtakes reports whether the older layer's share of the two layers' gain is below
// the crossover. Only gains count, not which layer is the lower.
func (q *Queue[T]) overtakes(newer, older int) bool {
	if max(newer, older) >= len(q.Gains) {
		return false
	}
	return q.Gains[older] < min(q.Crossover, equalGains)*(q.Gains[older]+q.Gains[newer])
}
