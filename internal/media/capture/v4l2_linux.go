package capture

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/blackjack/webcam"
	"golang.org/x/sys/unix"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/config/units"
)

// bufferCount is few, so that a frame is never old by the time it is read.
const bufferCount = 4

// v4l2 is a device that streams through the webcam library.
type v4l2 struct {
	name    string
	camera  *webcam.Webcam
	frames  layout
	keepAll bool // no frame is to be skipped
}

func openV4L2(path string, o Options) (device, error) {
	camera, err := webcam.Open(path)
	if err != nil {
		return nil, err
	}
	d := &v4l2{name: path, camera: camera, keepAll: o.Offline}
	if err := d.start(o); err != nil {
		d.close()
		return nil, err
	}
	return d, nil
}

func (d *v4l2) start(o Options) error {
	modes, others := d.modes(cmp.Or(o.Size, defaultCameraSize))
	if len(modes) == 0 {
		return fmt.Errorf("it offers only %s", cmp.Or(strings.Join(others, ", "), "an empty list of formats"))
	}
	m, rate := chooseMode(modes, o)
	code := webcam.PixelFormat(binary.LittleEndian.Uint32([]byte(m.pixels)))
	_, _, _, err := d.camera.SetImageFormat(code, uint32(m.size.Width), uint32(m.size.Height))
	if err != nil {
		return err
	}
	if d.frames, err = queryLayout(d.name); err != nil {
		return err
	}
	if !slices.Contains(pixelFormats, d.frames.pixels) {
		return fmt.Errorf("it insists on the format %s", d.frames.pixels)
	}
	// Many drivers have a fixed rate, and some do not even tell it.
	_ = d.camera.SetFramerate(float32(rate))
	if actual, err := d.camera.GetFramerate(); err == nil {
		rate = float64(actual)
	}
	d.frames.format.FrameRate = exactRate(rate)
	if err := d.frames.format.Validate(); err != nil {
		return err
	}
	if err := d.camera.SetBufferCount(bufferCount); err != nil {
		return err
	}
	return d.camera.StartStreaming()
}

// exactRate recovers the fraction that the library has divided out.
func exactRate(rate float64) codec.Ratio {
	for _, den := range []float64{1, 2, 1001} {
		if num := math.Round(rate * den); math.Abs(num/den-rate) < 1e-5*rate {
			return codec.Ratio{Num: int(num), Den: int(den)}
		}
	}
	return codec.Ratio{Num: int(math.Round(rate * 1000)), Den: 1000}
}

// modes lists what the camera offers, and the formats that cannot be read. Of a
// range of sizes it lists the nearest to wanted.
func (d *v4l2) modes(wanted units.Size) (modes []mode, others []string) {
	for code := range d.camera.GetSupportedFormats() {
		pixels := fourCC(uint32(code))
		if !slices.Contains(pixelFormats, pixels) {
			others = append(others, pixels)
			continue
		}
		sizes := d.camera.GetSupportedFrameSizes(code)
		if len(sizes) == 0 {
			sizes = make([]webcam.FrameSize, 1)
		}
		for _, s := range sizes {
			m := mode{pixels: pixels, size: units.Size{
				Width:  nearestSize(wanted.Width, s.MinWidth, s.MaxWidth, s.StepWidth),
				Height: nearestSize(wanted.Height, s.MinHeight, s.MaxHeight, s.StepHeight),
			}}
			for _, r := range d.camera.GetSupportedFramerates(code, uint32(m.size.Width), uint32(m.size.Height)) {
				discrete := r.MinNumerator == r.MaxNumerator && r.MinDenominator == r.MaxDenominator
				if discrete && r.MinNumerator > 0 {
					m.rates = append(m.rates, float64(r.MinDenominator)/float64(r.MinNumerator))
				}
			}
			if m.size.Width <= codec.MaxWidth && m.size.Height <= codec.MaxHeight {
				modes = append(modes, m)
			}
		}
	}
	slices.Sort(others)
	return modes, others
}

// nearestSize rounds into a range. The library gives a continuous one as zeros, and
// the driver is then left to round.
func nearestSize(wanted int, minSize, maxSize, step uint32) int {
	if maxSize == 0 {
		return wanted
	}
	n := min(max(uint32(wanted), minSize), maxSize)
	return int(n - (n-minSize)%max(step, 1))
}

func (d *v4l2) path() string   { return d.name }
func (d *v4l2) layout() layout { return d.frames }
func (d *v4l2) close()         { d.camera.Close() }

func (d *v4l2) next(use func(frame []byte)) error {
	err := d.camera.WaitForFrame(1)
	if _, late := errors.AsType[*webcam.Timeout](err); late {
		return errNoFrame
	} else if err != nil {
		return err
	}
	frame, index, err := d.camera.GetFrame()
	if errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.EINTR) {
		return errNoFrame
	} else if err != nil {
		return err
	}
	// A machine that cannot keep up skips frames, and does not lag.
	for i := 1; i < bufferCount && !d.keepAll; i++ {
		newer, newerIndex, err := d.camera.GetFrame()
		if err != nil {
			break
		}
		if err := d.camera.ReleaseFrame(index); err != nil {
			return err
		}
		frame, index = newer, newerIndex
	}
	use(frame)
	return d.camera.ReleaseFrame(index)
}
