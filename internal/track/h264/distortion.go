package h264

import (
	"context"
	"image"
	"math"
	"slices"
	"time"
)

const (
	// sampleInterval separates measurements, each of which takes FFmpeg about a
	// quarter of a second at 720p. The first is of a picture at firstSample, by when
	// the encoder's rate control has settled.
	sampleInterval = 12 * time.Second
	firstSample    = 1500 * time.Millisecond
	// sampleDelay is how much later a measurement's result is taken.
	sampleDelay = 2 * time.Second
)

// distortionMeter measures what each level's viewers see. Now and then it keeps a
// picture and the frames that lead up to it, and has them decoded and compared.
//
// That happens in the background, but the result is taken a fixed number of
// pictures later, so that a run on a virtual clock is repeatable.
type distortionMeter struct {
	ladder *ladder
	// distortion is at each level from 0. The slice is replaced, and never changed.
	distortion []float64
	measured   bool

	sinceKey [][]timedUnit // the frames of each level, from its last key frame on
	sample   *sample       // whose frames have yet to come
	result   chan []float64

	pictures, sampleAt, resultAt int

	ctx   context.Context
	close context.CancelFunc
}

type timedUnit struct {
	Unit
	timestamp uint32
}

func newDistortionMeter(l *ladder) *distortionMeter {
	m := &distortionMeter{
		ladder: l, distortion: estimateDistortion(l), sinceKey: make([][]timedUnit, len(l.levels())),
		sampleAt: l.frames(firstSample),
	}
	m.ctx, m.close = context.WithCancel(context.Background())
	return m
}

// estimateDistortion serves until the first measurement. It is a line through
// x264's results for seated speakers.
func estimateDistortion(l *ladder) []float64 {
	const (
		greyDistortion   = 3000
		referencePSNR    = 33
		referenceRate    = 400 // bits a second, over the root of the pixels
		decibelsByDecade = 14
	)
	distortion := []float64{greyDistortion}
	for _, level := range l.levels() {
		rate := float64(level.rate) / math.Sqrt(float64(l.format.Width*l.format.Height))
		psnr := referencePSNR + decibelsByDecade*math.Log10(rate/referenceRate)
		distortion = append(distortion, 255*255/math.Pow(10, psnr/10))
	}
	return distortion
}

// addPicture is called for each of the source's pictures.
func (m *distortionMeter) addPicture(picture *image.YCbCr, timestamp uint32) {
	if m.result != nil && m.pictures >= m.resultAt {
		m.update(<-m.result)
		m.result = nil
	}
	if m.result == nil && m.pictures >= m.sampleAt {
		m.sample = newSample(m.ladder.format, picture, timestamp)
		m.sampleAt = m.pictures + m.ladder.frames(sampleInterval)
	}
	m.pictures++
}

// addUnit is called for each frame of a layer that is sent, in decoding order.
func (m *distortionMeter) addUnit(unit Unit, layer int, timestamp uint32) {
	noneEarlierFollows := unit.Key || m.ladder.reorder == 0
	if m.sample != nil && noneEarlierFollows && m.sample.precedes(timestamp) {
		m.start()
	}
	end := layer + 1
	if m.ladder.layered {
		end = len(m.sinceKey)
	}
	for level := layer; level < end; level++ {
		if unit.Key {
			m.sinceKey[level] = nil
		}
		if len(m.sinceKey[level]) < m.ladder.keyInterval {
			m.sinceKey[level] = append(m.sinceKey[level], timedUnit{unit, timestamp})
		}
	}
}

func (m *distortionMeter) start() {
	s, levels, result := m.sample, slices.Clone(m.sinceKey), make(chan []float64, 1)
	m.sample, m.result, m.resultAt = nil, result, m.pictures+m.ladder.frames(sampleDelay)
	go func() { result <- s.measure(m.ctx, levels) }()
}

// update goes half way to a measurement, in decibels, as one picture may not be
// typical. A failed one changes nothing.
func (m *distortionMeter) update(measured []float64) {
	if measured == nil {
		return
	}
	if m.measured {
		for n := range measured {
			measured[n] = math.Sqrt(measured[n] * m.distortion[n])
		}
	}
	m.distortion, m.measured = measured, true
}
