package pattern

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"image"
	"slices"
	"testing"
	"time"
)

func draw(s *Scene, at time.Duration) []byte {
	p := image.NewYCbCr(s.backdrop.Rect, image.YCbCrSubsampleRatio420)
	s.Draw(p, at)
	return slices.Concat(p.Y, p.Cb, p.Cr)
}

func TestPicturesAreBitExact(t *testing.T) {
	const want = "e87953513f9cf736ed5e07890b408f16332f7f290943a0702bf794f7a1aea2dd"
	if got := fmt.Sprintf("%x", sha256.Sum256(draw(New(353, 287), 9500*time.Millisecond))); got != want {
		t.Errorf("picture hash %s, want %s", got, want)
	}
}

func TestEverySizeIsCoveredInLimitedRangeAndMoves(t *testing.T) {
	for _, size := range []image.Point{{16, 16}, {17, 19}, {175, 143}, {4096, 16}, {16, 2304}, {1280, 720}} {
		s := New(size.X, size.Y)
		first := draw(s, 0)
		if low, high := slices.Min(first), slices.Max(first); low < 16 || high > 240 {
			t.Errorf("%v: samples span %d to %d", size, low, high)
		}
		if bytes.Equal(first, draw(s, time.Second)) {
			t.Errorf("%v: nothing moved in a second", size)
		}
	}
}

func TestPictureDependsOnlyOnTheTime(t *testing.T) {
	for _, size := range []image.Point{{16, 16}, {64, 48}, {352, 288}} {
		used := New(size.X, size.Y)
		for _, at := range []time.Duration{30 * time.Hour, slideTime, 0, 3 * slideTime, slideTime + 1} {
			if !bytes.Equal(draw(used, at), draw(New(size.X, size.Y), at)) {
				t.Errorf("%v at %v: earlier pictures left a trace", size, at)
			}
		}
	}
}

func BenchmarkDraw720p(b *testing.B) {
	s := New(1280, 720)
	p := image.NewYCbCr(s.backdrop.Rect, image.YCbCrSubsampleRatio420)
	for at := time.Duration(0); b.Loop(); at += time.Second / 30 {
		s.Draw(p, at)
	}
}
