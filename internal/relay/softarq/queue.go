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

	maxPeriod  = 8
	maxErasure = 0.9
)

// Conditions are what is measured of a viewer's path.
type Conditions struct {
	Loss     float64
	Headroom float64 // the rate limit over the rate of the layers
	Retries  int     // round trips that fit in the playout delay
}

// Model maps a path onto the paper's model, for any two of its layers. The period
// has as many slots as the limit has room for a frame's layers, and a frame
// outlives its period by a slot for each retry.
func (c Conditions) Model() Model {
	period := int(min(max(2*c.Headroom, 2), maxPeriod))
	return Model{Layers: 2, Period: period, Lifetime: period + min(max(c.Retries, 1), period), Erasure: min(c.Loss, maxErasure)}
}

// Queue holds the packets that await sending or resending. The zero value sends
// the oldest first.
type Queue[T any] struct {
	// Crossover is a Model's, and Gains has the worth of a byte of each layer.
	Crossover float64
	Gains     []float64

	layers [][]waiting[T] // each by time of capture
	length int
	heads  []int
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
		for ; len(q.layers[layer]) > 0 && q.layers[layer][0].deadline < at; dropped++ {
			q.shift(layer)
		}
	}
	return dropped
}

// Pop removes the packet to send next from a queue that is not empty. That is the
// oldest, unless the analysis prefers a newer one of a layer that gains more.
func (q *Queue[T]) Pop() T {
	captured := func(layer int) time.Duration { return q.layers[layer][0].captured }
	q.heads = q.heads[:0]
	for layer, queue := range q.layers {
		if len(queue) > 0 {
			i := len(q.heads)
			for i > 0 && captured(q.heads[i-1]) > captured(layer)+sameFrame {
				i--
			}
			q.heads = slices.Insert(q.heads, i, layer)
		}
	}
	best := q.heads[0]
	for _, newer := range q.heads[1:] {
		if max(best, newer) < len(q.Gains) && q.Gains[best] < min(q.Crossover, 0.5)*(q.Gains[best]+q.Gains[newer]) {
			best = newer
		}
	}
	return q.shift(best)
}
