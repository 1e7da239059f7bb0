package lab

import (
	"image"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/track"
)

// NoSource is the source of an experiment without video.
const NoSource = "none"

// NoVideo returns packets with the sizes and times that a moving picture's would
// have, and nothing in them. Nobody decodes, so there is no PSNR.
func NoVideo(format codec.Format) *Video { return &Video{name: NoSource, format: format, none: true} }

// blankSource is a sender.Source whose pictures are never looked at.
type blankSource struct{ *source }

// ReplaceEncoder implements track.EncoderReplacer.
func (s blankSource) ReplaceEncoder(e track.VideoEncoder, c track.VideoConfig) track.VideoEncoder {
	return newBlankEncoder(e, c)
}

// The distortion that parity is planned by, which is typical of a talking head.
const (
	// blankMSE is the mean squared error with no picture.
	blankMSE = 2500
	// mseBits is the error times the bits a pixel, which PVH keeps about constant.
	mseBits = 2.7
)

// blankEncoder spends each layer's rate on zeros.
type blankEncoder struct {
	track.VideoEncoder // which says when each layer sends, and codes nothing
	layers             []blankLayer
	overhead           int
	distortion         []float64

	frame    int
	payloads []track.Payload
	encoded  [1]track.EncodedFrame
	zeros    [wire.MaxPayload]byte
}

type blankLayer struct {
	frames int // from one update to the next
	bytes  int // of an update, with headers
}

func newBlankEncoder(replaced track.VideoEncoder, c track.VideoConfig) *blankEncoder {
	e := &blankEncoder{VideoEncoder: replaced, overhead: c.Overhead, distortion: []float64{blankMSE}}
	intervals := replaced.FrameIntervals()
	frameTime := c.Format.FrameTime(1)
	pixelRate := float64(c.Format.Width*c.Format.Height) / frameTime.Seconds()
	below := 0
	for n, rate := range c.Rates {
		frames := max(int(intervals[n].Round(frameTime)/frameTime), 1)
		bytes := float64(rate-below) / 8 * float64(frames) * frameTime.Seconds()
		e.layers = append(e.layers, blankLayer{frames: frames, bytes: int(bytes)})
		e.distortion = append(e.distortion, blankMSE/(1+blankMSE/mseBits*float64(rate)/pixelRate))
		below = rate
	}
	return e
}

func (e *blankEncoder) Encode(_ *image.YCbCr, timestamp uint32) ([]track.EncodedFrame, error) {
	e.payloads = e.payloads[:0]
	for n, l := range e.layers {
		if e.frame%l.frames != 0 {
			continue
		}
		fullPacket := wire.MaxPayload + e.overhead
		packets := (l.bytes + fullPacket - 1) / fullPacket
		for i := range packets {
			size := max((l.bytes+i)/packets-e.overhead, 1)
			e.payloads = append(e.payloads, track.Payload{Layer: n, Marker: i == packets-1, Data: e.zeros[:size]})
		}
	}
	e.frame++
	e.encoded[0] = track.EncodedFrame{Timestamp: timestamp, Payloads: e.payloads, Distortion: e.distortion}
	return e.encoded[:], nil
}
