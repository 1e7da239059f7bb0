// Package ladder turns the plans for each track into the one ladder of rates that
// a controller sees.
package ladder

import (
	"slices"

	"github.com/layercast/layercast/internal/fec/planner"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/rlm"
)

// enoughResidual is the share of sound left missing at which the pictures get
// their turn.
const enoughResidual = 0.0015

// Allocation is a step on each track's own ladder, by the description's numbers.
type Allocation [wire.MaxTracks]planner.Step

// Step returns the allocation as a controller sees it.
func (a *Allocation) Step() (total rlm.Step) {
	for i := range a {
		total.Layers += a[i].Level()
		total.Rate = min(total.Rate+a[i].Rate, wire.MaxRate)
	}
	return total
}

// Claim is one track's call on the budget.
type Claim struct {
	Steps []planner.Step // empty for a track that is not wanted
	// Weight is a picture's share, relative to the others'. A track with none, such
	// as sound, is served before them.
	Weight int
	// Fixed makes its first step part of every allocation.
	Fixed bool
	// Described says that its groups bring the descriptions, so that it can be held
	// without the main picture.
	Described bool
}

// Combine appends the ladder by which tracks share a budget; the first is the main
// picture. Sound comes first with all the protection that it needs, then the lowest
// level of each picture, the heavier first, and then the pictures rise in proportion
// to their weights. Their distortions would make a better split, but one that changed
// with every slide.
func Combine(out []Allocation, claims [wire.MaxTracks]Claim) []Allocation {
	var a Allocation
	take := func(i int) { a[i], claims[i].Steps = claims[i].Steps[0], claims[i].Steps[1:] }
	first := len(out)
	described := false // by what is fixed
	for i := range claims {
		if claims[i].Fixed && len(claims[i].Steps) > 0 {
			take(i)
			described = described || claims[i].Described
		}
	}
	for i := range claims {
		if claims[i].Weight > 0 {
			continue
		}
		for _, a[i] = range untilProtected(claims[i].Steps) {
			out = append(out, a)
		}
		claims[i].Steps = nil
	}
	if len(out) == first && described {
		out = append(out, a)
	}
	for i := nextPicture(&a, &claims); i >= 0; i = nextPicture(&a, &claims) {
		take(i)
		out = append(out, a)
	}
	return out
}

func untilProtected(steps []planner.Step) []planner.Step {
	protected := func(s planner.Step) bool { return s.Options[0].Residual <= enoughResidual }
	if i := slices.IndexFunc(steps, protected); i >= 0 {
		return steps[:i+1]
	}
	return steps
}

// nextPicture returns the track whose turn it is to rise, or -1.
func nextPicture(a *Allocation, claims *[wire.MaxTracks]Claim) int {
	best, bestCost := -1, 0.0
	for i, c := range claims {
		awaitsMain := !c.Described && a[0].Level() == 0 && len(claims[0].Steps) > 0
		if len(c.Steps) == 0 || awaitsMain {
			continue
		}
		cost := float64(c.Steps[0].Rate) / float64(c.Weight)
		if a[i].Level() == 0 {
			cost = 0
		}
		winsTie := best >= 0 && cost == bestCost && c.Weight > claims[best].Weight
		if best < 0 || cost < bestCost || winsTie {
			best, bestCost = i, cost
		}
	}
	return best
}
