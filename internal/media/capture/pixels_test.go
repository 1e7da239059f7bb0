package capture

import (
	"bytes"
	"image"
	"reflect"
	"testing"

	"pgregory.net/rapid"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/media/yuv"
)

// pack lays a picture out as a camera would, with padding after each row.
func pack(picture *image.YCbCr, pixels string, padding int) (frame []byte, stride int) {
	p := yuv.Of(picture)
	if pixels == "YV12" || pixels == "NV21" {
		p[1], p[2] = p[2], p[1]
	}
	rows := func(count, padding int, row func(y int) []byte) {
		for y := range count {
			frame = append(append(frame, row(y)...), bytes.Repeat([]byte{0xee}, padding)...)
		}
	}
	interleave := func(a, b []byte) (both []byte) {
		for i := range a {
			both = append(both, a[i], b[i])
		}
		return both
	}
	pairs := func(y int) []byte { return interleave(p[1].Row(y), p[2].Row(y)) }
	switch pixels {
	case "YUYV":
		rows(p[0].Height, padding, func(y int) []byte { return interleave(p[0].Row(y), pairs(y/2)) })
		return frame, 2*p[0].Width + padding
	case "UYVY":
		rows(p[0].Height, padding, func(y int) []byte { return interleave(pairs(y/2), p[0].Row(y)) })
		return frame, 2*p[0].Width + padding
	case "NV12", "NV21":
		rows(p[0].Height, padding, p[0].Row)
		rows(p[1].Height, padding, pairs)
	default:
		rows(p[0].Height, padding, p[0].Row)
		rows(p[1].Height, padding/2, p[1].Row)
		rows(p[2].Height, padding/2, p[2].Row)
	}
	return frame, p[0].Width + padding
}

func TestUnpackRestoresPaddedFramesAndRefusesShortOnes(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		l := layout{pixels: rapid.SampledFrom(pixelFormats[:6]).Draw(t, "pixels")}
		l.format = codec.Format{Width: 2 * rapid.IntRange(8, 12).Draw(t, "pairs"), Height: rapid.IntRange(16, 19).Draw(t, "height")}
		want, got := l.format.NewPicture(), l.format.NewPicture()
		for _, plane := range [][]byte{want.Y, want.Cb, want.Cr} {
			copy(plane, bytes.Repeat(rapid.SliceOfN(rapid.Byte(), 29, 29).Draw(t, "samples"), 16))
		}
		padding := 2 * rapid.IntRange(0, 5).Draw(t, "padding")
		var frame []byte
		frame, l.stride = pack(want, l.pixels, padding)
		short := frame[:rapid.IntRange(0, len(frame)-padding-1).Draw(t, "cut")]
		if err := l.unpack(got, short); err == nil || !reflect.DeepEqual(got, l.format.NewPicture()) {
			t.Fatalf("a short frame gave %v, or changed the picture", err)
		}
		if err := l.unpack(got, frame); err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("the picture differs (%v)", err)
		}
	})
}
