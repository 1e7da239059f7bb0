package viewer

import (
	"github.com/pion/opus"

	"github.com/layercast/layercast/receiver"
)

const (
	sampleRate       = 48000
	channels         = 2
	maxPacketSamples = sampleRate * 120 / 1000 // in an Opus packet, for each channel
)

// soundLimits ride out a page that is busy for a second.
var soundLimits = limits{unsent: 25, unacknowledged: 25}

// soundDecoder decodes sound for the pages. A browser's own decoder is closed to a
// page that comes from another machine without TLS.
type soundDecoder struct {
	hub     *Hub
	decoder opus.Decoder
	samples [maxPacketSamples * channels]int16
}

func newSoundDecoder() (*soundDecoder, error) {
	s := &soundDecoder{hub: newHub(soundLimits)}
	return s, s.decoder.Init(sampleRate, channels)
}

func (s *soundDecoder) decode(sound receiver.Sound) {
	n, err := s.decoder.DecodeToInt16(sound.Packet, s.samples[:])
	if err != nil || n == 0 {
		return // the page covers the gap, as it does for a lost packet
	}
	s.hub.send(notRetained, func(b []byte) []byte { return appendSound(b, sound.Time, s.samples[:n*channels]) })
}
