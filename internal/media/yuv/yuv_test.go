package yuv

import (
	"bytes"
	"image"
	"image/color"
	"testing"

	"pgregory.net/rapid"

	"github.com/layercast/layercast/codec"
)

var allRatios = []image.YCbCrSubsampleRatio{
	image.YCbCrSubsampleRatio444, image.YCbCrSubsampleRatio422, image.YCbCrSubsampleRatio420,
	image.YCbCrSubsampleRatio440, image.YCbCrSubsampleRatio411, image.YCbCrSubsampleRatio410,
}

func flat(f codec.Format, c color.YCbCr) *image.YCbCr {
	picture := f.NewPicture()
	for i, value := range []byte{c.Y, c.Cb, c.Cr} {
		Of(picture)[i].Fill(value)
	}
	return picture
}

func TestConvertAveragesTheChromaOfFourPixels(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		area := image.Rect(0, 0, rapid.IntRange(1, 13).Draw(t, "width"), rapid.IntRange(1, 9).Draw(t, "height"))
		src, dst := image.NewYCbCr(area, rapid.SampledFrom(allRatios).Draw(t, "ratio")), image.NewYCbCr(area, image.YCbCrSubsampleRatio420)
		for _, plane := range [][]byte{src.Y, src.Cb, src.Cr} {
			copy(plane, rapid.SliceOfN(rapid.Byte(), len(plane), len(plane)).Draw(t, "samples"))
		}
		Convert(dst, src)
		if !bytes.Equal(dst.Y, src.Y) {
			t.Fatal("luma changed")
		}
		for y := 0; y < area.Dy(); y += 2 {
			for x := 0; x < area.Dx(); x += 2 {
				cb, cr := 2, 2
				for i := range 4 {
					c := src.YCbCrAt(min(x+i%2, area.Dx()-1), min(y+i/2, area.Dy()-1))
					cb, cr = cb+int(c.Cb), cr+int(c.Cr)
				}
				if got := dst.YCbCrAt(x, y); int(got.Cb) != cb/4 || int(got.Cr) != cr/4 {
					t.Fatalf("chroma at %d,%d is %v, want %d %d", x, y, got, cb/4, cr/4)
				}
			}
		}
	})
}

func TestFitKeepsAFlatColourAtAnySize(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		side := rapid.IntRange(codec.MinSize, 90)
		from := codec.Format{Width: side.Draw(t, "w"), Height: side.Draw(t, "h")}
		to := codec.Format{Width: side.Draw(t, "W"), Height: side.Draw(t, "H"), Aspect: codec.Ratio{Num: side.Draw(t, "a"), Den: 40}}
		want, black := color.YCbCr{Y: 255, Cb: 0, Cr: 201}, color.YCbCr{Y: 16, Cb: 128, Cr: 128}
		dst, fitter := to.NewPicture(), NewFitter(to, from)
		fitter.Fit(dst, flat(from, want))
		if !fitter.area.In(dst.Rect) || fitter.area.Dx() < to.Width && fitter.area.Dy() < to.Height {
			t.Fatalf("area %v does not fill one side of %v", fitter.area, dst.Rect)
		}
		for y := range to.Height {
			for x := range to.Width {
				if got, inside := dst.YCbCrAt(x, y), image.Pt(x, y).In(fitter.area); inside && got != want || !inside && got != black {
					t.Fatalf("pixel %d,%d is %v, with the picture at %v", x, y, got, fitter.area)
				}
			}
		}
	})
}

func TestFitCentresAPictureOfAnotherShape(t *testing.T) {
	if got, want := NewFitter(codec.Format{Width: 640, Height: 360}, codec.Format{Width: 320, Height: 240}).area, image.Rect(80, 0, 560, 360); got != want {
		t.Errorf("4:3 lies at %v in 16:9, want %v", got, want)
	}
}

func TestScalingKeepsARampAndBlendsStripes(t *testing.T) {
	src := Plane{make([]byte, 2*120), 120, 120, 2}
	for x := range 120 {
		src.Row(0)[x], src.Row(1)[x] = byte(2*x), byte(x%2*200)
	}
	dst := Plane{make([]byte, 2*30), 30, 30, 2}
	newScaler(dst, src).scale(dst, src)
	for x := 1; x < 29; x++ {
		if ramp, stripes := dst.Row(0)[x], dst.Row(1)[x]; int(ramp) != 8*x+3 || stripes != 100 {
			t.Fatalf("sample %d is %d and %d, want %d and 100", x, ramp, stripes, 8*x+3)
		}
	}
}

func TestFitConvertsBetweenColourConventions(t *testing.T) {
	// Pure red, from the tables of BT.601, BT.709 and JFIF.
	reds := map[codec.Format]color.YCbCr{
		{Width: 16, Height: 16}:                      {Y: 81, Cb: 90, Cr: 240},
		{Width: 16, Height: 16, Matrix: codec.BT709}: {Y: 63, Cb: 102, Cr: 240},
		{Width: 16, Height: 16, FullRange: true}:     {Y: 76, Cb: 85, Cr: 255},
	}
	near := func(a, b byte) bool { return max(a, b)-min(a, b) <= 1 }
	for from, red := range reds {
		for to, want := range reds {
			dst := to.NewPicture()
			NewFitter(to, from).Fit(dst, flat(from, red))
			if got := dst.YCbCrAt(5, 5); !near(got.Y, want.Y) || !near(got.Cb, want.Cb) || !near(got.Cr, want.Cr) {
				t.Errorf("%v became %v, want %v", red, got, want)
			}
		}
	}
}
