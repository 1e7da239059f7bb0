package receiver

import "github.com/layercast/layercast/internal/track"

// UseCodec makes the receiver take every track for one of this codec.
func (r *Receiver) UseCodec(c track.Codec) { r.outputs.Codec = func(uint8) track.Codec { return c } }
