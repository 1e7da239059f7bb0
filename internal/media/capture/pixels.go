package capture

import (
	"errors"
	"image"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/media/yuv"
)

// pixelFormats lists the V4L2 codes that can be read, cheapest first.
var pixelFormats = []string{"YU12", "YV12", "NV12", "NV21", "YUYV", "UYVY", "YM12", "YM21", "NM12", "NM21", "MJPG", "JPEG"}

// joinedFormats gives what a format with separate planes becomes when they are laid end to end.
var joinedFormats = map[string]string{"YM12": "YU12", "YM21": "YV12", "NM12": "NV12", "NM21": "NV21"}

func isJPEG(pixels string) bool { return pixels == "MJPG" || pixels == "JPEG" }

var errShortFrame = errors.New("the frame is incomplete")

// layout is how a camera delivers its frames.
type layout struct {
	format codec.Format
	pixels string // one of pixelFormats
	stride int    // bytes from one row of the first plane to the next
}

// unpack fills a picture from an uncompressed frame, or leaves it alone if the frame is short.
func (l layout) unpack(picture *image.YCbCr, frame []byte) error {
	to := yuv.Of(picture)
	if l.pixels == "YV12" || l.pixels == "NV21" {
		to[1], to[2] = to[2], to[1]
	}
	luma, chroma := to[0], to[1]
	from := planeReader{rest: frame}
	switch l.pixels {
	case "YU12", "YV12":
		stride := (l.stride + 1) / 2
		y := from.plane(l.stride, luma.Width, luma.Height)
		cb := from.plane(stride, chroma.Width, chroma.Height)
		cr := from.plane(stride, chroma.Width, chroma.Height)
		if from.short {
			return errShortFrame
		}
		to[0].Copy(y)
		to[1].Copy(cb)
		to[2].Copy(cr)
	case "NV12", "NV21":
		y := from.plane(l.stride, luma.Width, luma.Height)
		pairs := from.plane(l.stride, 2*chroma.Width, chroma.Height)
		if from.short {
			return errShortFrame
		}
		to[0].Copy(y)
		unpackPairs(to[1], to[2], pairs)
	default:
		packed := from.plane(l.stride, 4*chroma.Width, luma.Height)
		if from.short {
			return errShortFrame
		}
		unpack422(to, packed, l.pixels == "UYVY")
	}
	return nil
}

// planeReader takes planes from the front of a frame.
type planeReader struct {
	rest  []byte
	short bool // a plane did not fit
}

// plane does not insist on the padding of the frame's last row.
func (c *planeReader) plane(stride, width, height int) yuv.Plane {
	p := yuv.Plane{Pix: c.rest, Stride: max(stride, width), Width: width, Height: height}
	if int64(len(c.rest)) < int64(p.Stride)*int64(height-1)+int64(width) {
		c.short = true
		return p
	}
	c.rest = c.rest[min(p.Stride*height, len(c.rest)):]
	return p
}

func unpackPairs(first, second, pairs yuv.Plane) {
	for y := range pairs.Height {
		a, b, in := first.Row(y), second.Row(y), pairs.Row(y)
		for x := range a {
			a[x], b[x] = in[2*x], in[2*x+1]
		}
	}
}

func unpack422(to [3]yuv.Plane, packed yuv.Plane, chromaFirst bool) {
	lumaAt, chromaAt := 0, 1
	if chromaFirst {
		lumaAt, chromaAt = 1, 0
	}
	for y := range to[0].Height {
		out, in := to[0].Row(y), packed.Row(y)[lumaAt:]
		for x := range out {
			out[x] = in[2*x]
		}
	}
	for y := range to[1].Height {
		cb, cr := to[1].Row(y), to[2].Row(y)
		upper, lower := packed.Row(2 * y)[chromaAt:], packed.Row(min(2*y+1, packed.Height-1))[chromaAt:]
		for x := range cb {
			cb[x] = byte((int(upper[4*x]) + int(lower[4*x]) + 1) >> 1)
			cr[x] = byte((int(upper[4*x+2]) + int(lower[4*x+2]) + 1) >> 1)
		}
	}
}
