package wire

import (
	"slices"
	"time"
)

// The codecs of format version 1, whose traits go without saying.
const (
	CodecPVH  = 1
	CodecOpus = 2
)

// Later codecs need a field of traits.
const (
	CodecH264 = 3
	CodecText = 4 // captions
	// CodecPVHScreen is PVH whose payloads are of version 2.
	CodecPVHScreen = 5
)

// Media is what a track carries: SDP's media type.
type Media uint8

// The media. Other is any that this release does not know.
const (
	Video Media = iota
	Audio
	Text
	Other
)

// Traits are what planners, relays and receivers must know of a track without
// knowing its codec. The zero value is layered video with no prediction.
type Traits struct {
	Media Media
	// Simulcast says that each layer is a whole stream, and level n is layer n
	// alone. Otherwise the layers are cumulative, and level n is the first n.
	Simulcast bool
	// LossSpan is the longest that a lost packet harms the frames after its own,
	// because they are predicted from it: the time between key frames, or 0.
	LossSpan time.Duration
	// Screen says that a picture is slides or a screen, which matters more to a
	// viewer than a camera beside it.
	Screen bool
	// Delay is how long after its time a frame may still be leaving, because the
	// encoder looks ahead and the sender spreads large frames. It is 0 where frames
	// leave at once. Otherwise parity blocks go by when packets leave.
	Delay time.Duration
}

// Track is one picture or sound. Its layers follow those of the track before it.
type Track struct {
	Codec      uint8
	Parameters []byte // the codec's own
	Traits
	Distortion float64 // mean squared error with none of its layers
	Layers     []Layer
}

// Layer describes one layer, as lately measured.
type Layer struct {
	Rate       int     // its own budget, in IP bits a second
	Distortion float64 // mean squared error at the level that ends with this layer
	Packets    int     // in a period
	ParitySize int     // IP bytes of one of its parity packets

	// Shed says that the sender has stopped the layer and its parity for now. Its
	// sequence numbers will go on from where they stopped.
	Shed bool
	// SilentParity is how many of the layout's groups, from the last, carry nothing
	// for this layer.
	SilentParity int
}

// Level is one quality at which a track can be received.
type Level struct {
	First, End int     // the layers to hold, counted within the track; End is not one
	Rate       int     // of those layers, in IP bits a second
	Distortion float64 // the mean squared error that they leave
}

// Holds reports whether one of the track's layers is part of the level.
func (l Level) Holds(layer int) bool { return l.First <= layer && layer < l.End }

// Levels returns the number of the top level.
func (t *Track) Levels() int { return len(t.Layers) }

// Level returns level n. Level 0 holds nothing.
func (t *Track) Level(n int) Level {
	if n == 0 {
		return Level{Distortion: t.Distortion}
	}
	level := Level{End: n, Distortion: t.Layers[n-1].Distortion}
	if t.Simulcast {
		level.First = n - 1
	}
	for _, l := range t.Layers[level.First:level.End] {
		level.Rate = min(level.Rate+l.Rate, MaxRate)
	}
	return level
}

// Rates returns the rate of each level, from level 1.
func (t *Track) Rates() []int {
	rates := make([]int, t.Levels())
	for n := range rates {
		rates[n] = t.Level(n + 1).Rate
	}
	return rates
}

// minImprovement is the least factor by which a level is taken to cut
// distortion, so that the layers of a perfect still slide keep some worth.
const minImprovement = 1.15

// Distortions returns the distortion at each level from 0 to top, raised where
// need be so that every level is better than the one below.
func (t *Track) Distortions(top int) []float64 {
	distortions := make([]float64, top+1)
	distortions[top] = t.Level(top).Distortion
	for n := top - 1; n >= 0; n-- {
		distortions[n] = max(t.Level(n).Distortion, minImprovement*distortions[n+1])
	}
	return distortions
}

// Gain returns the distortion that a layer removes when all that it depends on
// has arrived, given the track's Distortions.
func (t *Track) Gain(distortions []float64, layer int) float64 {
	if t.Simulcast {
		return distortions[0] - distortions[layer+1]
	}
	return distortions[layer] - distortions[layer+1]
}

// BlockTime returns the sender time that settles the period of a packet, given
// that of its frame and its lag.
func (t *Track) BlockTime(captured, lag time.Duration) time.Duration {
	if t.Delay > 0 {
		return captured + lag
	}
	return captured
}

// Clock returns the track's RTP clock.
func (t *Track) Clock() Clock {
	if t.Media == Audio {
		return SoundClock
	}
	return VideoClock
}

func (t *Track) sameShape(other *Track) bool {
	sameRate := func(a, b Layer) bool { return a.Rate == b.Rate }
	return t.Codec == other.Codec && t.Traits == other.Traits &&
		slices.Equal(t.Parameters, other.Parameters) && slices.EqualFunc(t.Layers, other.Layers, sameRate)
}

// Block returns the usual source packets in one of the layer's code blocks.
func (l Layer) Block() int { return min(max(l.Packets, 1), MaxBlock) }

// ParityRate returns the IP bits a second that one parity packet in each of
// the layer's blocks comes to.
func (l Layer) ParityRate(period time.Duration) float64 {
	blocks := max(float64(l.Packets)/MaxBlock, 1)
	return blocks * float64(8*l.ParitySize) / period.Seconds()
}
