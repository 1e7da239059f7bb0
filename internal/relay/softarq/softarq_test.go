package softarq

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"
)

// decision is a state in which the paper's policies differ: two frames to choose from.
type decision struct {
	phase        int
	delivered    []int
	older, newer int
}

// table is a set of decisions. A policy is a number with a bit for each, set for the
// newer frame.
type table struct {
	Model
	decisions []decision
}

func (t *table) add(phases, delivered []int, older, newer int) {
	for _, phase := range phases {
		t.decisions = append(t.decisions, decision{phase, delivered, older, newer})
	}
}

func (t *table) outcomes(policy int) []float64 { return t.Outcomes(t.policy(policy)) }

func (t *table) policy(policy int) Policy {
	return func(phase int, delivered []int) int {
		for i, d := range t.decisions {
			if d.phase == phase && slices.Equal(d.delivered, delivered) && policy>>i&1 == 1 {
				return d.newer
			}
		}
		return t.OlderFirst(phase, delivered)
	}
}

// all returns the outcomes of every policy at an erasure rate.
func (t *table) all(erasure float64) (all [][]float64) {
	t.Erasure = erasure
	for policy := range 1 << len(t.decisions) {
		all = append(all, t.outcomes(policy))
	}
	return all
}

func distortion(outcomes, curve []float64) (sum float64) {
	for layers, d := range curve {
		sum += outcomes[layers] * d
	}
	return sum
}

// best returns the first policy that none beats by more than rounding.
func best(all [][]float64, curve ...float64) (policy int) {
	for p := range all {
		if distortion(all[p], curve) < distortion(all[policy], curve)*(1-1e-9) {
			policy = p
		}
	}
	return policy
}

func TestBestPolicyFlipsAtAnErasureRateOf44Percent(t *testing.T) {
	const olderFirst, baseFirst = 0b0000, 0b1111
	paper := table{Model: Model{Layers: 2, Period: 4, Lifetime: 8}}
	paper.add([]int{0, 1, 2, 3}, []int{1, 0}, 0, 1)
	flip := 0.0
	for erasure := 0.051; erasure < 0.95; erasure += 0.002 {
		all, want, worst := paper.all(erasure), olderFirst, baseFirst
		if paper.Crossover() > 0.1 {
			want, worst = worst, want
		} else {
			flip = erasure
		}
		if got := best(all, 1, 0.1); got != want {
			t.Fatalf("at %.3f the best of all policies is %04b, but the crossover chooses %04b", erasure, got, want)
		}
		for p := range all {
			if curve := []float64{1, 0.1}; distortion(all[p], curve) > distortion(all[worst], curve) {
				t.Fatalf("at %.3f policy %04b is worse than %04b", erasure, p, worst)
			}
		}
	}
	if t.Logf("the flip is at %.3f", flip); math.Abs(flip-0.44) > 0.01 {
		t.Errorf("the flip is at %.3f", flip)
	}
}

func table3() *table {
	paper := &table{Model: Model{Layers: 2, Period: 3, Lifetime: 8}}
	paper.add([]int{0, 1}, []int{1, 0, 0}, 0, 1)
	paper.add([]int{0, 1}, []int{1, 1, 0}, 0, 2)
	paper.add([]int{0, 1}, []int{2, 1, 0}, 1, 2)
	paper.add([]int{2}, []int{2, 1, 0}, 1, 2) // the paper's [x, 1, 0]
	return paper
}

// Policies of table 3. The last is not the paper's: it makes B's choice between any
// two neighbouring frames, and not just the oldest two.
const policyA, policyB, neighbours = 0, 0b11, 0b1110011

func TestTable3(t *testing.T) {
	paper, crossed := table3(), map[float64]bool{}
	for erasure := 0.05; erasure < 0.95; erasure += 0.01 {
		all := paper.all(erasure)
		for _, gap := range []float64{0.05, 0.1, 0.2, 0.3, 0.4} {
			curve := []float64{1, gap}
			policy, aBeatsB := best(all, curve...), distortion(all[policyA], curve) < distortion(all[policyB], curve)
			switch {
			case policy&0b10101 != policy>>1&0b10101:
				t.Errorf("gap %v, erasure %.2f: the best policy, %07b, varies with the phase", gap, erasure, policy)
			case aBeatsB != (policy == policyA) || aBeatsB && crossed[gap]:
				t.Errorf("gap %v, erasure %.2f: A should be the best until B overtakes it, and %07b is", gap, erasure, policy)
			case !aBeatsB && (policy&policyB != policyB || !crossed[gap] && policy != neighbours):
				t.Errorf("gap %v, erasure %.2f: the best policy, %07b, lacks B's choices", gap, erasure, policy)
			}
			crossed[gap] = !aBeatsB
		}
	}
	for gap, done := range crossed {
		if !done {
			t.Errorf("with a gap of %v, B never overtakes A", gap)
		}
	}
}

