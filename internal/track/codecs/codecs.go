// Package codecs is the one table of the codecs that this build has.
package codecs

import (
	"fmt"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/track"
	"github.com/layercast/layercast/internal/track/h264"
	"github.com/layercast/layercast/internal/track/opus"
	"github.com/layercast/layercast/internal/track/pvh"
	"github.com/layercast/layercast/internal/track/text"
)

// What a sender uses unless told otherwise.
var (
	DefaultVideo track.VideoCodec = pvh.Codec{}
	DefaultAudio track.AudioCodec = opus.Codec{}
	DefaultText  track.TextCodec  = text.Codec{}
)

var table = map[uint8]track.Codec{
	wire.CodecPVH:       pvh.Codec{},
	wire.CodecOpus:      opus.Codec{},
	wire.CodecText:      text.Codec{},
	wire.CodecH264:      h264.Codec{},
	wire.CodecPVHScreen: pvh.Codec{},
}

// Lookup returns the codec with a number from a description, or nil.
func Lookup(id uint8) track.Codec { return table[id] }

// The names by which users choose a codec for pictures.
const (
	PVH  = "pvh"
	H264 = "h264"
)

// Video returns the codec for pictures that a user has named. "" is the default.
func Video(name string) (track.VideoCodec, error) {
	switch name {
	case "", PVH:
		return DefaultVideo, nil
	case H264:
		return h264.Codec{}, nil
	}
	return nil, fmt.Errorf("codec %q is unknown: choose %s or %s", name, PVH, H264)
}
