package sender

import (
	"fmt"
	"image"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/track/opus"
)

// medium turns a source into frames, on its feed's goroutine.
type medium interface {
	// produce waits for the source's next frame and encodes it into out.
	produce(out *frame) error
}

// frame is one encoded picture or packet of sound, or the error that ends them.
type frame struct {
	at, length time.Duration
	payloads   []codec.Payload // slices of bytes
	bytes      []byte
	distortion []float64 // at each level from 0, if it is measured
	err        error
}

// keep copies what the encoder is about to reuse.
func (f *frame) keep(payloads ...codec.Payload) {
	f.bytes, f.payloads = f.bytes[:0], f.payloads[:0]
	for _, p := range payloads {
		f.bytes = append(f.bytes, p.Data...)
	}
	rest := f.bytes
	for _, p := range payloads {
		f.payloads = append(f.payloads, codec.Payload{Layer: p.Layer, Data: rest[:len(p.Data)]})
		rest = rest[len(p.Data):]
	}
}

type video struct {
	source  Source
	encoder *codec.Encoder
	picture *image.YCbCr
	clock   *clock
	times   frameTimes
	leads   bool // its first frame starts the clock
}

func (v *video) produce(out *frame) error {
	if err := v.source.Read(v.picture); err != nil {
		return err
	}
	now := time.Duration(0)
	if v.leads && v.times.count == 0 {
		v.clock.start = v.clock.network.Now()
	} else {
		now = v.clock.now()
	}
	if v.source.Live() {
		out.at = v.times.captured(now)
	} else {
		out.at = v.times.played(now)
	}
	out.length = v.times.format.FrameTime(1)
	out.keep(v.encoder.Encode(v.picture, v.clock.timestamp(wire.VideoClock, out.at))...)
	out.distortion = append(out.distortion[:0], v.encoder.Distortion()...)
	return nil
}

const (
	// soundInterval is the length of a packet that the sound's rate assumes.
	soundInterval = 20 * time.Millisecond
	// Sound has no measured distortion. These make a receiver protect it until
	// about one packet in a thousand stays lost.
	silenceDistortion = 1000
	soundDistortion   = 1
)

type sound struct {
	source  SoundSource
	clock   *clock
	picture *frameTimes // a file's sound slips with it
	times   soundTimes
	played  time.Duration
}

func (s *sound) produce(out *frame) error {
	for kept := false; !kept; {
		packet, age, err := s.source.Read()
		if err != nil {
			return err
		}
		if out.length = (opus.Codec{}).Duration(packet); out.length == 0 || len(packet) > wire.MaxPayload {
			return fmt.Errorf("the sound source gave %d bytes that are not an Opus packet of at most %d", len(packet), wire.MaxPayload)
		}
		if s.source.Live() {
			out.at, kept = s.times.captured(s.clock.now()-age-out.length, out.length)
		} else {
			out.at, kept = wire.SoundClock.Round(s.played+s.picture.slipped()), true
			s.played += out.length
		}
		out.keep(codec.Payload{Data: packet})
	}
	return nil
}
