// Package h264 carries pictures as H.264 (RFC 6184), which FFmpeg encodes.
//
// A track is simulcast: each level is a whole stream, and all have their key
// frames together. A network-driven track is one stream, whose I, P and B frames
// are three cumulative layers. docs/design/h264.md specifies both.
package h264

import (
	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/track"
)

// Codec implements track.PredictiveCodec.
type Codec struct{}

// concealed is how much less wrong the last good picture is than none at all. It
// stays on show after a loss.
const concealed = 0.85

// Concealed implements track.Codec.
func (Codec) Concealed() float64 { return concealed }

// Describe implements track.VideoCodec.
func (Codec) Describe(c track.VideoConfig) (wire.Track, error) {
	l, err := newLadder(c)
	if err != nil {
		return wire.Track{}, err
	}
	return l.describe(), nil
}

// NewEncoder implements track.VideoCodec.
func (Codec) NewEncoder(c track.VideoConfig) (track.VideoEncoder, error) {
	e, err := newEncoder(c)
	if err != nil {
		return nil, err
	}
	return e, nil
}

// Format implements track.VideoCodec.
func (Codec) Format(t *wire.Track) (codec.Format, error) {
	p, err := ParseParameters(t)
	return p.Format, err
}
