// Package codecs is the one table of the codecs that this build has.
package codecs

import (
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/track"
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
	wire.CodecPVH:  pvh.Codec{},
	wire.CodecOpus: opus.Codec{},
	wire.CodecText: text.Codec{},
}

// Lookup returns the codec with a number from a description, or nil.
func Lookup(id uint8) track.Codec { return table[id] }
