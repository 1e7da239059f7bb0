package track

import (
	"image"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/proto/wire"
)

// PredictiveCodec is a video codec whose frames are predicted from one another, so
// that a frame is of use only whole, and after all that it refers to.
type PredictiveCodec interface {
	VideoCodec
	// InKeyFrame reports whether a payload is part of a frame at which a decoder can
	// start. In simulcast, those of all levels have the same times.
	InKeyFrame(payload []byte) bool
	// NewAssembler is for a track that Format has accepted.
	NewAssembler(*wire.Track, codec.Format) Assembler
	// NewFrameDecoder takes the network's clock. Where that stands still until the
	// receiver next waits, as in a recording or a simulation, no picture is late.
	NewFrameDecoder(t *wire.Track, f codec.Format, now func() time.Time) FrameDecoder
}

// Frame is one coded picture.
type Frame struct {
	Data  []byte
	Key   bool // a decoder can start here
	Level int
	Time  time.Duration // the sender time of its capture
	// DecodeTime rises from frame to frame. It is before Time where B frames follow.
	DecodeTime time.Duration
}

// Assembler turns a track's packets into one stream of frames that decodes without
// error. It is for one goroutine at a time.
type Assembler interface {
	// Add copies a packet. They may come in any order, and twice. An error rejects
	// this packet only.
	Add(p *Packet) error
	// SetLevel says which level to take at a key frame that arrives in several.
	// With 0, that is the highest.
	SetLevel(level int)
	// Next returns the next frame in decoding order, if it is needed for the pictures
	// up to a horizon. One that is incomplete is waited for until a key frame after
	// it is due. The caller may keep the data.
	Next(due, horizon time.Duration) (f Frame, ok bool)
}

// FrameDecoder turns an Assembler's frames into pictures, all of one format. It works
// in the background, and its methods are for one goroutine at a time.
type FrameDecoder interface {
	// Decode queues a frame.
	Decode(Frame)
	// Picture returns the latest picture up to a sender time, valid until the next
	// call, and whether it differs from the last. It is nil before the first. An
	// error says that there will be no more.
	Picture(until time.Duration) (picture *image.YCbCr, changed bool, err error)
	Close()
}
