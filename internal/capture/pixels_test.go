package capture

import (
	"bytes"
	"encoding/binary"
	"image"
	"image/color"
	"image/jpeg"
	"reflect"
	"testing"

	"pgregory.net/rapid"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/planes"
)

// pack lays a picture out as a camera would, with padding after each row.
func pack(picture *image.YCbCr, pixels string, padding int) (frame []byte, stride int) {
	p := planes.Of(picture)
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

var orange = color.YCbCr{Y: 160, Cb: 60, Cr: 190}

// jpegFrame returns a flat picture as JPEG.
func jpegFrame(t testing.TB, width, height int, grey, tables bool) []byte {
	t.Helper()
	picture := codec.Format{Width: width, Height: height}.NewPicture()
	for i, value := range []byte{orange.Y, orange.Cb, orange.Cr} {
		planes.Of(picture)[i].Fill(value)
	}
	var source image.Image = picture
	if grey {
		source = &image.Gray{Pix: picture.Y, Stride: width, Rect: picture.Rect}
	}
	var b bytes.Buffer
	if err := jpeg.Encode(&b, source, &jpeg.Options{Quality: 100}); err != nil {
		t.Fatal(err)
	}
	frame := b.Bytes()
	if at := bytes.Index(frame, []byte{0xff, 0xc4}); !tables {
		frame = append(frame[:at], frame[at+2+int(binary.BigEndian.Uint16(frame[at+2:])):]...)
		if _, err := jpeg.Decode(bytes.NewReader(frame)); err == nil {
			t.Fatal("the frame still has its tables")
		}
	}
	return frame
}

func TestDecodeJPEG(t *testing.T) {
	whole := jpegFrame(t, 35, 21, false, false)
	for name, c := range map[string]struct {
		frame []byte
		want  color.YCbCr // zero if it is refused
	}{
		"with tables":       {jpegFrame(t, 35, 21, false, true), orange},
		"without tables":    {whole, orange},
		"padded":            {append(bytes.Clone(whole), 0, 0, 0), orange},
		"rounded to blocks": {jpegFrame(t, 48, 32, false, true), orange},
		"grey":              {jpegFrame(t, 35, 21, true, false), color.YCbCr{Y: orange.Y, Cb: 128, Cr: 128}},
		"truncated":         {frame: whole[:len(whole)-10]},
		"empty":             {},
		"smaller":           {frame: jpegFrame(t, 34, 21, false, true)},
		"larger":            {frame: jpegFrame(t, 35, 64, false, true)},
	} {
		picture := codec.Format{Width: 35, Height: 21}.NewPicture()
		err := layout{pixels: "MJPG"}.unpack(picture, c.frame)
		if got := picture.YCbCrAt(34, 20); got != c.want || (err == nil) == (c.want == color.YCbCr{}) {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
}

func FuzzDecodeJPEG(f *testing.F) {
	f.Add(jpegFrame(f, 17, 17, false, true))
	f.Add(jpegFrame(f, 32, 32, false, false))
	f.Add(jpegFrame(f, 17, 17, true, false))
	f.Fuzz(func(t *testing.T, frame []byte) {
		format := codec.Format{Width: 17, Height: 17}
		picture := format.NewPicture()
		if err := decodeJPEG(picture, frame); err != nil && !reflect.DeepEqual(picture, format.NewPicture()) {
			t.Errorf("a frame that failed (%v) changed the picture", err)
		}
	})
}
