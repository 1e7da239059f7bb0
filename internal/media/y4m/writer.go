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

	adapter *yuv.Adapter
	pending time.Duration // of video taken and not yet written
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
		w.format = f.Format
		w.adapter = yuv.NewAdapter(f.Format)
		return w.write(f.Picture, appendHeader(nil, f.Format), frameLine)
	}
	w.adapter.SetInput(f.Format)
	picture := w.adapter.Adapt(f.Picture, f.Changed)

	// The margin is for intervals that were rounded to nanoseconds.
	interval := w.format.FrameTime(1)
	w.pending += f.Format.FrameTime(1)
	for ; w.pending > interval*3/4; w.pending -= interval {
		if err := w.write(picture, frameLine); err != nil {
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
