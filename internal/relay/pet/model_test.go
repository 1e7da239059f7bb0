package pet

import (
	"math"
	"math/bits"
	"testing"

	"pgregory.net/rapid"
)

// arrivals returns the chance of each number of packets arriving, by listing every
// pattern of loss.
func arrivals(packets int, loss float64) []float64 {
	chances := make([]float64, packets+1)
	for pattern := range uint(1) << packets {
		k := bits.OnesCount(pattern)
		chances[k] += math.Pow(1-loss, float64(k)) * math.Pow(loss, float64(packets-k))
	}
	return chances
}

// once returns the chance that one transmission restores an element, and its cost.
func once(chances []float64, index int) (chance, cost float64) {
	if index == 0 {
		return 0, 0
	}
	needed := len(chances) - index
	for _, c := range chances[needed:] {
		chance += c
	}
	return chance, float64(len(chances)-1) / float64(needed)
}

// combinations calls f with every list of so many numbers below a limit.
func combinations(length, limit int, f func([]int)) {
	list := make([]int, length)
	for n := range int(math.Pow(float64(limit), float64(length))) {
		for i := range list {
			list[i], n = n%limit, n/limit
		}
		f(list)
	}
}

// bruteForce returns the best objective of a first index, over every possible rule
// for the second.
func bruteForce(chances []float64, index int, slope float64, resendable bool) float64 {
	chance, cost := once(chances, index)
	if !resendable {
		return chance - slope*cost
	}
	needed, best := len(chances)-index, math.Inf(-1)
	combinations(needed, len(chances), func(seconds []int) {
		objective := chance - slope*cost
		for k, second := range seconds {
			missing := 1.0
			if index > 0 {
				missing = float64(needed-k) / float64(needed)
			}
			chance, cost := once(chances, second)
			objective += chances[k] * (chance - slope*missing*cost)
		}
		best = max(best, objective)
	})
	return best
}

func TestIndexEqualsBruteForce(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		packets, loss := rapid.IntRange(1, 5).Draw(t, "packets"), float64(rapid.IntRange(1, 70).Draw(t, "loss"))/100
		c := Candidate{Length: 60, Utility: 60, Resendable: rapid.Bool().Draw(t, "resendable")}
		slope := math.Pow(10, float64(rapid.IntRange(-390, 10).Draw(t, "slope"))/100)
		chances := arrivals(packets, loss)
		chosen := NewModel(packets, loss).Index(c, slope)
		got := bruteForce(chances, chosen, slope, c.Resendable)
		for index := range packets + 1 {
			if other := bruteForce(chances, index, slope, c.Resendable); other > got+1e-9 {
				t.Fatalf("index %d gives %v, and %d gives %v", chosen, got, index, other)
			}
		}
	})
}

func TestLaddersAgreeWithTheDirectSearchAtEverySize(t *testing.T) {
	for _, packets := range []int{8, 16, 32, MaxPackets} {
		for _, loss := range []float64{0.02, 0.2, 0.5} {
			m := NewModel(packets, loss)
			for slope := 2 * minSlope; slope < maxSlope; slope *= 1.17 {
				if got, want := m.first.at(slope).index, m.best(slope, true).index; got != want {
					t.Errorf("%d packets, loss %v, slope %.4f: index %d, not %d", packets, loss, slope, got, want)
				}
			}
		}
	}
}

// A Lagrangian plan is the best for the room that it fills. Any room is kept to.
func TestPlanEqualsBruteForce(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		packets, loss := rapid.IntRange(2, 6).Draw(t, "packets"), float64(rapid.IntRange(1, 60).Draw(t, "loss"))/100
		m, chances := NewModel(packets, loss), arrivals(packets, loss)
		lambda := math.Pow(10, float64(rapid.IntRange(-200, 100).Draw(t, "lambda"))/100)
		var candidates []Candidate
		var indices []int
		for i := range rapid.IntRange(1, 4).Draw(t, "elements") {
			length := 60 * rapid.IntRange(1, 9).Draw(t, "length") // which every k divides
			worth := float64(rapid.IntRange(1, 20).Draw(t, "worth")) + float64(i)/7
			c := Candidate{Length: length, Utility: worth * float64(length)}
			candidates, indices = append(candidates, c), append(indices, m.Index(c, lambda))
		}
		judge := func(indices []int) (utility float64, size int) {
			for i, c := range candidates {
				chance, cost := once(chances, indices[i])
				utility, size = utility+c.Utility*chance, size+int(math.Round(cost*float64(c.Length)))
			}
			return utility, size
		}
		_, room := judge(indices)
		got, size := judge(m.Plan(candidates, room))
		combinations(len(candidates), packets+1, func(other []int) {
			if utility, otherSize := judge(other); size > room || otherSize <= room && utility > got*(1+1e-6) {
				t.Fatalf("the plan gains %v in %d bytes of %d, and %v gains %v", got, size, room, other, utility)
			}
		})
		room = rapid.IntRange(0, 5000).Draw(t, "room")
		if _, size := judge(m.Plan(candidates, room)); size > room {
			t.Fatalf("the plan takes %d bytes of %d", size, room)
		}
	})
}

func TestRetransmissionSavesRedundancy(t *testing.T) {
	for _, loss := range []float64{0.1, 0.3, 0.5} {
		m := NewModel(16, loss)
		if plain, limited, bound := m.Cost(0.98, false), m.Cost(0.98, true), 0.98/(1-loss); limited > 0.95*plain || limited < bound {
			t.Errorf("at loss %v PET costs %.2f, LR-PET %.2f, and capacity allows %.2f", loss, plain, limited, bound)
		}
	}
}
