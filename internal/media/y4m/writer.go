package y4m

import (
	"image"
	"io"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/media/yuv"
	"github.com/layercast/layercast/receiver"
)

// Writer is a receiver.Sink that writes every frame before it returns.
//
// A stream has one format, which is its first frame's. If a sender restarts with
// another, its frames are scaled, recoloured, and dropped or repeated to match.
type Writer struct {
	out    io.Writer
	format codec.Format
	parts  [][]byte // of the latest frame; nil before the first

	from   codec.Format // of the latest frame given
	fitter *yuv.Fitter
	fitted *image.YCbCr
	owed   time.Duration // of video taken and not yet written
}

// RecordWriter is an output that needs to know which bytes make one frame, so
// as to keep all or none. Frames come in parts, to save copying them.
type RecordWriter interface {
	WriteRecord(parts ...[]byte) error
}

var frameLine = []byte(frameMarker + "\n")

// NewWriter returns a Writer that writes nothing until its first frame.
func NewWriter(out io.Writer) *Writer { return &Writer{out: out} }

// Show writes a frame.
func (w *Writer) Show(f receiver.Frame) error {
	if w.parts == nil {
		w.format, w.from = f.Format, f.Format
		return w.write(f.Picture, appendHeader(nil, f.Format), frameLine)
	}
	if f.Format != w.from {
		w.from, w.fitter, f.Changed = f.Format, nil, true
		if f.Format != w.format {
			w.fitter, w.fitted = yuv.NewFitter(w.format, f.Format), w.format.NewPicture()
		}
	}
	if w.fitter != nil {
		if f.Changed {
			w.fitter.Fit(w.fitted, f.Picture)
		}
		f.Picture = w.fitted
	}
	// The margin is for intervals that were rounded to nanoseconds.
	interval := w.format.FrameTime(1)
	for w.owed += f.Format.FrameTime(1); w.owed > interval*3/4; w.owed -= interval {
		if err := w.write(f.Picture, frameLine); err != nil {
			return err
		}
	}
	return nil
}

func (w *Writer) write(picture *image.YCbCr, lines ...[]byte) error {
	w.parts = append(w.parts[:0], lines...)
	for _, plane := range yuv.Of(picture) {
		if plane.Stride == plane.Width {
			w.parts = append(w.parts, plane.Pix[:plane.Width*plane.Height])
			continue
		}
		for y := range plane.Height {
			w.parts = append(w.parts, plane.Row(y))
		}
	}
	if out, ok := w.out.(RecordWriter); ok {
		return out.WriteRecord(w.parts...)
	}
	for _, part := range w.parts {
		if _, err := w.out.Write(part); err != nil {
			return err
		}
	}
	return nil
}
