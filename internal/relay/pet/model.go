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

// Model knows the best redundancy index at every price, for frames of one size
// on a channel that loses packets independently.
//
// A price is the paper's λ times an element's length over its utility. An
// element's objective is then its chance of arriving, less the price times the
// bytes sent for each of its own.
type Model struct {
	packets int
	exactly []float64 // ρ(k): the chance that k packets arrive
	chance  []float64 // P(r)

	last, first ladder // for an element's last transmission, and one that may be repeated
}

// choice is a redundancy index, with the best answer to every loss that may follow.
type choice struct {
	index        int
	chance, cost float64
}

func (c choice) objective(price float64) float64 { return c.chance - price*c.cost }

// ladder lists choices by rising price, each with the price at which it takes over.
type ladder []rung

type rung struct {
	price float64
	choice
}

func (l ladder) at(price float64) choice {
	return l[max(sort.Search(len(l), func(i int) bool { return l[i].price > price })-1, 0)].choice
}

// Below leastPrice, redundancy buys next to nothing. Above mostPrice, no element
// is worth its own length.
const (
	leastPrice = 1e-4
	mostPrice  = 1.001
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
	m.last = trace(func(price float64) choice { return m.best(price, false) })
	m.first = trace(func(price float64) choice { return m.best(price, true) })
	return m
}

// Needed returns how many packets restore an element with a redundancy index: for
// index 0, more than there are.
func (m *Model) Needed(index int) int { return m.packets + 1 - index }

// best maximises the objective over all indices. If the element can be sent again,
// each number of arrivals that falls short is a hypothesis: the share still
// missing is then a shorter element of the same utility, on its last transmission.
func (m *Model) best(price float64, again bool) (best choice) {
	for r := range m.packets + 1 {
		c, needed := choice{index: r, chance: m.chance[r]}, m.Needed(r)
		if r > 0 {
			c.cost = float64(m.packets) / float64(needed)
		}
		for k := 0; again && k < needed; k++ {
			missing := 1.0
			if r > 0 {
				missing -= float64(k) / float64(needed)
			}
			second := m.last.at(price * missing)
			c.chance += m.exactly[k] * second.chance
			c.cost += m.exactly[k] * second.cost * missing
		}
		if r == 0 || c.objective(price) > best.objective(price) {
			best = c
		}
	}
	return best
}

// trace finds the prices at which the best index changes. The objective is convex
// in the price, so any choice between two others wins where those two tie.
func trace(best func(price float64) choice) ladder {
	const leastGain = 1e-12
	l := ladder{{0, best(leastPrice)}}
	var between func(dear, cheap choice)
	between = func(dear, cheap choice) {
		if dear.index == cheap.index {
			return
		}
		tie := (dear.chance - cheap.chance) / (dear.cost - cheap.cost)
		if middle := best(tie); middle.objective(tie) > dear.objective(tie)+leastGain {
			between(dear, middle)
			between(middle, cheap)
		} else {
			l = append(l, rung{tie, cheap})
		}
	}
	between(l[0].choice, best(mostPrice))
	return l
}

// Cost returns the bytes to expect, for each of an element's own, for it to arrive
// with a given chance.
func (m *Model) Cost(chance float64, again bool) float64 {
	low, high := leastPrice, mostPrice
	for range 16 {
		if middle := math.Sqrt(low * high); m.best(middle, again).chance >= chance {
			low = middle
		} else {
			high = middle
		}
	}
	return m.best(low, again).cost
}

// Models keeps the models made so far, for losses in steps of 1%. The zero value
// is ready.
type Models struct{ made map[[2]int]*Model }

// Of returns the model for a size that Packets gave and a loss rate, rounded up.
func (ms *Models) Of(packets int, loss float64) *Model {
	const step, mostSteps, least = 0.01, 70, 0.001
	key := [2]int{packets, int(min(max(math.Ceil((loss-least)/step), 0), mostSteps))}
	if ms.made == nil {
		ms.made = map[[2]int]*Model{}
	}
	if ms.made[key] == nil {
		ms.made[key] = NewModel(packets, max(step*float64(key[1]), least))
	}
	return ms.made[key]
}
