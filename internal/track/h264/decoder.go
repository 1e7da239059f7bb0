package h264

import (
	"image"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/track"
)

const (
	// pollInterval is the longest that a live receiver waits for a picture.
	pollInterval = time.Millisecond
	// maxStall is how long any other waits, before FFmpeg is taken to have hung.
	maxStall = 30 * time.Second
	// maxLag is how far pictures may fall behind, before the frames that are waiting
	// are given up at the next key frame.
	maxLag = time.Second
	// maxFailures is how many processes in a row may fail without a picture.
	maxFailures = 3
)

// decoder keeps an FFmpeg decoding. If one fails or falls behind, the last picture
// stays until another starts, at a key frame.
type decoder struct {
	format codec.Format
	now    func() time.Time

	process  *decoderProcess // nil from a failure to the next key frame
	pending  []time.Duration // of the frames whose pictures are still to come, rising
	lagging  bool
	failures int
	err      error
	picture  *image.YCbCr
}

// NewFrameDecoder starts FFmpeg at once, so that it is ready by the first key frame.
func (Codec) NewFrameDecoder(f codec.Format, now func() time.Time) track.FrameDecoder {
	d := &decoder{format: f, now: now}
	d.process, d.err = startDecoderProcess(f)
	return d
}

func (d *decoder) Decode(f track.Frame) {
	if f.Key && d.lagging {
		d.Close()
	}
	if f.Key && d.process == nil && d.err == nil {
		d.process, d.err = startDecoderProcess(d.format)
	}
	if d.process == nil {
		return
	}
	if !d.process.queue(f) {
		d.Close()
		return
	}
	d.pending = append(d.pending, f.Time)
}

func (d *decoder) Picture(until time.Duration) (_ *image.YCbCr, changed bool, _ error) {
	called := d.now()
	for len(d.pending) > 0 && d.pending[0] <= until {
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
	d.lagging = len(d.pending) > 0 && d.pending[0] < until-maxLag && d.process.delivered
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
