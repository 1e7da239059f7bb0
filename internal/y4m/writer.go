package y4m

import (
	"image"
	"io"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/planes"
	"github.com/layercast/layercast/receiver"
)

// Writer is a receiver.Sink that writes every frame before it returns, each in
// one call to Write.
//
// A stream has one format, which is its first frame's. If a sender restarts with
// another, its frames are scaled, recoloured, and dropped or repeated to match.
type Writer struct {
	out    io.Writer
	format codec.Format
	frame  []byte // the latest as written, with its marker

	from   codec.Format // of the latest frame given
	fitter *planes.Fitter
	fitted *image.YCbCr
	owed   time.Duration // of video taken and not yet written
}

// NewWriter returns a Writer that writes nothing until its first frame.
func NewWriter(out io.Writer) *Writer { return &Writer{out: out} }

// Show writes a frame.
func (w *Writer) Show(f receiver.Frame) error {
	if w.frame == nil {
		w.format, w.from = f.Format, f.Format
		w.pack(f.Picture)
		_, err := w.out.Write(append(appendHeader(nil, f.Format), w.frame...))
		return err
	}
	if f.Format != w.from {
		w.from, w.fitter, f.Changed = f.Format, nil, true
		if f.Format != w.format {
			w.fitter, w.fitted = planes.NewFitter(w.format, f.Format), w.format.NewPicture()
		}
	}
	switch {
	case f.Changed && w.fitter != nil:
		w.fitter.Fit(w.fitted, f.Picture)
		w.pack(w.fitted)
	case f.Changed:
		w.pack(f.Picture)
	}
	// The margin is for intervals that were rounded to nanoseconds.
	interval := w.format.FrameTime(1)
	for w.owed += f.Format.FrameTime(1); w.owed > interval*3/4; w.owed -= interval {
		if _, err := w.out.Write(w.frame); err != nil {
			return err
		}
	}
	return nil
}

func (w *Writer) pack(picture *image.YCbCr) {
	w.frame = append(w.frame[:0], frameMarker+"\n"...)
	for _, plane := range planes.Of(picture) {
		for y := range plane.Height {
			w.frame = append(w.frame, plane.Row(y)...)
		}
	}
}
