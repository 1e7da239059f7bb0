// Package opus carries sound as a track of one layer of Opus (RFC 7587).
package opus

import (
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
)

const (
	// Sound has no measured distortion. These make a receiver protect it until
	// about one packet in a thousand stays lost.
	silenceDistortion = 1000
	soundDistortion   = 1

	// maxDuration is the most sound that one packet may hold.
	maxDuration = 120 * time.Millisecond
)

// Codec implements track.AudioCodec.
type Codec struct{}

// Concealed is nothing: a lost packet leaves a gap.
func (Codec) Concealed() float64 { return 0 }

// Describe returns a track with no parameters.
func (Codec) Describe(rate int) wire.Track {
	return wire.Track{
		Codec: wire.CodecOpus, Traits: wire.Traits{Media: wire.Audio},
		Distortion: silenceDistortion, Layers: []wire.Layer{{Rate: rate, Distortion: soundDistortion}},
	}
}

// Duration reads a packet's table of contents (RFC 6716, section 3.1).
func (Codec) Duration(packet []byte) time.Duration {
	if len(packet) == 0 {
		return 0
	}
	frame := frameDuration(packet[0] >> 3)
	switch code := packet[0] & 3; {
	case code == 0:
		return frame
	case code < 3:
		return 2 * frame
	case len(packet) < 2:
		return 0
	}
	if total := frame * time.Duration(packet[1]&63); total <= maxDuration {
		return total
	}
	return 0
}

func frameDuration(config byte) time.Duration {
	switch {
	case config < 12: // SILK
		return time.Duration([...]int{10, 20, 40, 60}[config%4]) * time.Millisecond
	case config < 16: // hybrid
		return 10 * time.Millisecond << (config % 2)
	default: // CELT
		return 2500 * time.Microsecond << (config % 4)
	}
}
