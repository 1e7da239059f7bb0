package codec

import (
	"math"

	"github.com/layercast/layercast/codec/internal/kernel"
)

// noise finds and filters a sensor's noise. Coding it would waste bits, make
// still blocks look like moving ones, and make them flicker when refreshed.
type noise struct {
	level float32 // the distance between frames of a still block, or zero if there is none to speak of
	limit int16   // on how far filtering moves a sample, so that nothing leaves a trail
}

// changeHistogram counts blocks by their distance from the last frame, in quarter octaves.
type changeHistogram [4 * 26]int32

const changeShift = 21 // leaves a float32's exponent and two more bits

func (h *changeHistogram) add(distance uint32) {
	h[(math.Float32bits(float32(distance+1))-math.Float32bits(1))>>changeShift]++
}

func changeOf(bin int) float32 {
	return math.Float32frombits(math.Float32bits(1) + uint32(bin)<<changeShift + 1<<changeShift/2)
}

// Noise is filtered if its variance is between these. Less is lost in rounding,
// and more is likelier to be the picture itself.
const (
	leastNoise = 1.5
	mostNoise  = 80
)

const (
	// stillKeep is the share of a still block that each frame leaves as it was.
	stillKeep = 0.85
	// noiseLimit is the most that filtering moves a sample, in standard deviations.
	noiseLimit = 3
)

// estimate looks for noise in the last frame. Noise changes all still blocks by
// about as much, whereas motion's changes spread over many octaves.
func (n *noise) estimate(strips []strip) {
	var all changeHistogram
	var blocks, changed int32
	for i := range strips {
		for bin, count := range &strips[i].changes {
			all[bin], blocks = all[bin]+count, blocks+count
		}
	}
	// Borders and captions have no noise, and say nothing of the camera's.
	changed, all[0] = blocks-all[0], 0
	percentile := func(percent int32) (bin int) {
		for sum := all[0]; sum*100 < changed*percent; sum += all[bin] {
			bin++
		}
		return bin
	}
	level := changeOf(percentile(20))
	variance := level / kernel.Samples
	if changed < max(blocks/4, 16) || percentile(30)-percentile(10) > 2 || variance < leastNoise || variance > mostNoise {
		*n = noise{}
		return
	}
	n.level, n.limit = level, int16(noiseLimit*root(variance))
}

// filter moves a tile towards a fresh one by the share of their distance that
// is not noise, and returns about how far that was, as an error.
func (n *noise) filter(tile, fresh *kernel.Tile, distance uint32) float32 {
	keep := float32(stillKeep * smaller(n.level/float32(distance+1), 1))
	kernel.Blend(tile, fresh, int16(keep*math.MaxInt16), n.limit)
	return float32(float32(distance) * errorUnit * (1 - keep) * (1 - keep))
}
