package gateway

import (
	"math"
	"slices"
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/relay/tunnel"
)

// This file turns the tracks' traits into all that the relay knows of them.

const (
	// minGainRatio is the least factor by which a cumulative layer's bytes outrank the
	// next one's, which are of no use without them.
	minGainRatio = 1.2
	// minGainShare is the least of the distortion left that a layer is taken to remove,
	// so that those of a perfect still slide keep some worth.
	minGainShare = 1.0 / 8
)

// defaultGains halve from each layer to the next, for want of a description.
func defaultGains() (gains []tunnel.Gain) {
	for layer := range wire.MaxLayers {
		gains = append(gains, tunnel.GainOf(math.Exp2(-float64(layer))))
	}
	return gains
}

// appendGains appends the distortion that a bit a second of each layer removes.
func appendGains(gains []tunnel.Gain, d *wire.Description) []tunnel.Gain {
	for i := range d.Tracks {
		gains = append(gains, trackGains(&d.Tracks[i])...)
	}
	return gains
}

func trackGains(track *wire.Track) []tunnel.Gain {
	if track.Media == wire.Audio || track.Media == wire.Text { // these come before any picture
		return slices.Repeat([]tunnel.Gain{tunnel.MaxGain}, len(track.Layers))
	}
	distortions := make([]float64, track.Levels()+1)
	for level := range distortions {
		distortions[level] = track.Level(level).Distortion
	}
	gains := make([]tunnel.Gain, len(track.Layers))
	var above float64 // the gain of the layer that needs this one
	for n, layer := range slices.Backward(track.Layers) {
		removed := max(track.Gain(distortions, n), minGainShare*layer.Distortion)
		gain := max(removed/float64(layer.Rate), minGainRatio*above)
		gains[n] = tunnel.GainOf(gain)
		if !track.Simulcast {
			above = gain
		}
	}
	return gains
}

// appendLossSpans appends that of each layer, or nothing if no track has one.
func appendLossSpans(spans []time.Duration, d *wire.Description) []time.Duration {
	if !slices.ContainsFunc(d.Tracks, func(t wire.Track) bool { return t.LossSpan > 0 }) {
		return spans
	}
	for _, track := range d.Tracks {
		for range track.Layers {
			spans = append(spans, track.LossSpan)
		}
	}
	return spans
}
