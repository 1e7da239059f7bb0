package sender

import (
	"cmp"
	"slices"

	"github.com/layercast/layercast/internal/proto/wire"
)

// parityHeadroom allows for blocks that are larger than their layer's mean.
const parityHeadroom = 1.1

// rateOf returns the IP bits a second that a broadcast sends, but for what is silent.
func rateOf(d *wire.Description) int {
	rate := 0.0
	if !d.NetworkDriven {
		rate = 8 * wire.ProbePackets * wire.ProbeSize / wire.ProbeInterval.Seconds()
	}
	for i := range d.Tracks {
		t := &d.Tracks[i]
		rate += float64(layersRate(t)) + parityHeadroom*float64(parityRate(t, d.Layout))
	}
	return int(min(rate, wire.MaxRate))
}

// layersRate returns the IP bits a second of a track's layers that are not shed.
func layersRate(t *wire.Track) (rate int) {
	for _, l := range t.Layers {
		if !l.Shed {
			rate = min(rate+l.Rate, wire.MaxRate)
		}
	}
	return rate
}

// fit silences groups until a broadcast keeps to a rate, or has only the first
// layer of each track left. No layer goes for the sake of parity, but parity may
// use the room that a shed layer leaves.
func fit(d *wire.Description, rate int) {
	groups := len(d.Layout.Groups)
	layers := byDispensability(d)

	provided := make([]int, len(layers))
	for i, l := range layers {
		provided[i], l.SilentParity = l.SilentParity, groups
	}
	for _, l := range layers {
		if l.enhancement && rateOf(d) > rate {
			l.Shed = true
		}
	}
	for i, l := range layers {
		l.SilentParity = provided[i]
	}

	// A layer's first group repairs light loss, so those go last.
	for _, kept := range []int{1, 0} {
		for _, l := range layers {
			if kept > 0 && !l.picture {
				continue
			}
			for d.Layout.SentParity(*l.Layer) > kept && rateOf(d) > rate {
				l.SilentParity++
			}
		}
	}
}

// rankedLayer is a description's layer, and what decides its turn to be shed.
type rankedLayer struct {
	*wire.Layer
	picture     bool
	enhancement bool // of a picture, and not its first
	rank        int  // the rate of its level, or 0 if it is no picture's
}

// byDispensability lists the layers of the dearest levels first, and sound last.
func byDispensability(d *wire.Description) (layers []rankedLayer) {
	for i := range d.Tracks {
		t := &d.Tracks[i]
		for n := range t.Layers {
			l := rankedLayer{Layer: &t.Layers[n], picture: t.Media == wire.Video}
			if l.picture {
				l.enhancement, l.rank = n > 0, t.Level(n+1).Rate
			}
			layers = append(layers, l)
		}
	}
	slices.SortStableFunc(layers, func(a, b rankedLayer) int { return cmp.Compare(b.rank, a.rank) })
	return layers
}

// levelsSent returns how many of a track's levels, from the lowest, are not shed.
func levelsSent(t *wire.Track) int {
	if n := slices.IndexFunc(t.Layers, func(l wire.Layer) bool { return l.Shed }); n >= 0 {
		return n
	}
	return t.Levels()
}
