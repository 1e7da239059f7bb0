package h264

import (
	"image"
	"slices"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/track"
)

const (
	// pollInterval is the longest that a live receiver waits for a picture.
	pollInterval = time.Millisecond
	// maxStall is how long any other waits, before FFmpeg is taken to have hung.
	maxStall = 10 * time.Second
	// maxLag is how far pictures may fall behind, before the frames that are waiting
	// are given up at the next key frame.
	maxLag = time.Second
	// maxFailures is how many processes in a row may fail without a picture.
	maxFailures = 3
)

// decoder keeps an FFmpeg decoding. If one fails or falls behind, the last picture
// stays until another starts, at a key frame.
type decoder struct {
	format   codec.Format
	reorders bool // frames do not come in order of time
	now      func() time.Time

	process  *decoderProcess // nil from a failure to the next key frame
	pending  []time.Duration // of the frames whose pictures are still to come, rising
	held     int             // of those, how many FFmpeg keeps until it gets more
	lagging  bool
	failures int
	err      error
	picture  *image.YCbCr
}

// NewFrameDecoder starts FFmpeg at once, so that it is ready by the first key frame.
func (Codec) NewFrameDecoder(t *wire.Track, f codec.Format, now func() time.Time) track.FrameDecoder {
	d := &decoder{format: f, reorders: !t.Simulcast, now: now}
	d.process, d.err = startDecoderProcess(f, d.reorders)
	return d
}

func (d *decoder) Decode(f track.Frame) {
	if f.Key && d.lagging {
		d.Close()
	}
	if f.Key && d.process == nil && d.err == nil {
		d.process, d.err = startDecoderProcess(d.format, d.reorders)
	}
	if d.process == nil {
		return
	}
	if !d.process.queue(f) {
		d.Close()
		return
	}
	if f.Key {
		d.held = heldPictures(f.Data)
	}
	i, _ := slices.BinarySearch(d.pending, f.Time)
	d.pending = slices.Insert(d.pending, i, f.Time)
}

func (d *decoder) Picture(until time.Duration) (_ *image.YCbCr, changed bool, _ error) {
	called := d.now()
	for len(d.pending) > d.held && d.pending[0] <= until {
		picture, err := d.await(called)
		if err != nil {
			d.fail(err)
		}
		if picture == nil {
			break
		}
		d.process.recycle(d.picture)
		d.picture, d.pending, d.failures, changed = picture, d.pending[1:], 0, true
	}
	d.lagging = len(d.pending) > d.held && d.pending[0] < until-maxLag && d.process.delivered
	return d.picture, changed, d.err
}

// await returns the next picture, or nil once the network's clock has moved on from
// the time of a call.
func (d *decoder) await(called time.Time) (*image.YCbCr, error) {
	for range maxStall / pollInterval {
		picture, err := d.process.next(pollInterval)
		if picture != nil || err != nil || d.now().After(called) {
			return picture, err
		}
	}
	return nil, errStalled
}

func (d *decoder) fail(err error) {
	d.Close()
	d.failures++
	if d.failures == maxFailures {
		d.err = err
	}
}

// Close ends the present process.
func (d *decoder) Close() {
	if d.process != nil {
		d.process.stop()
	}
	d.process, d.pending, d.lagging = nil, nil, false
}
