// Package pet is priority encoding transmission with limited retransmission, after
// Taubman and Thie, "Optimal Erasure Protection for Scalably Compressed Video
// Streams With Limited Retransmission". It does no I/O.
//
// A frame of N packets spreads each of its elements over them all, under a code of
// the element's own. With redundancy index r, any N+1-r packets restore it; index 0
// leaves it out.
package pet

import (
	"math"
	"sort"
)

// Model knows the best redundancy index at every slope, for frames of one size
// on a channel that loses packets independently.
//
// A slope is the paper's Lagrange multiplier λ times an element's length over its utility. An
// element's objective is then its chance of arriving, less the slope times the
// bytes sent for each of its own.
type Model struct {
	packets int
	exactly []float64 // ρ(k): the chance that k packets arrive
	chance  []float64 // P(r)

	last, first hull // for an element's last transmission, and one that may be repeated
}

// choice is a redundancy index, with the best answer to every loss that may follow.
type choice struct {
	index        int
	chance, cost float64
}

func (c choice) objective(slope float64) float64 { return c.chance - slope*c.cost }

// hull is the convex hull of chance against cost. It lists choices by rising slope,
// each with the slope at which it takes over.
type hull []vertex

type vertex struct {
	slope float64
	choice
}

func (h hull) at(slope float64) choice {
	steeper := sort.Search(len(h), func(i int) bool { return h[i].slope > slope })
	return h[max(steeper-1, 0)].choice
}

// Below minSlope, redundancy buys next to nothing. Above maxSlope, no element
// is worth its own length.
const (
	minSlope = 1e-4
	maxSlope = 1.001
)

// NewModel solves frames of so many packets for a loss rate below 1.
func NewModel(packets int, loss float64) *Model {
	m := &Model{packets: packets, exactly: make([]float64, packets+1), chance: make([]float64, packets+1)}
	ways := 1.0
	for k := range m.exactly {
		m.exactly[k] = ways * math.Pow(1-loss, float64(k)) * math.Pow(loss, float64(packets-k))
		ways *= float64(packets-k) / float64(k+1)
	}
	for r := 1; r <= packets; r++ {
		m.chance[r] = m.chance[r-1] + m.exactly[m.Needed(r)]
	}
	m.last = convexHull(func(slope float64) choice { return m.best(slope, false) })
	m.first = convexHull(func(slope float64) choice { return m.best(slope, true) })
	return m
}

// Needed returns how many packets restore an element with a redundancy index: for
// index 0, more than there are.
func (m *Model) Needed(index int) int { return m.packets + 1 - index }

// best maximises the objective over all indices. If the element can be sent again,
// each number of arrivals that falls short is a hypothesis: the share still
// missing is then a shorter element of the same utility, on its last transmission.
func (m *Model) best(slope float64, resendable bool) (best choice) {
	for r := range m.packets + 1 {
		c, needed := choice{index: r, chance: m.chance[r]}, m.Needed(r)
		if r > 0 {
			c.cost = float64(m.packets) / float64(needed)
		}
		for k := 0; resendable && k < needed; k++ {
			missing := 1.0
			if r > 0 {
				missing -= float64(k) / float64(needed)
			}
			second := m.last.at(slope * missing)
			c.chance += m.exactly[k] * second.chance
			c.cost += m.exactly[k] * second.cost * missing
		}
		if r == 0 || c.objective(slope) > best.objective(slope) {
			best = c
		}
	}
	return best
}

// convexHull finds the slopes at which the best index changes. The objective is convex
// in the slope, so any choice between two others wins where those two tie.
func convexHull(best func(slope float64) choice) hull {
	const minGain = 1e-12
	h := hull{{0, best(minSlope)}}
	var between func(strong, weak choice)
	between = func(strong, weak choice) {
		if strong.index == weak.index {
			return
		}
		tie := (strong.chance - weak.chance) / (strong.cost - weak.cost)
		if middle := best(tie); middle.objective(tie) > strong.objective(tie)+minGain {
			between(strong, middle)
			between(middle, weak)
		} else {
			h = append(h, vertex{tie, weak})
		}
	}
	between(h[0].choice, best(maxSlope))
	return h
}

// Cost returns the bytes to expect, for each of an element's own, for it to arrive
// with a given chance.
func (m *Model) Cost(chance float64, resendable bool) float64 {
	low, high := minSlope, maxSlope
	const bisections = 16
	for range bisections {
		if middle := math.Sqrt(low * high); m.best(middle, resendable).chance >= chance {
			low = middle
		} else {
			high = middle
		}
	}
	return m.best(low, resendable).cost
}

// Models keeps the models made so far, for losses in steps of 1%. The zero value
// is ready.
type Models struct{ made map[[2]int]*Model }

// Of returns the model for a size that Packets gave and a loss rate, rounded up.
func (ms *Models) Of(packets int, loss float64) *Model {
	const step, maxSteps, minLoss = 0.01, 70, 0.001
	steps := min(max(math.Ceil((loss-minLoss)/step), 0), maxSteps)
	key := [2]int{packets, int(steps)}
	if ms.made == nil {
		ms.made = map[[2]int]*Model{}
	}
	if ms.made[key] == nil {
		ms.made[key] = NewModel(packets, max(step*steps, minLoss))
	}
	return ms.made[key]
}
