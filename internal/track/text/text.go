// Package text carries captions as a track of one layer. Captions are few and
// short, so in place of parity each is repeated in several packets, as real-time
// text does (RFC 4103), and again while it is on show, for those who join late.
//
// A payload is a version byte, and then any number of cues:
//
//	| number | age in ms | duration in ms | length | UTF-8 text ... |
//
// All but the text are varints. The age counts back from the packet's timestamp.
package text

import (
	"strings"
	"time"
	"unicode"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/track"
)

const (
	version = 1

	// maxText bounds a cue in bytes, so that two fit in a packet. Longer text
	// travels as several cues.
	maxText = 500
	// maxDuration bounds a cue's age and duration.
	maxDuration = time.Hour

	// rate is the IP bits a second of fast speech, with its repeats.
	rate = 4000
	// Text has no measured distortion. These rank it with sound.
	absentDistortion  = 1000
	presentDistortion = 1
)

// Codec implements track.TextCodec.
type Codec struct{}

// Concealed is nothing, as a cue is shown whole or not at all.
func (Codec) Concealed() float64 { return 0 }

// SwitchPoint is every packet.
func (Codec) SwitchPoint(*track.Packet) bool { return true }

// Describe returns a track with no parameters.
func (Codec) Describe() wire.Track {
	return wire.Track{
		Codec: wire.CodecText, Traits: wire.Traits{Media: wire.Text},
		Distortion: absentDistortion, Layers: []wire.Layer{{Rate: rate, Distortion: presentDistortion}},
	}
}

// NewEncoder implements track.TextCodec.
func (Codec) NewEncoder() track.TextEncoder { return new(encoder) }

// NewDecoder implements track.TextCodec.
func (Codec) NewDecoder() track.TextDecoder { return new(decoder) }

// clean returns text as valid UTF-8 with no control character, empty line or
// surplus space, which is safe to put in a terminal or a caption file.
func clean(text string) string {
	separates := func(r rune) bool { return r == ' ' || unicode.IsControl(r) }
	var lines []string
	for line := range strings.Lines(strings.ToValidUTF8(text, "\uFFFD")) {
		if strings.TrimFunc(line, separates) != "" {
			lines = append(lines, strings.Join(strings.FieldsFunc(line, separates), " "))
		}
	}
	return strings.Join(lines, "\n")
}
