package codec

import (
	"fmt"
	"image"
	"time"
)

// Limits on what the codec accepts.
const (
	MinSize   = 16
	MaxWidth  = 4096
	MaxHeight = 2304
	MaxLayers = 16
)

// Ratio is an exact fraction.
type Ratio struct{ Num, Den int }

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
	if f.Width < MinSize || f.Height < MinSize || f.Width > MaxWidth || f.Height > MaxHeight {
		return fmt.Errorf("picture size %dx%d is outside %dx%d to %dx%d",
			f.Width, f.Height, MinSize, MinSize, MaxWidth, MaxHeight)
	}
	const maxTerm = 1 << 30
	r, a := f.FrameRate, f.Aspect
	if r.Num < 1 || r.Den < 1 || r.Num > maxTerm || r.Den > maxTerm || r.Num/r.Den > 240 || r.Den/r.Num > 10 {
		return fmt.Errorf("frame rate %d/%d is outside 0.1 to 240 frames a second", r.Num, r.Den)
	}
	if a != (Ratio{}) && (a.Num < 1 || a.Den < 1 || a.Num > maxTerm || a.Den > maxTerm) {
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
