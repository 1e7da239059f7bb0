package capture

import (
	"encoding/binary"
	"errors"
	"math"
	"slices"

	"github.com/blackjack/webcam/ioctl"
	"golang.org/x/sys/unix"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/config/units"
)

var (
	errNotCamera = errors.New("not a camera")
	// errMediaController is for a raw sensor's node, as on laptops with Intel's IPU6.
	errMediaController = errors.New("it streams only once a media controller has been set up")
)

// node is a device file that captures video.
type node struct{ path, card, bus string }

// identify says what a path is. With errMediaController, it returns the node too.
func identify(path string) (node, error) {
	d, err := openDriver(path)
	if err != nil {
		return node{}, err
	}
	defer d.handle.close()
	n := node{path, unix.ByteSliceToString(d.about.card[:]), unix.ByteSliceToString(d.about.bus[:])}
	return n, d.about.standsAlone()
}

// own returns the node's own capabilities, not its whole device's, which a
// camera's metadata node shares.
func (c capability) own() uint32 {
	if c.device&capPerNode == 0 {
		return c.device
	}
	return c.local
}

// bufferType returns the interface through which the node streams pictures.
func (c capability) bufferType() (uint32, error) {
	switch own := c.own(); {
	case own&capStreaming == 0:
	case own&capCapture != 0:
		return bufferTypeCapture, nil
	case own&capMultiplanar != 0:
		return bufferTypeMultiplanar, nil
	}
	return 0, errNotCamera
}

func (c capability) standsAlone() error {
	if c.own()&capMediaController != 0 {
		return errMediaController
	}
	return nil
}

// driver asks and sets what a camera does.
type driver struct {
	handle     handle
	about      capability
	bufferType uint32
}

func openDriver(path string) (d driver, err error) {
	if d.handle, err = openHandle(path); err != nil {
		return d, err
	}
	err = call(d.handle, ioctl.IoR, vidiocQueryCap, &d.about)
	otherDevice := errors.Is(err, unix.ENOTTY) || errors.Is(err, unix.EINVAL)
	if err == nil || otherDevice {
		d.bufferType, err = d.about.bufferType()
	}
	if err != nil {
		d.handle.close()
	}
	return d, err
}

// modes lists what the camera offers, and the formats that cannot be read. Of a
// range of sizes it lists the nearest to wanted.
func (d driver) modes(wanted units.Size) (modes []mode, others []string) {
	for f := (formatDescription{bufferType: d.bufferType}); exchange(d.handle, vidiocEnumFormat, &f) == nil; f.index++ {
		pixels := fourCC(f.pixels)
		if !slices.Contains(pixelFormats, pixels) {
			others = append(others, pixels)
			continue
		}
		for _, size := range d.sizes(f.pixels, wanted) {
			if size.Width <= codec.MaxWidth && size.Height <= codec.MaxHeight {
				modes = append(modes, mode{pixels: pixels, size: size, rates: d.rates(f.pixels, size)})
			}
		}
	}
	slices.Sort(others)
	return modes, others
}

func (d driver) sizes(pixels uint32, wanted units.Size) (sizes []units.Size) {
	for s := (frameSizes{pixels: pixels}); exchange(d.handle, vidiocEnumFrameSizes, &s) == nil; s.index++ {
		v := s.values
		if s.kind != discrete {
			return []units.Size{{Width: nearestSize(wanted.Width, v[0], v[1], v[2]), Height: nearestSize(wanted.Height, v[3], v[4], v[5])}}
		}
		sizes = append(sizes, units.Size{Width: int(v[0]), Height: int(v[1])})
	}
	if sizes == nil {
		return []units.Size{wanted} // the driver is left to round
	}
	return sizes
}

func nearestSize(wanted int, minSize, maxSize, step uint32) int {
	n := max(min(uint32(wanted), maxSize), minSize)
	return int(n - (n-minSize)%max(step, 1))
}

