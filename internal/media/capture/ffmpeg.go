package capture

import (
	"errors"
	"fmt"
	"io"
	"math"
	"sync"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/media/ffmpeg"
)

// minOverhang is how much longer than its picture a file's sound must be for the
// last picture to be held. Less is only an encoder's padding.
const minOverhang = 250 * time.Millisecond

func openFFmpeg(file ffmpeg.File, o Options) (Source, error) {
	name, sound := ffmpeg.Redact(file.Name), file.Sound != nil
	if sound && (file.Picture == nil || file.Picture.Still()) {
		return openStill(file, o)
	}
	about := About{Sound: sound, Length: file.End(file.Picture), file: file}
	options := ffmpeg.VideoOptions{Width: o.Size.Width, Height: o.Size.Height, FrameRate: codec.Ratio(o.FrameRate), InStep: sound}
	// To stay in step, picture and sound must agree on the length of a pass before
	// either has reached its end. Both are cut or padded to what the file claims.
	exact := o.Loop && sound && about.Length > 0
	overhang := file.End(file.Sound) - about.Length
	if exact {
		options.Hold = -1
	} else if about.Length > 0 && overhang > minOverhang {
		options.Hold = overhang
		about.Length += overhang
	}
	p := &ffmpegInput{prestart: exact, video: file.Video(options)}
	s := &stream{name: name, options: o, about: about, begin: p.begin}
	if err := s.start(); err != nil {
		p.Close()
		return nil, err
	}
	if p.video.MatrixKnown {
		s.format.Matrix = p.video.Matrix
	}
	if exact {
		rate := s.format.FrameRate
		s.about.loopFrames = max(int64(math.Round(about.Length.Seconds()*float64(rate.Num)/float64(rate.Den))), 1)
		s.about.Length = s.format.FrameTime(s.about.loopFrames)
	}
	noteChoice(file, file.Picture, "pictures", o)
	for _, shortfall := range p.video.Shortfalls {
		o.Notify(name + ": " + shortfall)
	}
	if !file.Probed {
		o.Notify(name + " could not be looked into, which takes ffprobe and a file: its first picture is sent as it is, without its sound")
	}
	return closingSource{s, p}, nil
}

// noteChoice says which stream is taken, if there are several of its kind.
func noteChoice(file ffmpeg.File, chosen *ffmpeg.Stream, kind string, o Options) {
	if chosen != nil && file.Count(chosen) > 1 {
		o.Notify(fmt.Sprintf("%s has %d %s, and stream %d is sent: for another, copy it out with ffmpeg -map",
			ffmpeg.Redact(file.Name), file.Count(chosen), kind, chosen.Index))
	}
}

// ffmpegInput starts FFmpeg for each pass through a video.
type ffmpegInput struct {
	video    *ffmpeg.Video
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
