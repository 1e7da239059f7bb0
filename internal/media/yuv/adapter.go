package yuv

import (
	"image"

	"github.com/layercast/layercast/codec"
)

// Adapter keeps a stream of pictures in one format while that of their origin
// changes, as when a camera is plugged in again or a sender restarts. It copies
// nothing while the two formats agree. Use either Read or Adapt, not both.
type Adapter struct {
	to, from codec.Format
	fitter   *Fitter      // nil while the formats agree
	scratch  *image.YCbCr // Read's input or Adapt's output; made on first use
}

// NewAdapter returns an Adapter whose pictures come out in a format.
func NewAdapter(to codec.Format) *Adapter { return &Adapter{to: to, from: to} }

// SetInput gives the format of the pictures that follow.
func (a *Adapter) SetInput(from codec.Format) {
	if from == a.from {
		return
	}
	a.from = from
	a.fitter, a.scratch = nil, nil
	from.FrameRate = a.to.FrameRate // which has no bearing on one picture
	if from != a.to {
		a.fitter = NewFitter(a.to, from)
	}
}

// Read fills dst by way of read, which is handed a picture of the input format.
func (a *Adapter) Read(dst *image.YCbCr, read func(*image.YCbCr) error) error {
	if a.fitter == nil {
		return read(dst)
	}
	if a.scratch == nil {
		a.scratch = a.from.NewPicture()
	}
	if err := read(a.scratch); err != nil {
		return err
	}
	a.fitter.Fit(dst, a.scratch)
	return nil
}

// Adapt returns src in the output format, valid until the next call. If changed
// is false, src must equal the picture of the call before, and the work is saved.
func (a *Adapter) Adapt(src *image.YCbCr, changed bool) *image.YCbCr {
	if a.fitter == nil {
		return src
	}
	if a.scratch == nil {
		a.scratch = a.to.NewPicture()
		changed = true
	}
	if changed {
		a.fitter.Fit(a.scratch, src)
	}
	return a.scratch
}
