package receiver

import (
	"slices"

	"github.com/layercast/layercast/internal/fec/planner"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/rlm"
)

// role is what a track is to the viewer.
type role int

const (
	mainPicture role = iota
	secondPicture
	soundTrack
	roles
)

const (
	// soundResidual is the share of sound left missing at which the pictures
	// get their turn.
	soundResidual = 0.0015
	// largeShare is how much more of the budget the larger picture gets.
	largeShare = 2
)

// allocation is a step on each track's own ladder; the zero step joins nothing.
type allocation [roles]planner.Step

func (a *allocation) step() rlm.Step {
	var total rlm.Step
	for _, s := range a {
		total.Layers, total.Rate = total.Layers+len(s.Options), min(total.Rate+s.Rate, wire.MaxRate)
	}
	return total
}

func (a *allocation) level(r role) int { return len(a[r].Options) }

// rate returns that of one layer with its parity.
func (a *allocation) rate(r role, layer int) float64 {
	if layer >= a.level(r) {
		return 0
	}
	return a[r].Options[layer].Rate
}

// combine appends the one ladder by which the tracks share a budget. Sound
// comes first with all the protection that it needs, then a base layer of each
// picture, and then the pictures rise in a fixed proportion. Their distortions
// would make a better split, but one that changed with every slide.
func combine(out []allocation, ladders [roles][]planner.Step, large role, pinned bool) []allocation {
	var a allocation
	take := func(r role) { a[r], ladders[r] = ladders[r][0], ladders[r][1:] }
	if pinned && len(ladders[mainPicture]) > 0 {
		take(mainPicture)
	}
	sound := ladders[soundTrack]
	if enough := slices.IndexFunc(sound, func(s planner.Step) bool { return s.Options[0].Residual <= soundResidual }); enough >= 0 {
		sound = sound[:enough+1]
	}
	for _, a[soundTrack] = range sound {
		out = append(out, a)
	}
	if len(sound) == 0 && a.level(mainPicture) > 0 {
		out = append(out, a)
	}

	small := mainPicture + secondPicture - large
	for len(ladders[large])+len(ladders[small]) > 0 {
		switch {
		case a.level(mainPicture) == 0 && len(ladders[mainPicture]) > 0:
			take(mainPicture) // its group brings the descriptions
		case len(ladders[large]) == 0:
			take(small)
		case len(ladders[small]) == 0 || a.level(large) == 0:
			take(large)
		case a.level(small) == 0 || largeShare*ladders[small][0].Rate < ladders[large][0].Rate:
			take(small)
		default:
			take(large)
		}
		out = append(out, a)
	}
	return out
}
