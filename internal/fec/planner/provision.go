package planner

import "github.com/layercast/layercast/internal/proto/wire"

const (
	// designLoss is the independent loss that a sender provides parity for.
	designLoss = 0.2

	// The share of a layer that may stay harmed at that loss. A layer on which a
	// whole picture rests gets the lower one.
	maxBaseResidual        = 0.0003
	maxEnhancementResidual = 0.004
)

// Provision returns how many of a layout's parity groups, from the first, a sender
// should send for one of a track's layers. A thin layer needs the larger share,
// since the losses in a small block stray further from their mean.
func Provision(track *wire.Track, layer int, layout wire.Layout) int {
	switch track.Media {
	case wire.Audio:
		return len(layout.Groups) // it costs little, and nothing hides its losses
	case wire.Text:
		return 0 // it repeats itself
	}
	l := Layer{Block: track.Layers[layer].Block()}
	for _, g := range layout.Groups {
		l.Groups = append(l.Groups, Group{Packets: g.Packets(l.Block)})
	}
	maxResidual := maxEnhancementResidual
	if layer == 0 || track.Simulcast {
		maxResidual = maxBaseResidual
	}
	span := lossSpanPackets(track, layer, layout)
	for _, o := range SteadyOptions(&l, Channel{Loss: designLoss})[minProvision(layout):] {
		if propagate(o.Residual, span) <= maxResidual {
			return o.Steady
		}
	}
	return len(layout.Groups)
}

// minProvision returns how many groups it takes to leave no epoch silent. A
// receiver of the first release believes that every group sends, and would put
// off a repair until an epoch that never came.
func minProvision(layout wire.Layout) (groups int) {
	epoch := -1
	for n, g := range layout.Groups {
		if g.Epoch > epoch {
			epoch, groups = g.Epoch, n+1
		}
	}
	return groups
}
