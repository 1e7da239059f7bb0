package capture

import (
	"errors"
	"fmt"
	"image"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"golang.org/x/term"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/media/ffmpeg"
	"github.com/layercast/layercast/internal/media/y4m"
	"github.com/layercast/layercast/internal/media/yuv"
)

// stream is Y4M from a file, a pipe or FFmpeg.
type stream struct {
	name    string
	options Options
	live    bool
	format  codec.Format
	about   About
	begin   func() (io.ReadCloser, error) // opens the input at its start

	reader *y4m.Reader
	frames int          // read in this pass
	passes int          // begun
	still  *image.YCbCr // the first frame of a loop, until there is a second

	mutex  sync.Mutex // guards the rest, for Close
	input  io.ReadCloser
	closed bool
}

func openStdin(o Options) (Source, error) {
	if term.IsTerminal(int(os.Stdin.Fd())) {
		return nil, errors.New("standard input is a terminal: pipe Y4M into it, as from ffmpeg -i VIDEO -f yuv4mpegpipe -")
	}
	return openY4M("standard input", os.Stdin, o)
}

func openFile(name string, o Options) (Source, error) {
	file, err := os.Open(name)
	if err != nil {
		return nil, unreadable(name, err)
	}
	if needsFFmpeg(name, file) {
		file.Close()
		return openFFmpeg(ffmpeg.Probe(name), o)
	}
	source, err := openY4M(name, file, o)
	if err != nil {
		file.Close()
		return nil, err
	}
	return closingSource{source, file}, nil
}

// needsFFmpeg reports whether a file is not Y4M, or is better deinterlaced.
func needsFFmpeg(name string, file *os.File) bool {
	start := make([]byte, len(y4m.Magic))
	if _, err := file.ReadAt(start, 0); err != nil {
		return false // a pipe, which can only be Y4M
	}
	if string(start) != y4m.Magic {
		return !strings.EqualFold(filepath.Ext(name), ".y4m")
	}
	reader, err := y4m.NewReader(io.NewSectionReader(file, 0, math.MaxInt64))
	return err == nil && reader.Interlaced() && ffmpeg.Check() == nil
}

// closingSource is a Source that closes what lies beneath it.
type closingSource struct {
	Source
	input io.Closer
}

func (o closingSource) Close() error { return errors.Join(o.Source.Close(), o.input.Close()) }

func openY4M(name string, file *os.File, o Options) (Source, error) {
	info, err := file.Stat()
	if err != nil {
		return nil, unreadable(name, err)
	}
	pipe := !info.Mode().IsRegular()
	if pipe && o.Loop {
		return nil, fmt.Errorf("%s is a pipe, which cannot be read again: leave out --loop, or name a file", name)
	}
	s := &stream{name: name, options: o, live: pipe && !o.Offline, begin: func() (io.ReadCloser, error) {
		if pipe {
			return io.NopCloser(file), nil
		}
		return io.NopCloser(io.NewSectionReader(file, 0, math.MaxInt64)), nil
	}}
	if err := s.start(); err != nil {
		return nil, err
	}
	if s.reader.Interlaced() {
		o.Notify(name + " is interlaced, and motion will look combed: put it through FFmpeg's yadif filter")
	}
	if !pipe {
		s.about.Length = s.format.FrameTime(info.Size() / int64(s.reader.FrameSize()))
	}
	return s, nil
}

// start begins a pass through the input.
func (s *stream) start() error {
	input, err := s.begin()
	if err == nil {
		err = s.replace(input)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", s.name, err)
	}
	reader, err := y4m.NewReader(input)
	if err == nil && s.reader != nil && reader.Format() != s.reader.Format() {
		err = errors.New("its format changed while it was looping: start again to send the new video")
	}
	if err != nil {
		s.Close()
		return fmt.Errorf("%s: %w", s.name, err)
	}
	if s.reader == nil {
		s.format = reader.Format()
	}
	s.reader, s.frames = reader, 0
	s.passes++
	return nil
}

func (s *stream) replace(input io.ReadCloser) error {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.closed {
		input.Close()
		return fs.ErrClosed
	}
	if s.input != nil {
		s.input.Close()
	}
	s.input = input
	return nil
}

func (s *stream) Format() codec.Format { return s.format }
func (s *stream) About() About         { return s.about }
func (s *stream) Live() bool           { return s.live }

func (s *stream) Read(picture *image.YCbCr) error {
	if s.reader != nil {
		err := s.next(picture)
		if !errors.Is(err, io.EOF) || !s.options.Loop || s.frames == 0 {
			return err
		}
	}
	if s.still != nil { // not worth starting FFmpeg again for each frame
		s.reader = nil
		yuv.Convert(picture, s.still)
		return nil
	}
	if err := s.start(); err != nil {
		return err
	}
	return s.next(picture)
}

// next reads a frame of this pass.
func (s *stream) next(picture *image.YCbCr) error {
	if s.about.loopFrames > 0 && int64(s.frames) == s.about.loopFrames {
		return io.EOF
	}
	switch err := s.reader.Read(picture); {
	case errors.Is(err, io.EOF):
		return err
	case errors.Is(err, y4m.ErrCutOff) && s.frames == 0:
		return fmt.Errorf("%s: %w, and there is no other: copy or make the video again", s.name, err)
	case errors.Is(err, y4m.ErrCutOff):
		if s.passes == 1 {
			s.options.Notify(fmt.Sprintf("%s: %v, and is left out", s.name, err))
		}
		return io.EOF
	case err != nil:
		return fmt.Errorf("%s: %w", s.name, err)
	}
	s.frames++
	s.still = nil
	firstFrame := s.passes == 1 && s.frames == 1
	if firstFrame && s.options.Loop && !s.live {
		s.still = s.format.NewPicture()
		yuv.Convert(s.still, picture)
	}
	return nil
}

func (s *stream) Close() error {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.closed {
		return nil
	}
	s.closed = true
	return s.input.Close()
}
