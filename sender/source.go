package sender

import (
	"image"
	"time"

	"github.com/layercast/layercast/codec"
)

// Source yields the pictures to broadcast.
//
// A Source or SoundSource may also have a method Trouble() string, which is
// called while its Read is stalled, and gives the cause if that is known.
type Source interface {
	// Format describes every picture. It does not change.
	Format() codec.Format
	// Live reports whether the source keeps its own time, as a camera or a
	// pipe does: each picture is then sent when Read returns. The pictures of
	// any other source are sent at the frame rate.
	Live() bool
	// Read fills a picture made by Format().NewPicture with the next frame,
	// or returns io.EOF after the last. It is called on a goroutine of its own,
	// and may still be in progress when a cancelled Run returns.
	Read(picture *image.YCbCr) error
}

// SoundSource yields the sound to broadcast, as Opus packets of 20 ms each.
type SoundSource interface {
	// Rate returns the bits a second of the packets, which should be constant.
	Rate() int
	// Live reports whether the source keeps its own time, as a microphone does.
	// Any other starts with the first picture.
	Live() bool
	// Read returns the next packet, valid until the next call, or io.EOF. For a
	// live source, age is the least time from a packet's last sample to its
	// being read. Read is called as Source's is.
	Read() (packet []byte, age time.Duration, err error)
}

// Caption is plain text to show with the pictures.
type Caption struct {
	Time     time.Duration // from the first picture
	Duration time.Duration
	Text     string
}

// CaptionSource yields the captions to broadcast.
type CaptionSource interface {
	// Live reports whether each caption is shown when Read returns, whatever its
	// Time. One with no Duration then stays for as long as it takes to read.
	// The captions of any other source come in order of Time.
	Live() bool
	// Read returns the next caption, or io.EOF. It is called as Source's is.
	Read() (Caption, error)
}
