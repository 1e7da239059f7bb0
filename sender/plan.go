package sender

import (
	"math"

	"github.com/layercast/layercast/internal/proto/wire"
)

// Plan is what a broadcast will put on the network. Groups count from the
// session's own: the main picture's layers, the second picture's, the sound, the
// captions, the parity groups of each of those in turn, and last three thin probes.
type Plan struct {
	Rates        []int // IP bits a second of each level, with all the layers that it holds
	SecondRates  []int // the same for the second picture, if there is one
	SoundRate    int   // 0 without sound
	CaptionRate  int   // 0 without captions
	ParityRate   int   // of all parity groups together
	ParityGroups int   // for each layer, the silent ones included
	Groups       int   // addresses used: only 1 if network-driven
	SilentGroups int   // those of them that carry nothing
}

func planOf(d *wire.Description) Plan {
	silent := d.Silent()
	plan := Plan{ParityGroups: len(d.Layout.Groups), Groups: d.Groups(), SilentGroups: silent.Len()}
	if d.NetworkDriven {
		plan.Groups = 1
	}
	for i := range d.Tracks {
		t := &d.Tracks[i]
		plan.ParityRate += parityRate(t, d.Layout)
		switch {
		case i == 0:
			plan.Rates = t.Rates()
		case t.Media == wire.Video:
			plan.SecondRates = t.Rates()
		case t.Media == wire.Audio:
			plan.SoundRate = t.Level(t.Levels()).Rate
		case t.Media == wire.Text:
			plan.CaptionRate = t.Level(t.Levels()).Rate
		}
	}
	return plan
}

// parityRate returns the IP bits a second of the parity that a track sends.
func parityRate(t *wire.Track, layout wire.Layout) int {
	const maxRate = math.MaxInt32 / wire.MaxTracks // so that the sum fits any int
	rate := 0.0
	for _, l := range t.Layers {
		rate += float64(layout.First(layout.SentParity(l)).Rows(l.Block())) * l.ParityRate(layout.Period)
	}
	return int(min(rate, maxRate))
}
