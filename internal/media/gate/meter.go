package gate

import (
	"math/bits"
	"sync"
	"time"

	"github.com/pion/opus"

	"github.com/layercast/layercast/internal/media/capture"
	"github.com/layercast/layercast/internal/media/ffmpeg"
)

const (
	// silentPeak, 66 dB below full scale, is less than any room gives a working microphone.
	silentPeak = 0.0005
	// silentPackets is ten seconds, which a speaker's pause under a noise gate seldom lasts.
	silentPackets = int(10 * time.Second / ffmpeg.OpusFrame)

	// Sound is clipping when minClipped of the last 64 packets reach clippedPeak. A
	// knock on the microphone is shorter. The warning stays through a pause for breath.
	clippedPeak = 0.98
	minClipped  = 8
	clippedHold = int(3 * time.Second / ffmpeg.OpusFrame)

	// peakDecay lets the level fall 25 dB a second, as a programme meter's does.
	peakDecay = 0.944

	packetSamples = ffmpeg.SampleRate / int(time.Second/ffmpeg.OpusFrame)
)

// Meter is a capture.Sound that listens to what passes through it.
type Meter struct {
	capture.Sound
	decoder opus.Decoder
	samples [packetSamples]float32

	mutex    sync.Mutex // guards the rest
	level    float64
	silent   int    // packets in a row
	clipped  uint64 // a bit for each recent packet
	clipping int    // packets for which the warning still holds
}

// NewMeter returns a Meter that owns a source.
func NewMeter(source capture.Sound) *Meter {
	decoder, _ := opus.NewDecoderWithOutput(ffmpeg.SampleRate, 1) // these are valid
	return &Meter{Sound: source, decoder: decoder}
}

// Read gives the source's packet unchanged.
func (m *Meter) Read() (packet []byte, age time.Duration, err error) {
	packet, age, err = m.Sound.Read()
	if err != nil {
		return packet, age, err
	}
	n, undecodable := m.decoder.DecodeToFloat32(packet, m.samples[:])
	if undecodable == nil {
		var peak float32
		for _, sample := range m.samples[:n] {
			peak = max(peak, sample, -sample)
		}
		m.observe(float64(peak), capture.Trouble(m.Sound) != "")
	}
	return packet, age, nil
}

// observe takes a packet's peak. The silence of a source that is absent is no news.
func (m *Meter) observe(peak float64, absent bool) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	m.level = max(min(peak, 1), m.level*peakDecay)
	m.silent = min(m.silent+1, silentPackets)
	if peak > silentPeak || absent {
		m.silent = 0
	}
	m.clipped <<= 1
	if peak >= clippedPeak {
		m.clipped |= 1
	}
	m.clipping = max(m.clipping-1, 0)
	if bits.OnesCount64(m.clipped) >= minClipped {
		m.clipping = clippedHold
	}
}

// Level returns the recent peak, as a share of full scale.
func (m *Meter) Level() float64 {
	if capture.Trouble(m.Sound) != "" {
		return 0
	}
	m.mutex.Lock()
	defer m.mutex.Unlock()
	return m.level
}

// Trouble says what is wrong with the source or its level, or returns "". A file is as its maker meant it.
func (m *Meter) Trouble() string {
	if trouble := capture.Trouble(m.Sound); trouble != "" || !m.Live() {
		return trouble
	}
	m.mutex.Lock()
	defer m.mutex.Unlock()
	switch {
	case m.silent == silentPackets:
		return "The sound from " + m.Name() + " is silent: check that the microphone is switched on, and is the right one"
	case m.clipping > 0:
		return "The sound from " + m.Name() + " is clipping: turn the microphone's level down"
	}
	return ""
}
