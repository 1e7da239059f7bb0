package mjpeg

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"image"
	"image/jpeg"
	"math/rand/v2"
	"os/exec"
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/layercast/layercast/internal/media/pattern"
	"github.com/layercast/layercast/internal/media/yuv"
	"github.com/layercast/layercast/internal/test/testenv"
)

func newPicture(width, height int) *image.YCbCr {
	return image.NewYCbCr(image.Rect(0, 0, width, height), image.YCbCrSubsampleRatio420)
}

// scene returns the built-in scene with noise of up to grain, which wraps round to the extremes.
func scene(width, height, grain int) *image.YCbCr {
	picture, random := newPicture(width, height), rand.New(rand.NewPCG(1, 2))
	pattern.New(width, height).Draw(picture, 0)
	for _, plane := range yuv.Of(picture) {
		for i := range plane.Pix {
			plane.Pix[i] += byte(random.IntN(grain + 1))
		}
	}
	return picture
}

func grey(p *image.YCbCr) image.Image { return &image.Gray{Pix: p.Y, Stride: p.YStride, Rect: p.Rect} }

func encode(t rapid.TB, picture image.Image, quality int) []byte {
	var b bytes.Buffer
	if err := jpeg.Encode(&b, picture, &jpeg.Options{Quality: quality}); err != nil {
		t.Fatal(err)
	}
	return b.Bytes()
}

// body returns where the body of a frame's first segment of a kind starts and ends.
func body(frame []byte, marker byte) (start, end int) {
	at := bytes.Index(frame, []byte{markerPrefix, marker}) + 2
	return at + 2, at + int(binary.BigEndian.Uint16(frame[at:]))
}

func without(frame []byte, marker byte) []byte {
	start, end := body(frame, marker)
	return slices.Concat(frame[:start-4], frame[end:])
}

func patched(frame []byte, marker byte, offset int, with ...byte) []byte {
	start, _ := body(frame, marker)
	frame = bytes.Clone(frame)
	copy(frame[start+offset:], with)
	return frame
}

// checkLike demands that a frame decodes as image/jpeg decodes another, but for rounding.
func checkLike(t rapid.TB, d *Decoder, frame, other []byte, width, height int) {
	t.Helper()
	got, want := newPicture(width, height), newPicture(width, height)
	if err := d.Decode(got, frame); err != nil {
		t.Fatal(err)
	}
	switch theirs, err := jpeg.Decode(bytes.NewReader(other)); theirs := theirs.(type) {
	case *image.YCbCr:
		yuv.Convert(want, theirs)
	case *image.Gray:
		to := yuv.Of(want)
		to[0].Copy(yuv.Plane{Pix: theirs.Pix, Stride: theirs.Stride, Width: width, Height: height})
		to[1].Fill(128)
		to[2].Fill(128)
	default:
		t.Fatal(err)
	}
	ours := slices.Concat(got.Y, got.Cb, got.Cr)
	for i, sample := range slices.Concat(want.Y, want.Cb, want.Cr) {
		if diff := int(ours[i]) - int(sample); diff < -1 || diff > 1 {
			t.Fatalf("sample %d is %d, want %d", i, ours[i], sample)
		}
	}
}

func TestAgreesWithTheStandardLibrary(t *testing.T) {
	var d Decoder // shared, since no frame may leave a trace in the next
	rapid.Check(t, func(t *rapid.T) {
		width, height := rapid.IntRange(16, 90).Draw(t, "width"), rapid.IntRange(16, 70).Draw(t, "height")
		picture := scene(width, height, rapid.IntRange(0, 255).Draw(t, "grain"))
		var source image.Image = picture
		if rapid.Bool().Draw(t, "grey") {
			source = grey(picture)
		}
		frame := encode(t, source, rapid.IntRange(1, 100).Draw(t, "quality"))
		checkLike(t, &d, frame, frame, width, height)
		checkLike(t, &d, without(frame, markerDHT), frame, width, height)
	})
}

// FFmpeg writes what image/jpeg cannot: other chroma layouts, codes of its own, and restarts.
func TestAgreesOnFFmpegsFrames(t *testing.T) {
	testenv.Need(t, "ffmpeg")
	var d Decoder
	for _, pixels := range []string{"yuvj420p", "yuvj422p", "yuvj444p"} {
		for flags, restarts := range map[string]bool{"-huffman optimal": false, "-slices 10 -threads 10 -thread_type slice": true} {
			frame, err := exec.Command("ffmpeg", strings.Fields(fmt.Sprintf(
				"-v error -f lavfi -i testsrc2=200x170,noise=alls=9 -frames:v 1 -q:v 2 -pix_fmt %s %s -f mjpeg -", pixels, flags))...).Output()
			if err != nil || restarts != bytes.Contains(frame, []byte{markerPrefix, markerRST0 + 7}) {
				t.Fatalf("%s %s: the frame is not as meant (%v)", pixels, flags, err)
			}
			checkLike(t, &d, frame, frame, 200, 170)
			lost := bytes.Replace(frame, []byte{markerPrefix, markerRST0 + 3}, nil, 1)
			if restarts && d.Decode(newPicture(200, 170), lost) == nil {
				t.Errorf("%s: a frame that lacks a restart is taken", pixels)
			}
		}
	}
}

