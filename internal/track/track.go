// Package track is the seam between codecs and the rest. A sender and a receiver
// see a track as levels of opaque packets (wire.Track); these interfaces turn
// frames into such packets, and back.
//
// Each codec is a package below this one, and a line in the table of package
// codecs.
package track

import (
	"image"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/proto/wire"
)

// Payload is what an encoder puts into one RTP packet.
type Payload struct {
	Layer  int // within the track
	Marker bool
	Data   []byte
}

// Packet is a payload as it was received or repaired.
type Packet struct {
	Payload
	Sequence  wire.Sequence // within its layer
	Timestamp uint32
	Time      time.Duration // the sender time that the timestamp stands for
}

// Codec is what a receiver asks of every codec.
type Codec interface {
	// Concealed returns the share of a lost packet's harm that the decoder hides.
	Concealed() float64
}

// VideoConfig describes the video track to make.
type VideoConfig struct {
	Format codec.Format
	Policy codec.Policy
	// Rates are the IP bits a second of each level, rising. For Describe, nil
	// means those that suit the format.
	Rates []int
	// Overhead is the bytes that headers add to each payload.
	Overhead int
	// Encoder names one of the codec's encoders, if it has several. "" is the best.
	Encoder string
	// NetworkDriven asks for cumulative layers, of which routers drop the upper.
	NetworkDriven bool
	// Buffer is how far a level may run ahead of its rate, where frames are not sent
	// as a track. With 0, it is what the track's delay allows.
	Buffer time.Duration
}

// minScreenSharpness is that of a policy for slides.
const minScreenSharpness = 0.5

// Screen reports whether the policy is one for slides or a screen.
func (c VideoConfig) Screen() bool {
	return c.Policy.Screen || c.Policy.Sharpness >= minScreenSharpness
}

// VideoCodec codes pictures. Each is also an IntraCodec or a PredictiveCodec.
type VideoCodec interface {
	Codec
	// Describe checks a configuration, and returns its track.
	Describe(VideoConfig) (wire.Track, error)
	NewEncoder(VideoConfig) (VideoEncoder, error)
	// Format checks a received track, and returns the format of its pictures.
	Format(*wire.Track) (codec.Format, error)
}

// IntraCodec is a video codec whose packets can each be decoded alone.
type IntraCodec interface {
	VideoCodec
	NewDecoder(codec.Format) (VideoDecoder, error)
}

// EncodedFrame is one picture, as an encoder has put it into payloads.
type EncodedFrame struct {
	Timestamp uint32
	// Payloads are at most wire.MaxPayload bytes each, in order of layer. There may
	// be none.
	Payloads []Payload
	// Distortion estimates the mean squared error at each level, from 0.
	Distortion []float64
}

// VideoEncoder turns pictures into frames. It is for one goroutine at a time.
type VideoEncoder interface {
	// Encode returns the frames that are ready, in decoding order, which are valid
	// until the next call. Unless it is a LookaheadEncoder, that is the picture's own.
	Encode(picture *image.YCbCr, timestamp uint32) ([]EncodedFrame, error)
	// FrameIntervals returns the time between each layer's frames.
	FrameIntervals() []time.Duration
	// Close frees the encoder. Any goroutine may call it, even during Encode.
	Close() error
}

// LookaheadEncoder is an encoder whose frames come some pictures late.
type LookaheadEncoder interface {
	VideoEncoder
	// Lookahead returns the least time from a picture to the one that brings its frame.
	Lookahead() time.Duration
	// Flush returns the frames still to come, as Encode does.
	Flush() ([]EncodedFrame, error)
	// Hurry says that the encoder is too slow, and should give up some quality.
	Hurry()
	// Trouble says in whole sentences what is wrong, or returns "".
	Trouble() string
}

// LevelLimiter is a VideoEncoder that works less when it makes fewer levels.
type LevelLimiter interface {
	// LimitLevels leaves out the layers above a level, from the next picture on.
	LimitLevels(levels int)
}

// EncoderReplacer is a source that has its own encoder in place of the codec's,
// as the lab's has for runs without video.
type EncoderReplacer interface {
	ReplaceEncoder(VideoEncoder, VideoConfig) VideoEncoder
}

// VideoDecoder turns packets into pictures. It is for one goroutine at a time.
type VideoDecoder interface {
	// Decode takes a packet once its frame is due. Those that came in time are in
	// order of time, layer and sequence number, and none comes twice. It must not
	// keep the data. An error rejects this packet only.
	Decode(p *Packet) error
	// SetLevel says which level the packets that follow belong to.
	SetLevel(level int)
	// Picture returns the best picture so far, valid until the next call, and
	// whether it differs from the last.
	Picture() (picture *image.YCbCr, changed bool)
}

// AudioCodec carries sound that is coded already, one frame to a packet.
type AudioCodec interface {
	Codec
	// Describe returns the track for packets of so many bits a second.
	Describe(rate int) wire.Track
	// Duration returns the length of the sound in a payload, or 0 if that is
	// malformed.
	Duration(payload []byte) time.Duration
}
