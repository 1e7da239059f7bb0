package y4m

import (
	"bytes"
	"errors"
	"image/color"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/layercast/layercast/codec"
)

func TestReaderConvertsEverySampling(t *testing.T) {
	const width, height = 19, 17
	want := color.YCbCr{Y: 200, Cb: 50, Cr: 90}
	for tag, c := range map[string]struct{ chroma, bitDepth, alpha int }{
		"": {10 * 9, 8, 0}, "C420": {10 * 9, 8, 0}, "C420jpeg": {10 * 9, 8, 0}, "C420mpeg2 It": {10 * 9, 8, 0}, "C420paldv": {10 * 9, 8, 0},
		"C422": {10 * 17, 8, 0}, "C444": {19 * 17, 8, 0}, "C411": {5 * 17, 8, 0}, "C440": {19 * 9, 8, 0}, "C444alpha": {19 * 17, 8, 19 * 17},
		"C420p10": {10 * 9, 10, 0}, "C422p12": {10 * 17, 12, 0}, "C444p16": {19 * 17, 16, 0}, "Cmono": {0, 8, 0}, "Cmono16": {0, 16, 0},
	} {
		plane := func(value byte, samples int) string {
			if wide := int(value) << (c.bitDepth - 8); c.bitDepth > 8 {
				return strings.Repeat(string([]byte{byte(wide), byte(wide >> 8)}), samples)
			}
			return strings.Repeat(string([]byte{value}), samples)
		}
		frame := plane(want.Y, width*height) + plane(want.Cb, c.chroma) + plane(want.Cr, c.chroma) + plane(1, c.alpha)
		stream := "YUV4MPEG2 W19 H17 F30:1 " + tag + "\nFRAME\n" + frame + "FRAME Itpp Xanything\n" + frame
		r, err := NewReader(iotest.OneByteReader(strings.NewReader(stream)))
		if err != nil {
			t.Fatalf("%s: %v", tag, err)
		}
		if r.FrameSize() != len("FRAME\n"+frame) {
			t.Errorf("%s: a frame of %d bytes is said to take %d", tag, len("FRAME\n"+frame), r.FrameSize())
		}
		want := want
		if c.chroma == 0 {
			want.Cb, want.Cr = 128, 128
		}
		for range 2 {
			picture := r.Format().NewPicture()
			if err := r.Read(picture); err != nil || picture.YCbCrAt(0, 0) != want || picture.YCbCrAt(width-1, height-1) != want {
				t.Errorf("%s: got %v and %v, %v", tag, picture.YCbCrAt(0, 0), picture.YCbCrAt(width-1, height-1), err)
			}
		}
		if err := r.Read(r.Format().NewPicture()); !errors.Is(err, io.EOF) {
			t.Errorf("%s: got %v after the last frame", tag, err)
		}
	}
}

func TestDeepSamplesKeepWhiteInBothRanges(t *testing.T) {
	for tag, c := range map[string]struct {
		sample string
		want   byte
	}{"XCOLORRANGE=LIMITED": {"\xac\x03", 235}, "XCOLORRANGE=FULL": {"\xfc\x03", 254}, "": {"\xff\xff", 255}} {
		r, err := NewReader(strings.NewReader("YUV4MPEG2 W16 H16 Cmono10 " + tag + "\nFRAME\n" + strings.Repeat(c.sample, 256)))
		if err != nil {
			t.Fatal(err)
		}
		if picture := r.Format().NewPicture(); r.Read(picture) != nil || picture.Y[0] != c.want {
			t.Errorf("%s: got %d, want %d", tag, picture.Y[0], c.want)
		}
	}
}

func TestReaderReadsTheFormat(t *testing.T) {
	pal := codec.Ratio{Num: 25, Den: 1}
	for header, want := range map[string]codec.Format{
		"W176 H144 F30000:1001 A128:117":                 {Width: 176, Height: 144, FrameRate: codec.Ratio{Num: 30000, Den: 1001}, Aspect: codec.Ratio{Num: 128, Den: 117}},
		"H16  W32 F0:0 A0:0 XCOLORRANGE=FULL \r":         {Width: 32, Height: 16, FrameRate: pal, FullRange: true},
		"W1280 H720 A1:1 X" + strings.Repeat("a", 10000): {Width: 1280, Height: 720, FrameRate: pal, Matrix: codec.BT709},
		"W1280 H720 XCOLORMATRIX=BT601":                  {Width: 1280, Height: 720, FrameRate: pal},
	} {
		if r, err := NewReader(strings.NewReader("YUV4MPEG2 " + header + "\n")); err != nil || r.Format() != want {
			t.Errorf("%.40s: got %+v, %v", header, r, err)
		}
	}
}

func TestReaderExplainsBrokenStreams(t *testing.T) {
	const header = "YUV4MPEG2 W16 H16\n"
	frame := "FRAME\n" + strings.Repeat("x", 384)
	for stream, want := range map[string]string{
		"":                                     "empty",
		"RIFF....AVI ":                         "not Y4M",
		"YUV4MPEG2 W16":                        "no end",
		Magic + strings.Repeat(" ", 2*maxLine): "no end",
		"YUV4MPEG2 W16\n":                      "no picture size",
		"YUV4MPEG2 W-16 H16\n":                 `"W-16"`,
		"YUV4MPEG2 W16 H16 F30\n":              `"F30"`,
		"YUV4MPEG2 W16 H16 Crgb\n":             `"Crgb"`,
		"YUV4MPEG2 W99999 H99999\n":            "99999x99999 is outside",
		"YUV4MPEG2 W16 H16 F1000:1\n":          "frame rate 1000/1 is outside",
		header + frame + "xx" + frame:          "frame 2 does not start with FRAME",
		header + frame + frame[:100]:           "frame 2 is cut off",
		header + frame + "FRAME\n":             "frame 2 is cut off",
		header + frame + "FRA":                 "frame 2 is cut off",
	} {
		r, err := NewReader(strings.NewReader(stream))
		for err == nil {
			err = r.Read(r.Format().NewPicture())
		}
		if !strings.Contains(err.Error(), want) || errors.Is(err, ErrCutOff) != strings.Contains(want, "cut off") {
			t.Errorf("%.30q: got %v, want %q", stream, err, want)
		}
	}
}

func FuzzReader(f *testing.F) {
	for _, tags := range []string{"", " C444alpha", " C422p10 XCOLORRANGE=FULL", " C411 F30000:1001 A10:11", " Cmono"} {
		f.Add([]byte("YUV4MPEG2 W17 H16" + tags + "\nFRAME\n" + strings.Repeat("x", 1200)))
	}
	f.Fuzz(func(t *testing.T, stream []byte) {
		r, err := NewReader(bytes.NewReader(stream))
		if err != nil {
			return
		}
		format := r.Format()
		if err := format.Validate(); err != nil {
			t.Fatal(err)
		}
		picture := format.NewPicture()
		for frames := 1; r.Read(picture) == nil; frames++ {
			if frames*format.Width*format.Height > len(stream) {
				t.Fatalf("%d bytes gave %d frames of %+v", len(stream), frames, format)
			}
		}
	})
}
