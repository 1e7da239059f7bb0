package y4m

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"image"
	"io"
	"regexp"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/media/yuv"
)

// maxLine bounds the header, and the line that starts each frame.
const maxLine = 16 << 10

// ErrCutOff marks a stream that ends within a frame. Those before it are good.
var ErrCutOff = errors.New("is cut off")

// Reader reads frames of any chroma layout and depth as 8-bit 4:2:0.
type Reader struct {
	in         *bufio.Reader
	format     codec.Format
	sampling   sampling
	interlaced bool
	frames     int

	stored *image.YCbCr // a frame as it is stored, unless that is 4:2:0
	wide   []byte       // one row of two-byte samples
}

var interlacedTag = regexp.MustCompile(` I[tb]\b`)

// NewReader reads the header of a stream.
func NewReader(in io.Reader) (*Reader, error) {
	r := &Reader{in: bufio.NewReaderSize(in, maxLine)}
	switch start, err := r.in.Peek(len(Magic)); {
	case err != nil && !errors.Is(err, io.EOF):
		return nil, err
	case len(start) == 0:
		return nil, errors.New("it is empty: check the program that made it")
	case string(start) != Magic:
		return nil, fmt.Errorf("it is not Y4M, which starts with %s: %s", Magic, remakeAdvice)
	}
	line, err := r.in.ReadSlice('\n')
	if errors.Is(err, io.EOF) || errors.Is(err, bufio.ErrBufferFull) {
		return nil, fmt.Errorf("the Y4M header has no end: %s", remakeAdvice)
	} else if err != nil {
		return nil, err
	}
	if r.format, r.sampling, err = parseHeader(string(line[len(Magic):])); err != nil {
		return nil, err
	}
	r.interlaced = interlacedTag.Match(line)
	return r, nil
}

// Format describes the pictures that Read gives.
func (r *Reader) Format() codec.Format { return r.format }

// Interlaced reports whether the header says that frames hold two fields.
func (r *Reader) Interlaced() bool { return r.interlaced }

// FrameSize returns the bytes that a frame with no parameters takes in the stream.
func (r *Reader) FrameSize() int {
	luma := r.format.Width * r.format.Height
	samples := luma
	switch chroma := len(image.NewYCbCr(image.Rect(0, 0, r.format.Width, r.format.Height), r.sampling.ratio).Cb); {
	case r.sampling.alpha:
		samples += 2*chroma + luma
	case !r.sampling.mono:
		samples += 2 * chroma
	}
	return len(frameMarker+"\n") + samples*((r.sampling.bitDepth+7)/8)
}

// Read fills a picture made by Format().NewPicture with the next frame, or
// returns io.EOF after the last. It never waits for more than that frame.
func (r *Reader) Read(picture *image.YCbCr) error {
	r.frames++
	line, err := r.in.ReadSlice('\n')
	switch {
	case errors.Is(err, io.EOF) && len(line) == 0:
		return io.EOF
	case err == nil && bytes.HasPrefix(line, []byte(frameMarker)):
		err = r.readFrame(picture)
	case err == nil || errors.Is(err, bufio.ErrBufferFull):
		return fmt.Errorf("frame %d does not start with %s, so the video is damaged or its header is wrong: %s", r.frames, frameMarker, remakeAdvice)
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return fmt.Errorf("frame %d %w", r.frames, ErrCutOff)
	}
	return err
}

func (r *Reader) readFrame(picture *image.YCbCr) error {
	target := picture
	if r.sampling.ratio != picture.SubsampleRatio {
		if r.stored == nil {
			r.stored = image.NewYCbCr(picture.Rect, r.sampling.ratio)
		}
		target = r.stored
	}
	for i, plane := range yuv.Of(target) {
		if i > 0 && r.sampling.mono {
			plane.Fill(yuv.NeutralChroma)
		} else if err := r.readPlane(plane); err != nil {
			return err
		}
	}
	if target != picture {
		yuv.Convert(picture, target)
	}
	if r.sampling.alpha {
		_, err := r.in.Discard(r.format.Width * r.format.Height)
		return err
	}
	return nil
}

func (r *Reader) readPlane(p yuv.Plane) error {
	if r.sampling.bitDepth == 8 {
		_, err := io.ReadFull(r.in, p.Pix[:p.Width*p.Height])
		return err
	}
	if r.wide == nil {
		r.wide = make([]byte, 2*r.format.Width)
	}
	// Limited range gains bits by shifting; full range stretches to the top value.
	scale := uint32(1) << (24 - r.sampling.bitDepth)
	if r.format.FullRange {
		scale = 255 << 16 / (1<<r.sampling.bitDepth - 1)
	}
	for y := range p.Height {
		wide, row := r.wide[:2*p.Width], p.Row(y)
		if _, err := io.ReadFull(r.in, wide); err != nil {
			return err
		}
		for x := range row {
			sample := uint32(wide[2*x]) | uint32(wide[2*x+1])<<8
			row[x] = byte(min((sample*scale+1<<15)>>16, 255))
		}
	}
	return nil
}
