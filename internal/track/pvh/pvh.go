// Package pvh carries pictures as a track of cumulative PVH layers.
package pvh

import (
	"fmt"
	"image"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/track"
)

// concealed is how much less a loss harms a picture than if it voided every
// layer above, as the planner's model has it: the last good blocks stay.
const concealed = 0.6

// Codec implements track.IntraCodec.
type Codec struct{}

// Concealed implements track.Codec.
func (Codec) Concealed() float64 { return concealed }

// Describe gives each layer what its level adds to the one below.
func (Codec) Describe(c track.VideoConfig) (wire.Track, error) {
	if err := c.Format.Validate(); err != nil {
		return wire.Track{}, err
	}
	if c.Encoder != "" {
		return wire.Track{}, fmt.Errorf("PVH has no encoder %q: name none, or use the h264 codec", c.Encoder)
	}
	rates := c.Rates
	if len(rates) == 0 {
		rates = codec.DefaultRates(c.Format)
	}
	if len(rates) > codec.MaxLayers {
		return wire.Track{}, fmt.Errorf("%d rates are more than the %d layers allowed: give fewer", len(rates), codec.MaxLayers)
	}
	t := wire.Track{Codec: wire.CodecPVH, Parameters: Parameters(c.Format)}
	if c.Policy.Screen {
		t.Codec = wire.CodecPVHScreen // so that a receiver of version 1 alone passes it over
	}
	below := 0
	for _, rate := range rates {
		t.Layers = append(t.Layers, wire.Layer{Rate: rate - below})
		below = rate
	}
	return t, nil
}

// NewEncoder implements track.VideoCodec.
func (Codec) NewEncoder(c track.VideoConfig) (track.VideoEncoder, error) {
	e, err := codec.NewEncoder(codec.EncoderConfig{
		Format: c.Format, Rates: c.Rates, Policy: c.Policy, Overhead: c.Overhead, MaxPayload: wire.MaxPayload,
	})
	if err != nil {
		return nil, err
	}
	return &encoder{Encoder: e}, nil
}

type encoder struct {
	*codec.Encoder
	payloads []track.Payload
	frames   [1]track.EncodedFrame
}

// Encode marks each layer's last packet of the frame.
func (e *encoder) Encode(picture *image.YCbCr, timestamp uint32) ([]track.EncodedFrame, error) {
	coded := e.Encoder.Encode(picture, timestamp)
	e.payloads = e.payloads[:0]
	for i, p := range coded {
		last := i+1 == len(coded) || coded[i+1].Layer != p.Layer
		e.payloads = append(e.payloads, track.Payload{Layer: p.Layer, Marker: last, Data: p.Data})
	}
	e.frames[0] = track.EncodedFrame{Timestamp: timestamp, Payloads: e.payloads, Distortion: e.Distortion()}
	return e.frames[:], nil
}

func (*encoder) Close() error { return nil }

var _ track.LevelLimiter = (*encoder)(nil)

func (e *encoder) FrameIntervals() []time.Duration { return e.Cadence() }

// Format implements track.VideoCodec.
func (Codec) Format(t *wire.Track) (codec.Format, error) {
	if len(t.Layers) > codec.MaxLayers {
		return codec.Format{}, fmt.Errorf("its %d layers are more than the %d that PVH allows", len(t.Layers), codec.MaxLayers)
	}
	return parseParameters(t.Parameters)
}

// NewDecoder implements track.IntraCodec.
func (Codec) NewDecoder(f codec.Format) (track.VideoDecoder, error) {
	d, err := codec.NewDecoder(f)
	if err != nil {
		return nil, err
	}
	return decoder{d}, nil
}

type decoder struct{ *codec.Decoder }

func (d decoder) Decode(p *track.Packet) error { return d.Decoder.Decode(p.Layer, p.Timestamp, p.Data) }
