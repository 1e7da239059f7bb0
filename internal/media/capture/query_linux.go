package capture

import (
	"encoding/binary"
	"errors"
	"unsafe"

	"github.com/blackjack/webcam/ioctl"
	"golang.org/x/sys/unix"

	"github.com/layercast/layercast/codec"
)

// This file asks the driver, on a handle of its own, what the webcam library
// hides or misreports. The structures are those of linux/videodev2.h.

const videoCapture = 1 // both the buffer type and the capability

// The numbers of the ioctls.
const (
	vidiocQueryCap  = 0
	vidiocGetFormat = 4
	vidiocCropCap   = 58
)

var (
	errNotCamera   = errors.New("not a camera")
	errMultiplanar = errors.New("it has only the multi-planar interface")
)

// query makes one ioctl of type 'V'. Direction is ioctl.IoR or ioctl.IoRW.
func query[T any](path string, direction func(kind, number, size uintptr) uintptr, number uintptr, data *T) error {
	fd, err := unix.Open(path, unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC|unix.O_NOCTTY, 0)
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	for {
		_, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), direction('V', number, unsafe.Sizeof(*data)), uintptr(unsafe.Pointer(data)))
		if errno == 0 {
			return nil
		} else if errno != unix.EINTR {
			return errno
		}
	}
}

// node is a device file that captures video.
type node struct{ path, card, bus string }

// identify looks at the node's own capabilities, not at its whole device's, which
// a camera's metadata node shares.
func identify(path string) (node, error) {
	const multiplanar, hasNodeCapabilities = 0x1000, 0x80000000
	var c struct {
		_                [16]byte
		card, bus        [32]byte
		_, device, local uint32
		_                [3]uint32
	}
	err := query(path, ioctl.IoR, vidiocQueryCap, &c)
	if c.device&hasNodeCapabilities == 0 {
		c.local = c.device
	}
	switch {
	case err != nil && !errors.Is(err, unix.ENOTTY) && !errors.Is(err, unix.EINVAL):
		return node{}, err
	case c.local&videoCapture != 0:
		return node{path, unix.ByteSliceToString(c.card[:]), unix.ByteSliceToString(c.bus[:])}, nil
	case c.local&multiplanar != 0:
		return node{}, errMultiplanar
	}
	return node{}, errNotCamera
}

// pixFormat is struct v4l2_pix_format.
type pixFormat struct {
	width, height, pixels, _, stride, _ uint32
	colourSpace, _, _, encoding, levels uint32
}

// queryLayout returns what the driver has chosen, apart from the frame rate.
func queryLayout(path string) (layout, error) {
	var f struct {
		kind uint32
		_    [0]uintptr // the union holds pointers, and is aligned for them
		pix  pixFormat
		_    [200 - unsafe.Sizeof(pixFormat{})]byte
	}
	f.kind = videoCapture
	if err := query(path, ioctl.IoRW, vidiocGetFormat, &f); err != nil {
		return layout{}, err
	}
	l := layout{pixels: fourCC(f.pix.pixels), stride: int(f.pix.stride)}
	l.format = codec.Format{Width: int(f.pix.width), Height: int(f.pix.height), Aspect: queryAspect(path, f.pix)}
	l.format.Matrix, l.format.FullRange = f.pix.colours()
	return l, nil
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

// queryAspect returns the shape of a television card's pixels. A webcam's are
// square.
func queryAspect(path string, pix pixFormat) codec.Ratio {
	var c struct {
		kind          uint32
		_             [6]uint32
		width, height uint32 // of the whole picture, before any scaling
		tall, wide    uint32
	}
	c.kind = videoCapture
	err := query(path, ioctl.IoRW, vidiocCropCap, &c)
	incomplete := min(c.tall, c.wide, c.width, c.height) == 0
	if err != nil || incomplete || c.tall == c.wide {
		return codec.Ratio{}
	}
	whole := codec.Format{Width: int(c.width), Height: int(c.height), Aspect: codec.Ratio{Num: int(c.wide), Den: int(c.tall)}}
	return scaledAspect(whole, int(pix.width), int(pix.height))
}

func fourCC(code uint32) string { return string(binary.LittleEndian.AppendUint32(nil, code)) }
