package movie

import (
	"errors"

	"github.com/layercast/layercast/internal/media/matroska"
	"github.com/layercast/layercast/receiver"
)

// ErrMixed says that frames cannot be copied into one file, as they are not all of one
// level and format. Few players follow a change of size.
var ErrMixed = errors.New("its pictures change in size or codec")

// Copies reports whether a file of this name can hold H.264 as it is.
func Copies(path string) bool { return extensionOf(path) != ".webm" }

// Take adds a frame of H.264 without encoding it again. It may block, so it is not for
// a live Writer.
func (w *Writer) Take(f receiver.CodedFrame) error {
	if w.encoder == nil {
		w.copied = &receiver.CodedFrame{Level: f.Level, Format: f.Format}
		if err := w.start(copyArgs(), matroska.H264(f.Format)); err != nil {
			return err
		}
	}
	if w.copied == nil || f.Level != w.copied.Level || f.Format != w.copied.Format {
		return ErrMixed
	}
	at := w.timeline.Place(f.Time, f.Format.FrameTime(1))
	if err := w.fillSound(at - maxSoundGap); err != nil {
		return err
	}
	if _, err := w.awaitRoom(); err != nil {
		return err
	}
	block := matroska.Block{Track: matroska.PictureTrack, Time: at, Predicted: !f.Key, Size: len(f.Data)}
	return w.send(append(matroska.AppendBlock(nil, block), f.Data...))
}
