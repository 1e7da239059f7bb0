package capture

import (
	"errors"
	"fmt"
	"io"
	"math"
	"sync"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/media/ffmpeg"
)

func openFFmpeg(name string, o Options) (Source, error) {
	contents := ffmpeg.Probe(name)
	// To stay in step, picture and sound must agree on the length of a pass before
	// either has reached its end. Both are cut or padded to what the file claims.
	exact := o.Loop && contents.Sound && contents.Length > 0
	p := &ffmpegInput{prestart: exact, video: ffmpeg.Video{
		Name: name, Width: o.Size.Width, Height: o.Size.Height, FrameRate: codec.Ratio(o.FrameRate),
		RealTime: ffmpeg.IsURL(name) && !o.Offline, InStep: contents.Sound, Endless: exact,
	}}
	s := &stream{name: name, options: o, live: p.video.RealTime, about: About{Sound: contents.Sound, Length: contents.Length}, begin: p.begin}
	if err := s.start(); err != nil {
		p.Close()
		return nil, err
	}
	if contents.MatrixKnown {
		s.format.Matrix = contents.Matrix
	}
	if exact {
		rate := s.format.FrameRate
		s.about.loopFrames = max(int64(math.Round(contents.Length.Seconds()*float64(rate.Num)/float64(rate.Den))), 1)
		s.about.Length = s.format.FrameTime(s.about.loopFrames)
	}
	return closingSource{s, p}, nil
}

// ffmpegInput starts FFmpeg for each pass through a video.
type ffmpegInput struct {
	video    ffmpeg.Video
	prestart bool // start it a pass early, as the wait for it would be heard

	mutex sync.Mutex
	next  *ffmpeg.Process
}

func (p *ffmpegInput) begin() (_ io.ReadCloser, err error) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	process := p.next
	p.next = nil
	if process == nil {
		process, err = p.video.Start()
	}
	if errors.Is(err, ffmpeg.ErrMissing) {
		return nil, fmt.Errorf("it is not Y4M, and %w: install FFmpeg to read other formats", err)
	} else if err != nil {
		return nil, err
	}
	if p.prestart {
		p.next, _ = p.video.Start() // or else it is tried again when it is needed
	}
	return process, nil
}

func (p *ffmpegInput) Close() error {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	next := p.next
	p.next, p.prestart = nil, false
	if next == nil {
		return nil
	}
	return next.Close()
}
