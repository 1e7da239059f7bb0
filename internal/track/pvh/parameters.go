package pvh

import (
	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/track"
)

// Parameters returns a format as a track's description holds it.
func Parameters(f codec.Format) []byte { return track.AppendFormat(nil, f) }

func parseParameters(parameters []byte) (codec.Format, error) {
	return track.ReadFormat(wire.NewReader(parameters))
}
