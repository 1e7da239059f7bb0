package capture

import (
	"bytes"
	"cmp"
	"errors"
	"image"
	"image/jpeg"
	"io/fs"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/config/units"
)

// scripted is a device that gives its frames, and then only its error.
type scripted struct {
	side   int
	pixels string // I420 if empty
	frames [][]byte
	err    error
	closed bool
}

func (s *scripted) path() string { return "/dev/video7" }
func (s *scripted) close()       { s.closed = true }

func (s *scripted) layout() layout {
	return layout{pixels: cmp.Or(s.pixels, "YU12"), format: codec.Format{Width: s.side, Height: s.side, FrameRate: codec.Ratio{Num: 30, Den: 1}}}
}

func (s *scripted) next(use func([]byte)) error {
	if len(s.frames) == 0 {
		time.Sleep(time.Second)
		return s.err
	}
	use(s.frames[0])
	s.frames = s.frames[1:]
	return nil
}

func i420(side int, value byte) []byte { return bytes.Repeat([]byte{value}, side*side*3/2) }

func TestCameraOutlastsDamageSilenceAndUnplugging(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		first := &scripted{side: 16, err: errors.New("no such device")}
		first.frames = slices.Concat([][]byte{i420(16, 10)}, make([][]byte, 2*maxDamagedFrames), [][]byte{i420(16, 20)})
		silent := &scripted{side: 16, err: errNoFrame}
		larger := &scripted{side: 32, frames: [][]byte{i420(32, 30)}}
		plugged := []*scripted{nil, nil, silent, larger}
		var notes []string
		c := newCamera(first, func() (device, error) {
			d := plugged[0]
			if plugged = plugged[1:]; d == nil {
				return nil, fs.ErrNotExist
			}
			return d, nil
		}, Options{Notify: func(message string) { notes = append(notes, message) }})

		for _, want := range []byte{10, 20, 30} {
			if picture := c.Format().NewPicture(); c.Read(picture) != nil || picture.YCbCrAt(15, 15).Y != want {
				t.Fatalf("got luma %d, want %d", picture.YCbCrAt(15, 15).Y, want)
			}
		}
		want := []string{"damaged frames", "lost (no such device)", "is back"} // not while it is silent
		if !slices.EqualFunc(notes, want, strings.Contains) {
			t.Errorf("got notes %q", notes)
		}
		if err := c.Close(); err != nil || !first.closed || !silent.closed || !larger.closed {
			t.Errorf("a device is still open (%v)", err)
		}
	})
}

func TestMJPEGCameraSkipsTruncatedFramesAndAllocatesNothing(t *testing.T) {
	var b bytes.Buffer
	if err := jpeg.Encode(&b, &image.Gray{Pix: i420(16, 70), Stride: 16, Rect: image.Rect(0, 0, 16, 16)}, nil); err != nil {
		t.Fatal(err)
	}
	frames := append([][]byte{b.Bytes()[:b.Len()-3]}, slices.Repeat([][]byte{b.Bytes()}, 6)...)
	c := newCamera(&scripted{side: 16, pixels: "MJPG", frames: frames}, nil, Options{})
	picture := c.Format().NewPicture()
	if n := testing.AllocsPerRun(5, func() {
		if err := c.Read(picture); err != nil || picture.Y[0] != 70 {
			t.Fatalf("got luma %d, %v", picture.Y[0], err)
		}
	}); n > 0 {
		t.Errorf("%v allocations a frame", n)
	}
}

func TestClosingACameraEndsTheWaitForIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCamera(&scripted{side: 16, err: fs.ErrNotExist}, func() (device, error) { return nil, fs.ErrNotExist }, Options{Notify: func(string) {}})
		time.AfterFunc(time.Minute+time.Millisecond, func() { c.Close() })
		if err := c.Read(c.Format().NewPicture()); !errors.Is(err, fs.ErrClosed) {
			t.Errorf("got %v", err)
		}
	})
}

func TestChooseMode(t *testing.T) {
	vga, hd, fullHD := units.Size{Width: 640, Height: 480}, units.Size{Width: 1280, Height: 720}, units.Size{Width: 1920, Height: 1080}
	usb := []mode{
		{"MJPG", vga, []float64{30}}, {"MJPG", hd, []float64{60, 29.97}}, {"MJPG", fullHD, []float64{30}},
		{"YUYV", vga, []float64{30, 15}}, {"YUYV", hd, []float64{10, 5}}, {"YUYV", fullHD, []float64{5}},
	}
	for _, c := range []struct {
		modes  []mode
		o      Options
		pixels string
		size   units.Size
		rate   float64
	}{
		{usb, Options{}, "MJPG", hd, 29.97},
		{usb, Options{FrameRate: units.FrameRate{Num: 8, Den: 1}}, "YUYV", hd, 10},
		{usb, Options{Size: units.Size{Width: 700, Height: 400}}, "YUYV", vga, 30},
		{usb[3:], Options{}, "YUYV", vga, 30},
		{usb[3:], Options{Size: fullHD}, "YUYV", fullHD, 5},
		{[]mode{{"NV12", hd, nil}}, Options{}, "NV12", hd, 30},
	} {
		if m, rate := chooseMode(c.modes, c.o); m.pixels != c.pixels || m.size != c.size || rate != c.rate {
			t.Errorf("size %q, rate %q: got %s %v at %v, want %s %v at %v", c.o.Size, c.o.FrameRate, m.pixels, m.size, rate, c.pixels, c.size, c.rate)
		}
	}
}

func TestACameraThatRepeatsItselfIsFrozen(t *testing.T) {
	frames := append(slices.Repeat([][]byte{i420(16, 10)}, 151), i420(16, 11))
	c := newCamera(&scripted{side: 16, frames: frames}, nil, Options{})
	defer c.Close()
	for i := range frames {
		err := c.Read(c.Format().NewPicture())
		if frozen := strings.Contains(c.Trouble(), "frozen"); err != nil || frozen != (i == 150) {
			t.Fatalf("frame %d gave %v, and the trouble %q", i, err, c.Trouble())
		}
	}
}
