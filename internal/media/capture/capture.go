// Package capture opens whatever a user may name as a source of pictures or
// of sound.
package capture

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"time"

	"github.com/layercast/layercast/internal/config/units"
	"github.com/layercast/layercast/internal/media/ffmpeg"
	"github.com/layercast/layercast/internal/media/ingest"
	"github.com/layercast/layercast/internal/proto/feedback"
	"github.com/layercast/layercast/sender"
)

// The names that are not paths.
const (
	FirstCamera = ""
	Stdin       = "-"
	Pattern     = "pattern"
	Screen      = "screen"
	Browser     = "browser"
	WHIP        = "whip"
)

// Source is a sender.Source that must be closed. Close may be called while a
// Read is in progress.
type Source interface {
	sender.Source
	Close() error
	About() About
}

// About is what is known of a source besides its pictures.
type About struct {
	Device bool // a camera or a screen, which a microphone goes with
	// Browser takes the offers of a page that is the source. Whoever serves the page serves this too.
	Browser http.Handler
	Camera  string        // the path of a V4L2 camera
	Sound   bool          // it has sound of its own
	Length  time.Duration // of one pass through a file; 0 if it is not known
	Delay   time.Duration // the most from a live picture's capture to its Read, if that is more than a frame or two
	// loopFrames is the exact number of frames in each pass of a loop that has sound.
	loopFrames int64
	file       ffmpeg.File    // if FFmpeg reads one
	stream     *ingest.Stream // if it comes over a network
}

// Options adjust a source. The zero value takes it as it is.
type Options struct {
	// Size scales the pictures, and their pixel aspect keeps them in shape. A
	// camera gives the nearest size that it has.
	Size units.Size
	// FrameRate drops or repeats frames. A live source is only ever slowed.
	FrameRate units.FrameRate
	// Loop starts a file again at its end.
	Loop bool
	// Offline is for a sender in virtual time, to which no source is live.
	Offline bool
	// Notify, if set, is told in one line of troubles that do not end the source.
	// It is called from Open and from Read.
	Notify func(message string)

	// Title is on the card that stands in for a picture that is missing.
	Title string
	// Prompt says not to wait for a source that has not yet connected. Its pictures
	// then get the usual size and rate of a camera, or with Slides those of a screen.
	Prompt, Slides bool
	// STUN is a server through which WebRTC finds this machine's public address; empty for none.
	STUN string
	// Context, if set, ends the wait for such a source.
	Context context.Context
}

func (o Options) context() context.Context {
	if o.Context == nil {
		return context.Background()
	}
	return o.Context
}

// Trouble says why a Source or a Sound is being waited for, or returns "".
func Trouble(source any) string {
	if s, ok := source.(feedback.Explainer); ok {
		return s.Trouble()
	}
	return ""
}

// Open opens a V4L2 camera, a Y4M file or pipe, anything that FFmpeg reads, or
// one of the names above. It waits for a pipe's header, and unless o.Prompt for
// a stream's first pictures.
func Open(name string, o Options) (Source, error) {
	if o.Notify == nil {
		o.Notify = func(string) {}
	}
	source, err := open(name, o)
	if err != nil {
		return nil, err
	}
	if _, isCamera := source.(*camera); isCamera {
		o.Size = units.Size{}
	}
	return resize(retime(source, o.FrameRate), o.Size), nil
}

func open(name string, o Options) (Source, error) {
	switch {
	case name == Pattern:
		return newPatternSource(o), nil
	case name == Screen:
		return openScreen(o)
	case name == Browser || name == WHIP || ffmpeg.Scheme(name) == WHIP:
		return openWebRTC(name, o)
	case name == FirstCamera:
		return openCamera(name, o)
	case name == Stdin:
		return openStdin(o)
	case ffmpeg.IsURL(name):
		return openURL(name, o)
	}
	info, err := os.Stat(name)
	switch {
	case errors.Is(err, fs.ErrNotExist) && looksLikeCamera(name):
		return openCamera(name, o)
	case errors.Is(err, fs.ErrNotExist):
		return nil, fmt.Errorf("%s does not exist: name a video file, a camera, - for standard input, %s or %s", name, Screen, Pattern)
	case err != nil:
		return nil, unreadable(name, err)
	case info.IsDir():
		return nil, fmt.Errorf("%s is a directory: name a video file in it", name)
	case info.Mode()&fs.ModeCharDevice != 0:
		return openCamera(name, o)
	case ffmpeg.IsSDP(name):
		return openURL(name, o)
	}
	return openFile(name, o)
}

func unreadable(name string, err error) error {
	if inner, ok := errors.AsType[*fs.PathError](err); ok {
		err = inner.Err
	}
	return fmt.Errorf("cannot read %s (%w): check its path and permissions", name, err)
}
