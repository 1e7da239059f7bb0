package sender

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/layercast/layercast/internal/fec/planner"
	"github.com/layercast/layercast/internal/proto/wire"
)

// predictedEpochs are for pictures whose frames are predicted from each other. Any loss
// that stays harms them up to the next key frame, so a receiver holds most of its parity
// all the time, and needs fine steps to fit that to its link.
var predictedEpochs = [][]float64{{0.125, 0.125, 0.25, 0.25}, {0.125, 0.25}, {0.125, 0.25}}

// Parity lays out the Reed-Solomon groups that accompany each layer.
type Parity struct {
	// Block is the stretch of a layer that one code block covers.
	Block time.Duration
	// Epochs lists the groups of each epoch, each as a share of the layer's
	// packets. Epoch 0 follows its block at once; the others are delayed.
	// Every layer gets every group. With no epochs, no parity is sent.
	Epochs [][]float64
	// Auto ignores Epochs. It gives each layer as many of DefaultParity's groups as
	// it needs at 20% loss, and leaves the rest silent.
	Auto bool
}

// DefaultParity returns the layout that Auto draws on. Used as it is, it sends
// every group for every layer.
func DefaultParity() Parity {
	return Parity{
		Block:  267 * time.Millisecond,
		Epochs: [][]float64{{7.0 / 32}, {7.0 / 32}, {0.125, 0.5, 0.25}},
	}
}

// parity returns the groups that a broadcast of these tracks has numbers for.
func (c *Config) parity(tracks []wire.Track) Parity {
	parity := Parity{Auto: true}
	if c.Parity != nil {
		parity = *c.Parity
	}
	switch {
	case c.NetworkDriven:
		parity.Epochs = nil
	case parity.Auto:
		parity.Epochs = DefaultParity().Epochs
		if slices.ContainsFunc(tracks, func(t wire.Track) bool { return t.LossSpan > 0 }) {
			parity.Epochs = predictedEpochs
		}
	}
	return parity
}

// provision silences the groups that each layer can do without. It needs the sizes
// of the layers' blocks.
func provision(d *wire.Description) {
	for i := range d.Tracks {
		t := &d.Tracks[i]
		for n := range t.Layers {
			t.Layers[n].SilentParity = len(d.Layout.Groups) - planner.Provision(t, n, d.Layout)
		}
	}
}

// layout shortens the block to a whole number of frames, so that a layer's
// blocks are alike.
func (p Parity) layout(frame time.Duration) (wire.Layout, error) {
	period := p.Block
	if period == 0 {
		period = DefaultParity().Block
	}
	whole := (period + time.Millisecond).Truncate(frame)
	if whole > wire.MaxPeriod && period <= wire.MaxPeriod {
		whole -= frame
	}
	if whole >= wire.MinPeriod {
		period = whole
	}
	layout := wire.Layout{Period: wire.VideoClock.Round(period)}
	for epoch, shares := range p.Epochs {
		if len(shares) == 0 {
			return layout, fmt.Errorf("parity epoch %d has no groups: give it one, or remove it", epoch)
		}
		for _, share := range shares {
			if !(share > 0 && share <= 1) {
				return layout, fmt.Errorf("parity share %v is not a fraction of the layer: give one above 0 and at most 1", share)
			}
			layout.Groups = append(layout.Groups, wire.ParityGroup{Epoch: epoch, Share: int(math.Ceil(share * wire.ShareUnit))})
		}
	}
	return layout, layout.Validate()
}
