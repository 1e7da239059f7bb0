package planner

import "math"

// groups returns how many groups the option holds on average, its layer's included.
func (o *Option) groups() float64 { return 1 + float64(o.Steady) + o.OnDemand }

func groupsOf(allocation []Option) (groups float64) {
	for l := range allocation {
		groups += allocation[l].groups()
	}
	return groups
}

// limitGroups changes an allocation until it holds at most maxGroups, and reports
// whether it could. Each change is the one that does the least harm for each group
// that it saves. Options holds the choices for each layer.
func limitGroups(allocation []Option, layers []Layer, options [][]Option, maxGroups int) bool {
	for groupsOf(allocation) > float64(maxGroups) {
		var best *Option
		bestLayer, minHarm := 0, math.Inf(1)
		atStake := 0.0 // the gain of a layer and of those that build on it
		for l := len(allocation) - 1; l >= 0; l-- {
			atStake += layers[l].Gain
			for i := range options[l] {
				o := &options[l][i]
				saved := allocation[l].groups() - o.groups()
				if saved <= 0 {
					continue
				}
				if harm := atStake * (o.Residual - allocation[l].Residual) / saved; harm < minHarm {
					best, bestLayer, minHarm = o, l, harm
				}
			}
		}
		if best == nil {
			return false
		}
		allocation[bestLayer] = *best
	}
	return true
}
