package planner

import (
	"cmp"
	"slices"
)

// Layer is a source layer and the parity on offer for it.
type Layer struct {
	Rate       float64 // of the source
	PacketRate float64 // of one parity packet in every block
	Gain       float64 // distortion that it removes when it and all below arrive
	Block      int     // source packets in a block
	Groups     []Group // in order of epoch; receivers join them in this order, so their sets nest
}

// Group is one parity group.
type Group struct {
	Number  int // among the layer's, in the layout
	Epoch   int
	Packets int // in each block
}

func (l *Layer) epochs() int {
	if len(l.Groups) == 0 {
		return 1
	}
	return l.Groups[len(l.Groups)-1].Epoch + 1
}

// Costs are what a real network charges for a join on demand.
type Costs struct {
	LeaveBlocks float64 // further blocks that a group delivers before a leave takes effect
	Reserve     float64 // share more that is set aside, as such blocks come in long bursts
	Join        float64 // packets that one join and leave are deemed worth
	MaxJoins    float64 // mean joins for each block that one layer may plan
}

// Option is one way to protect a layer.
type Option struct {
	Groups   []Group // those on offer, shared with the Layer
	Steady   int     // how many of them, from the first, are held all the time
	Policy   *Policy // for the delayed groups; nil joins none on demand
	OnDemand float64 // mean groups that the policy holds for a block
	Rate     float64 // expected, with the source
	Residual float64 // share of source packets that stay lost
}

// lambdas span policies from "fetch whatever could help" to "only a sure cure".
var lambdas = []float64{0.005, 0.05, 0.2, 0.6}

// negligible is a chance too small to plan for.
const negligible = 1e-7

// SteadyOptions returns the option of holding each number of groups, from none.
func SteadyOptions(l *Layer, c Channel) []Option {
	if c.Loss == 0 {
		return []Option{{Rate: l.Rate}}
	}
	return steadyOptions(l, lossesOf(l, c))
}

func lossesOf(l *Layer, c Channel) [][]float64 {
	rows := 0
	for _, g := range l.Groups {
		rows += g.Packets
	}
	return c.losses(max(l.Block, rows))
}

func steadyOptions(l *Layer, losses [][]float64) []Option {
	options := make([]Option, 0, len(l.Groups)+1)
	for steady, parity := 0, 0; ; steady++ {
		lost := 0.0
		for missing, chance := range losses[l.Block] {
			for arrived := range min(missing, parity+1) {
				lost += chance * losses[parity][parity-arrived] * float64(missing)
			}
		}
		options = append(options, Option{
			Groups: l.Groups, Steady: steady, Rate: l.Rate + float64(parity)*l.PacketRate, Residual: lost / float64(l.Block),
		})
		if steady == len(l.Groups) {
			return options
		}
		parity += l.Groups[steady].Packets
	}
}

// HybridOptions adds to the steady options those that hold some of epoch 0 and
// fetch from the delayed epochs on demand. It leaves out any that another beats
// in both rate and loss.
func HybridOptions(l *Layer, c Channel, costs Costs) []Option {
	if c.Loss == 0 || l.epochs() == 1 {
		return SteadyOptions(l, c)
	}
	losses := lossesOf(l, c)
	options := steadyOptions(l, losses)
	maxMissing := l.Block
	for maxMissing > 1 && losses[l.Block][maxMissing] < negligible {
		maxMissing--
	}
	for _, lambda := range lambdas {
		policy := solve(l, costs, lambda, losses, maxMissing)
		for steady, parity := 0, 0; ; steady++ {
			o := policy.expect(losses[l.Block], losses[parity])
			if o.joins > 0 && o.joins <= costs.MaxJoins {
				options = append(options, Option{
					Groups: l.Groups, Steady: steady, Policy: policy, OnDemand: o.joins,
					Rate:     l.Rate + (float64(parity)+(1+costs.Reserve)*o.packets+costs.Join*o.joins)*l.PacketRate,
					Residual: o.lost / float64(l.Block),
				})
			}
			if l.Groups[steady].Epoch > 0 {
				break
			}
			parity += l.Groups[steady].Packets
		}
	}
	slices.SortStableFunc(options, func(a, b Option) int { return cmp.Compare(a.Rate, b.Rate) })
	kept := options[:1]
	for _, o := range options[1:] {
		if o.Residual < kept[len(kept)-1].Residual {
			kept = append(kept, o)
		}
	}
	return kept
}

// expect averages the expectation over the losses of epoch 0, in source and parity.
func (p *Policy) expect(source, parity []float64) expectation {
	var o expectation
	sent := len(parity) - 1
	for missing := 1; missing < len(source); missing++ {
		if missing > p.maxMissing {
			o.lost += source[missing] * float64(missing)
			continue
		}
		for arrived := range min(missing, sent+1) {
			o.add(p.values[state(missing, missing-arrived)], source[missing]*parity[sent-arrived])
		}
	}
	return o
}
