package h264

import (
	"image"
	"time"

	"github.com/layercast/layercast/internal/track"
)

// encoder makes a track's payloads of a LadderEncoder's frames. It implements
// track.LookaheadEncoder.
type encoder struct {
	*LadderEncoder
	ladder   *ladder
	policers []policer // of each stream
	meter    *distortionMeter

	started bool
	newest  uint32 // the latest timestamp of any frame so far
}

func newEncoder(c track.VideoConfig) (*encoder, error) {
	inner, err := NewLadderEncoder(c)
	if err != nil {
		return nil, err
	}
	l := inner.job.ladder
	e := &encoder{LadderEncoder: inner, ladder: l, meter: newDistortionMeter(l)}
	for _, s := range l.streams {
		e.policers = append(e.policers, newPolicer(l, s))
	}
	return e, nil
}

func (e *encoder) Encode(picture *image.YCbCr, timestamp uint32) ([]track.EncodedFrame, error) {
	e.meter.addPicture(picture, timestamp)
	frames, err := e.LadderEncoder.Encode(picture, timestamp)
	return e.packetise(frames), err
}

func (e *encoder) Flush() ([]track.EncodedFrame, error) {
	frames, err := e.LadderEncoder.Flush()
	return e.packetise(frames), err
}

func (e *encoder) Close() error {
	e.meter.close()
	return e.LadderEncoder.Close()
}

func (e *encoder) packetise(frames []Frame) (packetised []track.EncodedFrame) {
	for _, f := range frames {
		out := track.EncodedFrame{Timestamp: f.Timestamp}
		for n := range e.policers {
			// A level that has been given up carries the best that is left, so that
			// whoever holds it keeps a picture.
			unit := f.Units[min(n, len(f.Units)-1)]
			layer := n
			if e.ladder.layered {
				layer = e.layerOf(unit, f.Timestamp)
			}
			payloads := unit.payloads(layer)
			if e.policers[n].admit(payloads, unit.Key) && len(payloads) > 0 {
				out.Payloads = append(out.Payloads, payloads...)
				e.meter.addUnit(unit, layer, f.Timestamp)
			}
		}
		out.Distortion = e.meter.distortion
		packetised = append(packetised, out)
	}
	return packetised
}

// layerOf sorts the frames of a network-driven stream. B-frames are those that
// are decoded after a frame that they are shown before.
func (e *encoder) layerOf(unit Unit, timestamp uint32) int {
	if e.started && int32(timestamp-e.newest) < 0 {
		return layerB
	}
	e.started, e.newest = true, timestamp
	if unit.Key {
		return layerI
	}
	return layerP
}

func (e *encoder) FrameIntervals() (intervals []time.Duration) {
	for _, level := range e.ladder.levels() {
		intervals = append(intervals, e.ladder.format.FrameTime(int64(level.Step)))
	}
	return intervals
}
