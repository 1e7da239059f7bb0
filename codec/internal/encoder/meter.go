package encoder

import (
	"github.com/layercast/layercast/codec/internal/kernel"
	"github.com/layercast/layercast/codec/internal/syntax"
	"github.com/layercast/layercast/codec/internal/workpool"
)

const (
	lumaSamples = kernel.Size * kernel.Size
	// Where nothing moves, distortion changes slowly and summing it would be much
	// of the work, so that is done only once in stillMeasureEvery frames.
	stillMeasureEvery = 8
	// The source is compared with driftSamples of its own blocks, each kept for driftSampleLife.
	driftSamples    = 64
	driftSampleLife = 3 * second
)

// distortionMeter estimates the luma error at each level, for the sender's
// reports. It only reads the other parts, and has no say in what is sent.
type distortionMeter struct {
	levels []level
	strips []stripDistortion
	result []float64

	// A receiver with no layers is left with an old picture.
	tiles   []kernel.Tile // the source
	sampled [driftSamples]int32
	old     [driftSamples]kernel.Tile
	taken   int64   // counts the tiles copied to old
	drift   float64 // mean squared error between old and the source
}

type stripDistortion struct {
	strip
	sums [syntax.MaxLayers]float64 // by level
	_    workpool.Pad
}

// newDistortionMeter takes an order of the blocks that is spread over the picture.
func newDistortionMeter(strips []strip, levels []level, tiles []kernel.Tile, order []int32) *distortionMeter {
	m := &distortionMeter{
		levels: levels, tiles: tiles, strips: make([]stripDistortion, len(strips)), result: make([]float64, len(levels)+1),
	}
	for i, s := range strips {
		m.strips[i].strip = s
	}
	for i := range m.sampled {
		m.sampled[i] = order[i*len(order)/driftSamples]
	}
	return m
}

// sampleDrift measures how far the source has moved in the last second or two.
func (m *distortionMeter) sampleDrift(now ticks) {
	due := driftSamples + int64(now)*driftSamples/int64(driftSampleLife)
	for m.taken = max(m.taken, due-driftSamples); m.taken < due; m.taken++ {
		i := m.taken % driftSamples
		m.old[i] = m.tiles[m.sampled[i]]
	}
	var sum int64
	for i, b := range &m.sampled {
		luma, _ := kernel.SSE(&m.old[i], &m.tiles[b])
		sum += int64(luma)
	}
	m.drift = float64(sum) / (driftSamples * lumaSamples)
}

// measure sums a strip's distortion at the end of a frame.
func (m *distortionMeter) measure(strip int, f frame, changed bool) {
	if !changed && (f.number+uint32(strip))%stillMeasureEvery != 0 {
		return
	}
	s := &m.strips[strip]
	for i := range m.levels {
		var sum float64
		states := m.levels[i].receiver.blocks[s.first:s.end]
		for b := range states {
			sum += float64(states[b].lumaDistortion + states[b].unmeasured)
		}
		s.sums[i] = sum
	}
}

// byLevel returns mean squared errors, from no layers up. They are valid until the next call.
func (m *distortionMeter) byLevel() []float64 {
	samples := float64(len(m.tiles) * lumaSamples)
	for i := range m.levels {
		var sum float64
		for j := range m.strips {
			sum += m.strips[j].sums[i]
		}
		m.result[i+1] = sum / distortionUnit / samples
	}
	// Even a still picture is worth receiving.
	m.result[0] = m.result[1] + max(m.drift, m.result[1], 1)
	return m.result
}
