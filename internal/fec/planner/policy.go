package planner

// Policy is the optimal rule of the paper's decision process (section 2.5) for
// one layer at one Lagrange multiplier, lambda: how many groups of each delayed epoch to
// join, given what a block still lacks.
type Policy struct {
	maxMissing int           // the most missing packets that the tables cover
	actions    [][]uint8     // by epoch from 1, then by state
	values     []expectation // of each state, as epoch 1 begins
}

// expectation is what a block can still expect.
type expectation struct {
	lost    float64 // source packets, for good
	packets float64 // parity packets that will cross the link
	joins   float64
}

func (o *expectation) add(other expectation, chance float64) {
	o.lost += chance * other.lost
	o.packets += chance * other.packets
	o.joins += chance * other.joins
}

// state numbers the pairs with 1 <= deficit <= missing.
func state(missing, deficit int) int { return missing*(missing-1)/2 + deficit - 1 }

// Groups returns how many of an epoch's groups to join for a block that is
// missing so many source packets, and needs deficit more packets of any kind.
func (p *Policy) Groups(epoch, missing, deficit int) int {
	if deficit < 1 || deficit > p.maxMissing || epoch < 1 || epoch > len(p.actions) {
		return 0
	}
	return int(p.actions[epoch-1][state(min(max(missing, deficit), p.maxMissing), deficit)])
}

// solve runs backward induction. Lambda is the lost source packets that one
// packet on the link is worth; losses comes from Channel.losses.
func solve(l *Layer, costs Costs, lambda float64, losses [][]float64, maxMissing int) *Policy {
	states := state(maxMissing, maxMissing) + 1
	p := &Policy{maxMissing: maxMissing, actions: make([][]uint8, l.epochs()-1)}
	later, now := make([]expectation, states), make([]expectation, states)
	for missing := 1; missing <= maxMissing; missing++ {
		for deficit := 1; deficit <= missing; deficit++ {
			later[state(missing, deficit)].lost = float64(missing)
		}
	}
	cost := func(o expectation) float64 { return o.lost + lambda*(o.packets+costs.Join*o.joins) }

	for epoch := l.epochs() - 1; epoch >= 1; epoch-- {
		actions := make([]uint8, states)
		copy(now, later)
		sent, joined := 0, 0
		for _, g := range l.Groups {
			if g.Epoch != epoch {
				continue
			}
			sent, joined = sent+g.Packets, joined+1
			for missing := 1; missing <= maxMissing; missing++ {
				for deficit := 1; deficit <= missing; deficit++ {
					s := state(missing, deficit)
					o := expectation{packets: float64(sent) * (1 + costs.LeaveBlocks), joins: float64(joined)}
					for arrived := range min(deficit, sent+1) {
						o.add(later[s-arrived], losses[sent][sent-arrived])
					}
					if cost(o) < cost(now[s]) {
						now[s], actions[s] = o, uint8(joined)
					}
				}
			}
		}
		p.actions[epoch-1] = actions
		later, now = now, later
	}
	p.values = later
	return p
}
