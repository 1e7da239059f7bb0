// Package softarq chooses what to send next when layers and their repairs compete
// for one rate, after Podolsky, McCanne and Vetterli, "Soft ARQ for Layered
// Streaming Media". It is given numbers and does no I/O.
package softarq

import "math"

// Model is the paper's system. Time passes in slots, each of which carries one
// layer of one frame, and the sender learns at once whether that was erased.
type Model struct {
	Layers   int // N
	Period   int // T: slots between frames
	Lifetime int // L: slots in which a frame may be sent
	Erasure  float64
}

// Policy returns the frame whose next layer is to be sent. It is given the phase
// within the period and the layers delivered of each frame, oldest first; a frame
// that has expired counts as complete. At least one frame is incomplete.
type Policy func(phase int, delivered []int) (frame int)

// OlderFirst is the policy that finishes a frame before it starts on the next.
func (m Model) OlderFirst(_ int, delivered []int) (frame int) {
	for delivered[frame] == m.Layers {
		frame++
	}
	return frame
}

// BaseFirst is the policy that sends the lowest layer outstanding.
func (m Model) BaseFirst(_ int, delivered []int) (frame int) {
	for f, layers := range delivered {
		if layers < delivered[frame] {
			frame = f
		}
	}
	return frame
}

// frames returns K, the most that are alive at once.
func (m Model) frames() int { return (m.Lifetime + m.Period - 1) / m.Period }

// Outcomes returns the chance that a frame expires with each number of layers
// delivered, once the Markov chain has settled under a policy.
func (m Model) Outcomes(policy Policy) []float64 {
	const tolerance, maxPeriods = 1e-14, 10_000

	// A state is a number in base N+1 with a digit for each frame, oldest lowest.
	base, states := m.Layers+1, 1
	for range m.frames() {
		states *= base
	}
	successors := m.successors(policy, states)
	start, chances := make([]float64, states), make([]float64, states)
	outcomes := make([]float64, base)
	start[0] = 1
	for range maxPeriods {
		copy(chances, start)
		for _, next := range successors {
			// A delivery leads to a higher state, so this order moves nothing twice.
			for s := states - 1; s >= 0; s-- {
				delivered := chances[s] * (1 - m.Erasure)
				chances[s] -= delivered
				chances[next[s]] += delivered
			}
		}
		// The oldest frame goes, and a new one comes with nothing delivered.
		clear(outcomes)
		change := 0.0
		for rest := range states / base {
			chance := 0.0
			for layers, c := range chances[rest*base:][:base] {
				outcomes[layers] += c
				chance += c
			}
			change += math.Abs(chance - start[rest])
			start[rest] = chance
		}
		if change < tolerance {
			break
		}
	}
	return outcomes
}

// successors returns, by phase and state, the state that a delivery leads to.
func (m Model) successors(policy Policy, states int) [][]int {
	table := make([][]int, m.Period)
	delivered, places := make([]int, m.frames()), make([]int, m.frames())
	places[0] = 1 // the value of each frame's digit
	for f := 1; f < len(places); f++ {
		places[f] = places[f-1] * (m.Layers + 1)
	}
	for phase := range table {
		table[phase] = make([]int, states)
		for s := range states {
			missing := 0
			for f, place := range places {
				delivered[f] = s / place % (m.Layers + 1)
				if age := phase + (len(delivered)-1-f)*m.Period; age >= m.Lifetime {
					delivered[f] = m.Layers
				}
				missing += m.Layers - delivered[f]
			}
			table[phase][s] = s
			if missing > 0 {
				table[phase][s] += places[policy(phase, delivered)]
			}
		}
	}
	return table
}

// Crossover returns, for two layers, the refinement's share of a frame's gain (the
// paper's d1) below which a newer base layer should go before an older refinement.
// The paper finds that one of these two rules is always the best of all policies.
func (m Model) Crossover() float64 {
	// A policy's distortion is outcomes[0] + d1 × outcomes[1].
	older, base := m.Outcomes(m.OlderFirst), m.Outcomes(m.BaseFirst)
	if base[1] <= older[1] {
		return 0
	}
	return max(older[0]-base[0], 0) / (base[1] - older[1])
}
