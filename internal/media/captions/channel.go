package captions

import (
	"io"

	"github.com/layercast/layercast/sender"
)

// Channel is a live sender.CaptionSource that makes a caption of each string sent
// to it, until it is closed.
type Channel chan string

// Live implements sender.CaptionSource.
func (Channel) Live() bool { return true }

// Read implements sender.CaptionSource.
func (c Channel) Read() (sender.Caption, error) {
	text, open := <-c
	if !open {
		return sender.Caption{}, io.EOF
	}
	return sender.Caption{Text: text}, nil
}