func TestTakesCamerasQuirks(t *testing.T) {
	frame, rounded := encode(t, scene(35, 21, 9), 90), encode(t, scene(48, 32, 9), 90)
	start, end := body(frame, markerDQT)
	wide := []byte{markerPrefix, markerDQT, 0, 2 + 1 + 128, 0x10}
	for _, step := range frame[start+1:][:64] {
		wide = append(wide, 0, step)
	}
	var d Decoder
	checkLike(t, &d, rounded, rounded, 35, 21)
	for _, quirky := range [][]byte{
		slices.Concat(frame, []byte{0, 0, 0}),
		slices.Concat(frame[:2], []byte("\xff\xe0\x00\x08AVI1\xff\xda"), frame[2:]),
		slices.Concat(frame[:end], []byte{0, markerPrefix, markerPrefix}, frame[end:]),
		slices.Concat(frame[:len(frame)-2], []byte{0, 0, markerPrefix}, frame[len(frame)-2:]),
		frame[:len(frame)-1],
		frame[:len(frame)-2],
		slices.Concat(frame[:len(frame)-2], make([]byte, 500)),
		slices.Concat(patched(frame, markerDQT, 1, 99)[:end], wide, frame[end:]),
	} {
		checkLike(t, &d, quirky, frame, 35, 21)
	}
}

func TestRefusesBadFrames(t *testing.T) {
	frame := encode(t, scene(35, 21, 9), 90)
	_, data := body(frame, markerSOS)
	for cause, frames := range map[string][][]byte{
		"not JPEG":     {nil, frame[1:], []byte("P6 35 21")},
		"incomplete":   {frame[:100], frame[:len(frame)-3], slices.Concat(frame[:data+20], make([]byte, 9000)), slices.Concat(frame[:data], frame[len(frame)-2:])},
		"not the size": {encode(t, scene(34, 21, 0), 90), patched(frame, markerSOF0, 1, 0xff, 0xff, 0xff, 0xff)},
		"not baseline": {patched(frame, markerSOF0, -3, 0xc2), patched(frame, markerSOF0, 0, 12), patched(frame, markerSOF0, 7, 0x32)},
		"header is":    {without(frame, markerDQT), without(frame, markerSOF0), patched(frame, markerDHT, 1, 3)},
		"data is":      {patched(frame, markerSOS, 2, 0x33), slices.Concat(frame[:data], bytes.Repeat([]byte{markerPrefix, 0}, 4), frame[data:])},
	} {
		for i, bad := range frames {
			if err := new(Decoder).Decode(newPicture(35, 21), bad); err == nil || !strings.Contains(err.Error(), cause) {
				t.Errorf("%s %d: got %v", cause, i, err)
			}
		}
	}
}

func TestAllocatesOnlyAtFirst(t *testing.T) {
	var d Decoder
	frame, picture := encode(t, scene(64, 48, 9), 90), newPicture(64, 48)
	if n := testing.AllocsPerRun(5, func() {
		if err := d.Decode(picture, frame); err != nil {
			t.Fatal(err)
		}
	}); n > 0 {
		t.Errorf("%v allocations a frame", n)
	}
}

func FuzzDecoder(f *testing.F) {
	frame := encode(f, scene(17, 17, 30), 80)
	f.Add(frame)
	f.Add(without(encode(f, scene(32, 32, 0), 20), markerDHT))
	f.Add(without(encode(f, grey(scene(17, 17, 0)), 50), markerDHT))
	f.Add(slices.Concat(frame[:2], []byte{markerPrefix, markerDRI, 0, 4, 0, 1}, frame[2:]))
	f.Fuzz(func(t *testing.T, frame []byte) {
		picture := newPicture(17, 17)
		if err := new(Decoder).Decode(picture, frame); err != nil && !reflect.DeepEqual(picture, newPicture(17, 17)) {
			t.Errorf("a frame that failed (%v) changed the picture", err)
		}
	})
}

func BenchmarkDecode(b *testing.B) {
	frame, picture := encode(b, scene(1280, 720, 6), 85), newPicture(1280, 720)
	var d Decoder
	for name, decode := range map[string]func() error{
		"mjpeg":      func() error { return d.Decode(picture, frame) },
		"image-jpeg": func() error { _, err := jpeg.Decode(bytes.NewReader(frame)); return err },
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				if err := decode(); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
