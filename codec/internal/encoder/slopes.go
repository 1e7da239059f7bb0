package encoder

import "math"

// RD slopes, and lambda with them, are in distortion times seconds for each bit.
// They are sorted into bins on a logarithmic scale, from minLambda up.
const (
	octaves       = 48
	binsPerOctave = 16
	slopeBins     = octaves * binsPerOctave
	binShift      = mantissaBits - 4

	minLambda    = 1.0 / 16
	refreshSlope = 1e10 // is given to a refresh that is due: above that of any distortion
)

func binOf(slope float32) uint16 {
	return uint16(min((math.Float32bits(max(slope, minLambda))-math.Float32bits(minLambda))>>binShift, slopeBins-1))
}

func slopeOf(bin int) float32 {
	return math.Float32frombits(math.Float32bits(minLambda) + uint32(bin)<<binShift)
}

// slopeHistogram holds a strip's bits by slope. With the sums of its octaves,
// findCutoff reads only a few cache lines of each strip.
type slopeHistogram struct {
	octaves [octaves]int32
	bins    [octaves][binsPerOctave]int32
}

func (h *slopeHistogram) add(bin uint16, bits int32) {
	h.octaves[bin/binsPerOctave] += bits
	h.bins[bin/binsPerOctave][bin%binsPerOctave] += bits
}

func (h *slopeHistogram) at(bin int) int { return int(h.bins[bin/binsPerOctave][bin%binsPerOctave]) }

func (h *slopeHistogram) reset() {
	for i, bits := range &h.octaves {
		if bits != 0 {
			h.octaves[i], h.bins[i] = 0, [binsPerOctave]int32{}
		}
	}
}

// cutoff admits all that is in a higher bin, and of its own bin what the spare bits allow.
type cutoff struct {
	bin   int // -1 if everything fits
	spare int
}

func (c cutoff) admitsAll() bool { return c.bin < 0 }

// findCutoff spends a budget of bits on the steepest slopes of some histograms.
func findCutoff(histograms []*slopeHistogram, budget int) cutoff {
	// spend returns the highest entry of some part of the histograms that does not fit, or -1.
	spend := func(part func(*slopeHistogram) []int32) (last int) {
		var sums [octaves]int
		for _, h := range histograms {
			entries := part(h)
			for i, bits := range entries {
				sums[i] += int(bits)
			}
			last = len(entries) - 1
		}
		for ; last >= 0 && sums[last] <= budget; last-- {
			budget -= sums[last]
		}
		return last
	}
	octave := spend(func(h *slopeHistogram) []int32 { return h.octaves[:] })
	if octave < 0 {
		return cutoff{bin: -1, spare: budget}
	}
	bin := spend(func(h *slopeHistogram) []int32 { return h.bins[octave][:] })
	return cutoff{bin: binsPerOctave*octave + bin, spare: budget}
}
