package codec

import (
	"fmt"
	"image"
	"time"

	"github.com/layercast/layercast/codec/internal/syntax"
)

// Limits on what the codec accepts.
const (
	MinSize   = 16
	MaxWidth  = 4096
	MaxHeight = 2304
	MaxLayers = syntax.MaxLayers
)

const (
	maxFrameRate    = 240
	maxFrameSeconds = 10
)

// Ratio is an exact fraction.
type Ratio struct{ Num, Den int }

// valid reports whether both terms are positive, and small enough to compute with.
func (r Ratio) valid() bool {
	const maxTerm = 1 << 30
	return min(r.Num, r.Den) >= 1 && max(r.Num, r.Den) <= maxTerm
}

// Matrix names the coefficients that turn Y'CbCr into R'G'B'.
type Matrix uint8

// The matrices a Format can name.
const (
	BT601 Matrix = iota
	BT709
)

// Format describes a sequence of progressive 8-bit 4:2:0 pictures.
type Format struct {
	Width, Height int
	FrameRate     Ratio // nominal frames a second
	Aspect        Ratio // width to height of one pixel; zero means square
	FullRange     bool  // samples span 0-255, not 16-235
	Matrix        Matrix
}

// Validate says why f cannot be coded, or returns nil.
func (f Format) Validate() error {
	if min(f.Width, f.Height) < MinSize || f.Width > MaxWidth || f.Height > MaxHeight {
		return fmt.Errorf("picture size %dx%d is outside %dx%d to %dx%d",
			f.Width, f.Height, MinSize, MinSize, MaxWidth, MaxHeight)
	}
	r, a := f.FrameRate, f.Aspect
	if !r.valid() || r.Num/r.Den > maxFrameRate || r.Den/r.Num > maxFrameSeconds {
		return fmt.Errorf("frame rate %d/%d is outside 0.1 to 240 frames a second", r.Num, r.Den)
	}
	if a != (Ratio{}) && !a.valid() {
		return fmt.Errorf("pixel aspect %d:%d is not a ratio of positive numbers", a.Num, a.Den)
	}
	if f.Matrix > BT709 {
		return fmt.Errorf("colour matrix %d is unknown", f.Matrix)
	}
	return nil
}

// FrameTime returns when frame n is due, counted from frame 0.
func (f Format) FrameTime(n int64) time.Duration {
	scaled, rate := n*int64(f.FrameRate.Den), int64(f.FrameRate.Num)
	return time.Duration(scaled/rate)*time.Second + time.Duration(scaled%rate*int64(time.Second)/rate)
}

// NewPicture allocates a picture of f's size.
func (f Format) NewPicture() *image.YCbCr {
	return image.NewYCbCr(image.Rect(0, 0, f.Width, f.Height), image.YCbCrSubsampleRatio420)
}