func (d driver) rates(pixels uint32, size units.Size) (rates []float64) {
	f := frameIntervals{pixels: pixels, width: uint32(size.Width), height: uint32(size.Height)}
	for ; exchange(d.handle, vidiocEnumFrameIntervals, &f) == nil && f.kind == discrete; f.index++ {
		if f.interval.num > 0 {
			rates = append(rates, float64(f.interval.den)/float64(f.interval.num))
		}
	}
	return rates
}

// setMode returns what the driver has chosen, apart from the frame rate.
func (d driver) setMode(m mode) (layout, error) {
	f := streamFormat{bufferType: d.bufferType, pix: pixFormat{
		width: uint32(m.size.Width), height: uint32(m.size.Height), pixels: binary.LittleEndian.Uint32([]byte(m.pixels)),
	}}
	if err := exchange(d.handle, vidiocSetFormat, &f); err != nil {
		return layout{}, err
	}
	pix := f.singlePlanar()
	l := layout{pixels: fourCC(pix.pixels), stride: int(pix.stride)}
	l.format = codec.Format{Width: int(pix.width), Height: int(pix.height), Aspect: d.aspect(pix)}
	l.format.Matrix, l.format.FullRange = pix.colours()
	return l, nil
}

// setRate returns the rate that the driver has chosen. Many have a fixed one, and
// some do not even tell it.
func (d driver) setRate(rate float64) codec.Ratio {
	wanted := exactRate(rate)
	p := streamParameters{bufferType: d.bufferType, interval: fraction{uint32(wanted.Den), uint32(wanted.Num)}}
	_ = exchange(d.handle, vidiocSetParameters, &p)
	if err := exchange(d.handle, vidiocGetParameters, &p); err != nil || min(p.interval.num, p.interval.den) == 0 {
		return wanted
	}
	return exactRate(float64(p.interval.den) / float64(p.interval.num))
}

// exactRate finds the fraction for a rate. USB cameras give 30 as 10000000/333333.
func exactRate(rate float64) codec.Ratio {
	for _, den := range []float64{1, 2, 1001} {
		if num := math.Round(rate * den); math.Abs(num/den-rate) < 1e-5*rate {
			return codec.Ratio{Num: int(num), Den: int(den)}
		}
	}
	return codec.Ratio{Num: int(math.Round(rate * 1000)), Den: 1000}
}

// colours applies V4L2's rules for what a driver leaves at its default.
func (p pixFormat) colours() (matrix codec.Matrix, fullRange bool) {
	const (
		space240M, space709, spaceJPEG, space2020, spaceP3 = 2, 3, 7, 10, 12
		encoding601, encodingXV601, encodingSYCC           = 1, 3, 5
		levelsFull                                         = 1
	)
	if isJPEG(fourCC(p.pixels)) { // whatever the driver says of the sensor
		return codec.BT601, true
	}
	// BT.709 is also the nearer of the two to BT.2020 and SMPTE 240M.
	switch p.encoding {
	case 0:
		switch p.colourSpace {
		case space240M, space709, space2020, spaceP3:
			matrix = codec.BT709
		}
	case encoding601, encodingXV601, encodingSYCC:
	default:
		matrix = codec.BT709
	}
	if p.levels == 0 {
		return matrix, p.colourSpace == spaceJPEG
	}
	return matrix, p.levels == levelsFull
}

// aspect returns the shape of a television card's pixels. A webcam's are square.
func (d driver) aspect(pix pixFormat) codec.Ratio {
	c := cropCapability{bufferType: bufferTypeCapture}
	err := exchange(d.handle, vidiocCropCap, &c)
	incomplete := min(c.tall, c.wide, c.width, c.height) == 0
	if err != nil || incomplete || c.tall == c.wide {
		return codec.Ratio{}
	}
	whole := codec.Format{Width: int(c.width), Height: int(c.height), Aspect: codec.Ratio{Num: int(c.wide), Den: int(c.tall)}}
	return scaledAspect(whole, int(pix.width), int(pix.height))
}