// play returns the outcomes of a policy over many frames, without the chain.
func (t *table) play(policy int) []float64 {
	const frames = 200_000
	random, outcomes, delivered := rand.New(rand.NewPCG(1, 2)), make([]float64, t.Layers+1), make([]int, t.frames())
	for range frames {
		for phase := range t.Period {
			if phase == t.Lifetime%t.Period {
				outcomes[delivered[0]] += 1.0 / frames
				delivered[0] = t.Layers
			}
			if slices.Min(delivered) < t.Layers && random.Float64() >= t.Erasure {
				delivered[t.policy(policy)(phase, delivered)]++
			}
		}
		copy(delivered, delivered[1:])
		delivered[len(delivered)-1] = 0
	}
	return outcomes
}

// The paper has B as the best policy past the crossover. Both the chain and a plain
// simulation find a better one.
func TestPolicyBOfTable3CanBeBeaten(t *testing.T) {
	paper, curve := table3(), []float64{1, 0.1}
	paper.Erasure = 0.4
	for policy, want := range map[int]float64{policyA: 0.046, policyB: 0.030, neighbours: 0.025} {
		chain, played := distortion(paper.outcomes(policy), curve), distortion(paper.play(policy), curve)
		if math.Abs(chain-want) > 0.001 || math.Abs(played-chain) > 0.001 {
			t.Errorf("policy %07b: the chain gives %.4f and the simulation %.4f, not %v", policy, chain, played, want)
		}
	}
}

func TestTable4(t *testing.T) {
	paper := table{Model: Model{Layers: 3, Period: 4, Lifetime: 6}}
	paper.add([]int{0, 1}, []int{1, 0}, 0, 1)
	paper.add([]int{0, 1}, []int{2, 0}, 0, 1)
	paper.add([]int{1}, []int{2, 1}, 0, 1)
	names := map[int]string{0b00000: "A", 0b01100: "B", 0b11100: "C", 0b01111: "D", 0b11111: "E"}
	met := map[float64]string{} // as the erasure rate rises, by d2 in hundredths
	for erasure := 0.02; erasure < 0.99; erasure += 0.01 {
		all := paper.all(erasure)
		for d2 := 0.0; d2 <= 25; d2++ {
			policy := best(all, 1, 0.5, d2/100)
			if names[policy] == "" {
				t.Fatalf("at d2 = %v%% and erasure %.2f the best policy, %05b, is not in the table", d2, erasure, policy)
			}
			if !strings.HasSuffix(met[d2], names[policy]) {
				met[d2] += names[policy]
			}
		}
	}
	// As the paper describes its figure 9.
	for d2, want := range map[float64]string{0: "C", 5: "ABCE", 20: "ABDE"} {
		if met[d2] != want {
			t.Errorf("with d2 = %v%% the best policies are %s, not %s", d2, met[d2], want)
		}
	}
	if !strings.HasSuffix(met[25], "D") {
		t.Errorf("with two equal refinements the best policies are %s, and should end at D", met[25])
	}
}

// The queue, run slot by slot, must do what the chain says of the policy that it follows.
func TestQueueAchievesWhatTheAnalysisPredicts(t *testing.T) {
	const frames, slot = 40_000, 10 * time.Millisecond
	for _, erasure := range []float64{0.3, 0.6} {
		m := Model{Layers: 2, Period: 4, Lifetime: 8, Erasure: erasure}
		q := Queue[[2]int]{Crossover: m.Crossover(), Gains: []float64{0.9, 0.1}}
		push := func(frame, layer int) {
			captured := time.Duration(frame*m.Period) * slot
			q.Push([2]int{frame, layer}, layer, captured, captured+time.Duration(m.Lifetime-1)*slot)
		}
		random, delivered := rand.New(rand.NewPCG(1, 2)), make([]int, frames)
		for now := range frames * m.Period {
			if now%m.Period == 0 {
				push(now/m.Period, 0)
				push(now/m.Period, 1)
			}
			if q.Expire(time.Duration(now) * slot); q.Len() == 0 {
				continue
			}
			if sent := q.Pop(); random.Float64() < erasure {
				push(sent[0], sent[1])
			} else {
				delivered[sent[0]]++
			}
		}
		got := make([]float64, 3)
		for _, layers := range delivered {
			got[layers] += 1.0 / frames
		}
		want := m.Outcomes(m.OlderFirst)
		if erasure > 0.44 {
			want = m.Outcomes(m.BaseFirst)
		}
		for layers := range want {
			if math.Abs(got[layers]-want[layers]) > 5*math.Sqrt(want[layers]/frames) {
				t.Errorf("at %v the queue delivered %.4f, and the analysis says %.4f", erasure, got, want)
			}
		}
	}
}

func TestQueueIsBounded(t *testing.T) {
	var q Queue[int]
	for n := range 3 * maxWaiting {
		q.Push(n, 0, time.Duration(n), time.Hour)
	}
	if length, first := q.Len(), q.Pop(); length != maxWaiting || first != 2*maxWaiting {
		t.Errorf("%d packets wait, from number %d", length, first)
	}
}
