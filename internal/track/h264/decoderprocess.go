package h264

import (
	"errors"
	"fmt"
	"image"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/media/ffmpeg"
	"github.com/layercast/layercast/internal/media/matroska"
	"github.com/layercast/layercast/internal/track"
)

const (
	// maxQueuedFrames leaves room for all that one late repair can release.
	maxQueuedFrames = 512
	// maxReadyPictures bounds those that are decoded and not yet due.
	maxReadyPictures = 8

	// FFmpeg is told that frames come at this steady rate, whatever their times. It
	// then puts out one picture for each, repeating the last if it rejects one, and
	// so the pictures need no times of their own.
	nominalRate = 25
)

var errStalled = errors.New("FFmpeg has stopped decoding H.264, and says nothing")

// decoderProcess is one FFmpeg, with a goroutine at each end of it.
type decoderProcess struct {
	format    codec.Format
	ffmpeg    *ffmpeg.Process
	delivered bool // it has put out a picture

	frames   chan track.Frame
	pictures chan *image.YCbCr
	spare    chan *image.YCbCr
	err      error // set before pictures is closed
	stopping chan struct{}
	running  sync.WaitGroup
}

func startDecoderProcess(f codec.Format, reorders bool) (*decoderProcess, error) {
	process, err := ffmpeg.Start("FFmpeg cannot decode H.264 (%s): install a build that can", decoderArgs(f, reorders)...)
	if errors.Is(err, ffmpeg.ErrMissing) {
		return nil, fmt.Errorf("this talk is H.264, and %w: install it, or watch in the page, which needs none", err)
	}
	if err != nil {
		return nil, err
	}
	p := &decoderProcess{
		format: f, ffmpeg: process, frames: make(chan track.Frame, maxQueuedFrames), stopping: make(chan struct{}),
		pictures: make(chan *image.YCbCr, maxReadyPictures), spare: make(chan *image.YCbCr, maxReadyPictures),
	}
	p.running.Go(p.write)
	p.running.Go(p.read)
	return p, nil
}

// decoderArgs scale every level to one size. They allow no threads that work on
// several frames, as each of those would hold a picture back.
func decoderArgs(f codec.Format, reorders bool) []string {
	colourRange := "tv"
	if f.FullRange {
		colourRange = "pc"
	}
	scale := fmt.Sprintf("scale=%d:%d:flags=bicubic:in_range=%s:out_range=%[3]s", f.Width, f.Height, colourRange)
	input := []string{"-thread_type", "slice", "-max_pixels", fmt.Sprint(codec.MaxWidth * codec.MaxHeight)}
	if reorders {
		input = append(input, "-r", fmt.Sprint(nominalRate)) // which numbers the pictures as they come out
	}
	return slices.Concat(input, matroska.InputArgs,
		[]string{"-vf", scale, "-r", fmt.Sprint(nominalRate), "-pix_fmt", "yuv420p"},
		[]string{"-threads", "1", "-flush_packets", "1", "-f", "rawvideo", "pipe:1"})
}

// write stops at a failure, which read reports.
func (p *decoderProcess) write() {
	nominal := p.format
	nominal.FrameRate = codec.Ratio{Num: nominalRate, Den: 1}
	b := matroska.Header(matroska.H264(nominal))
	var count int64
	for f := range p.frames {
		b = matroska.AppendBlock(b, matroska.Block{Track: matroska.PictureTrack, Time: nominal.FrameTime(count), Predicted: !f.Key, Size: len(f.Data)})
		b = append(b, f.Data...)
		if _, err := p.ffmpeg.Write(b); err != nil {
			return
		}
		b = b[:0]
		count++
	}
}

func (p *decoderProcess) read() {
	defer close(p.pictures)
	for {
		var picture *image.YCbCr
		select {
		case picture = <-p.spare:
		default:
			picture = p.format.NewPicture()
		}
		for _, plane := range [...][]byte{picture.Y, picture.Cb, picture.Cr} {
			if _, p.err = io.ReadFull(p.ffmpeg, plane); p.err != nil {
				return
			}
		}
		select {
		case p.pictures <- picture:
		case <-p.stopping:
			return
		}
	}
}

// queue reports whether there was room for a frame.
func (p *decoderProcess) queue(f track.Frame) bool {
	select {
	case p.frames <- f:
		return true
	default:
		return false
	}
}

// next returns a picture, or nil if none comes in time.
func (p *decoderProcess) next(timeout time.Duration) (*image.YCbCr, error) {
	select {
	case picture, ok := <-p.pictures:
		if !ok {
			return nil, p.failure()
		}
		p.delivered = true
		return picture, nil
	case <-time.After(timeout):
		return nil, nil
	}
}

func (p *decoderProcess) failure() error {
	if errors.Is(p.err, io.EOF) || errors.Is(p.err, io.ErrUnexpectedEOF) {
		return errStalled
	}
	return p.err
}

// recycle takes a picture that is no longer on show, or nil.
func (p *decoderProcess) recycle(picture *image.YCbCr) {
	if picture != nil && len(p.spare) < cap(p.spare) {
		p.spare <- picture
	}
}

func (p *decoderProcess) stop() {
	close(p.stopping)
	close(p.frames)
	p.ffmpeg.Close()
	p.running.Wait()
}
