package encoder

import (
	"math"

	"github.com/layercast/layercast/codec/internal/kernel"
)

// changeHistogram counts blocks by their squared error against the last frame, in quarter octaves.
type changeHistogram [4 * 26]int32

const changeShift = mantissaBits - 2

func (h *changeHistogram) add(sse uint32) {
	h[(math.Float32bits(float32(sse+1))-math.Float32bits(1))>>changeShift]++
}

func (h *changeHistogram) merge(other *changeHistogram) {
	for bin, count := range other {
		h[bin] += count
	}
}

// changeOf returns the middle of a bin.
func changeOf(bin int) float32 {
	return math.Float32frombits(math.Float32bits(1) + uint32(bin)<<changeShift + 1<<changeShift/2)
}

const (
	// Noise is filtered if its variance is between these. Less is lost in rounding,
	// and more is likelier to be the picture itself.
	minNoiseVariance = 1.5
	maxNoiseVariance = 80
	// Noise shows in at least a quarter of the blocks, and at least minNoisyBlocks.
	minNoisyBlocks = 16
	// maxNoiseSpread is the bins between the 10th and the 30th percentile of their changes.
	maxNoiseSpread = 2

	// stillKeep is the share of a still block that each frame leaves as it was.
	stillKeep = 0.85
	// maxNoiseShift is how far filtering may move a sample, in standard deviations.
	maxNoiseShift = 3
)

// noiseFilter is a recursive temporal filter for a sensor's noise. Coding that
// would waste bits, make still blocks look like moving ones, and make them flicker
// when refreshed. The zero value is off.
type noiseFilter struct {
	stillSSE float32 // between two frames of a still block
	maxShift int16   // of a sample, so that nothing leaves a trail
}

// estimateNoise returns the filter that suits a frame's changes. Noise changes
// all still blocks by about as much, whereas motion's changes spread over many octaves.
func estimateNoise(h *changeHistogram) noiseFilter {
	// Bin 0 is left out: borders and captions have no noise, and say nothing of the camera's.
	var changed int32
	for _, count := range h[1:] {
		changed += count
	}
	if changed < max((changed+h[0])/4, minNoisyBlocks) {
		return noiseFilter{}
	}
	percentile := func(percent int32) (bin int) {
		for sum := int32(0); sum*100 < changed*percent; sum += h[bin] {
			bin++
		}
		return bin
	}
	if percentile(30)-percentile(10) > maxNoiseSpread {
		return noiseFilter{}
	}
	stillSSE := changeOf(percentile(20))
	variance := stillSSE / kernel.Samples
	if variance < minNoiseVariance || variance > maxNoiseVariance {
		return noiseFilter{}
	}
	return noiseFilter{stillSSE, int16(maxNoiseShift * sqrt(variance))}
}

func (n *noiseFilter) on() bool { return n.stillSSE > 0 }

// apply moves a tile towards a fresh one by the share of their squared error
// that is not noise, and returns about how far that was, as a distortion.
func (n *noiseFilter) apply(tile, fresh *kernel.Tile, sse uint32) float32 {
	keep := float32(stillKeep * fastMin(n.stillSSE/float32(sse+1), 1))
	kernel.Blend(tile, fresh, int16(keep*math.MaxInt16), n.maxShift)
	return float32(float32(sse) * distortionUnit * (1 - keep) * (1 - keep))
}
