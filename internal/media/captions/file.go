// Package captions reads captions from SRT and WebVTT files, from lines of text
// and from a queue, and writes them as WebVTT. Captions are plain text: styles and
// positions are left out.
package captions

import (
	"io"
	"time"

	"github.com/layercast/layercast/sender"
)

// File is a sender.CaptionSource of captions with their own times.
type File struct {
	captions []sender.Caption
	period   time.Duration // after which they start again, or 0
	read     int
}

// NewFile returns a source of captions, which must be in order of time.
func NewFile(captions []sender.Caption) *File { return &File{captions: captions} }

// Loop repeats the captions with a picture that lasts for a period.
func (f *File) Loop(period time.Duration) {
	f.period = period
	for len(f.captions) > 0 && f.captions[len(f.captions)-1].Time >= period {
		f.captions = f.captions[:len(f.captions)-1]
	}
}

// Live implements sender.CaptionSource.
func (*File) Live() bool { return false }

// Read implements sender.CaptionSource.
func (f *File) Read() (sender.Caption, error) {
	count := len(f.captions)
	usedUp := f.read >= count && f.period == 0
	if count == 0 || usedUp {
		return sender.Caption{}, io.EOF
	}
	caption := f.captions[f.read%count]
	caption.Time += time.Duration(f.read/count) * f.period
	f.read++
	return caption, nil
}
