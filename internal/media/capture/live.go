package capture

import (
	"cmp"
	"context"
	"errors"
	"image"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/media/ffmpeg"
	"github.com/layercast/layercast/internal/media/ingest"
	"github.com/layercast/layercast/internal/media/yuv"
)

// MaxStreamDelay bounds the time from an encoder's camera to a Read, for one that is set up for live use.
const MaxStreamDelay = 2 * time.Second

var errOnlyLive = errors.New("only send can wait for an encoder or a browser: give it --record to keep the talk")

// PeekSource is a Source whose picture can also be taken without waiting, in place of Read.
type PeekSource interface {
	Source
	// Peek gives the picture of the moment, or false if there is none.
	Peek(*image.YCbCr) bool
}

// liveSource is the picture of a stream from the network.
type liveSource struct {
	*ingest.Pictures
	about About
}

func (liveSource) Live() bool     { return true }
func (s liveSource) About() About { return s.about }

// liveSound is the sound of one.
type liveSound struct{ *ingest.Sound }

func (liveSound) Live() bool { return true }

// openURL opens a URL or an SDP file.
func openURL(name string, o Options) (Source, error) {
	in, err := locate(name, false, o)
	switch {
	case errors.Is(err, ingest.ErrFile):
		return openFFmpeg(ffmpeg.Probe(name), o)
	case err != nil:
		return nil, err
	case o.Offline:
		return openFFmpeg(ffmpeg.File{Name: name}, o)
	}
	return openLive(o.context(), in, About{Delay: MaxStreamDelay}, streamOptions(o))
}

// locate looks at a URL. Offline, it leaves nothing open.
func locate(name string, soundAlone bool, o Options) (ingest.Input, error) {
	ctx := o.context()
	if o.Offline {
		var cancel context.CancelFunc
		ctx, cancel = context.WithCancel(ctx)
		defer cancel()
	}
	in, err := ingest.Locate(ctx, name, soundAlone, o.Notify)
	if err == nil && o.Offline && in.Closer != nil {
		in.Closer.Close()
		return in, errOnlyLive
	}
	return in, err
}

func openLive(ctx context.Context, in ingest.Input, about About, o ingest.Options) (PeekSource, error) {
	stream, err := ingest.Open(ctx, in, o)
	if err != nil {
		return nil, err
	}
	about.Sound, about.stream = stream.HasSound(), stream
	return liveSource{stream.Pictures(), about}, nil
}

func streamOptions(o Options) ingest.Options {
	size, rate := defaultCameraSize, defaultFrameRate
	if o.Slides {
		size, rate = defaultScreenSize, screenFrameRate
	}
	size = cmp.Or(o.Size, size)
	return ingest.Options{
		Format:   codec.Format{Width: o.Size.Width, Height: o.Size.Height, FrameRate: codec.Ratio(o.FrameRate)},
		Fallback: codec.Format{Width: size.Width, Height: size.Height, FrameRate: codec.Ratio(rate), Matrix: yuv.GuessMatrix(size.Width, size.Height)},
		Prompt:   o.Prompt, Title: o.Title, Notify: o.Notify,
	}
}

// openSoundURL opens a URL or an SDP file for its sound alone.
func openSoundURL(name string, o Options) (Sound, error) {
	in, err := locate(name, true, o)
	switch {
	case errors.Is(err, ingest.ErrFile):
		return openTrack(ffmpeg.Probe(name), nil, o)
	case err != nil:
		return nil, err
	case o.Offline:
		return openTrack(ffmpeg.File{Name: name}, nil, o)
	}
	o.Prompt = true // the picture is ready
	stream, err := ingest.Open(o.context(), in, streamOptions(o))
	if err != nil {
		return nil, err
	}
	return liveSound{stream.Sound()}, nil
}

// IsSoundOf reports whether a Sound comes over the same connection as a picture.
func IsSoundOf(sound Sound, picture Source) bool {
	live, ok := sound.(liveSound)
	return ok && live.Stream == picture.About().stream
}
