package capture

import (
	"encoding/binary"
	"unsafe"

	"github.com/blackjack/webcam/ioctl"
	"golang.org/x/sys/unix"
)

// This file has the calls and structures of linux/videodev2.h.

// The numbers of the ioctls.
const (
	vidiocQueryCap           = 0
	vidiocEnumFormat         = 2
	vidiocSetFormat          = 5
	vidiocRequestBuffers     = 8
	vidiocQueryBuffer        = 9
	vidiocQueueBuffer        = 15
	vidiocDequeueBuffer      = 17
	vidiocStreamOn           = 18
	vidiocGetParameters      = 21
	vidiocSetParameters      = 22
	vidiocCropCap            = 58
	vidiocEnumFrameSizes     = 74
	vidiocEnumFrameIntervals = 75
)

// Capabilities of a node.
const (
	capCapture         = 0x1
	capMultiplanar     = 0x1000
	capStreaming       = 0x4000000
	capMediaController = 0x20000000
	capPerNode         = 0x80000000
)

const (
	bufferTypeCapture     = 1
	bufferTypeMultiplanar = 9
	memoryMapped          = 1
	discrete              = 1 // a size or an interval that is not a range
	maxPlanes             = 8
	unionSize             = 200 // of a format, and of stream parameters
)

// handle is an open video node.
type handle int

// openHandle keeps the node from child processes. One that inherited it would
// hold its buffers, and the camera could not be opened again.
func openHandle(path string) (handle, error) {
	fd, err := unix.Open(path, unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC|unix.O_NOCTTY, 0)
	return handle(fd), err
}

func (h handle) close() { _ = unix.Close(int(h)) }

// call makes one ioctl of type 'V'. Direction is ioctl.IoR, IoW or IoRW.
func call[T any](h handle, direction func(kind, number, size uintptr) uintptr, number uintptr, data *T) error {
	for {
		_, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(h), direction('V', number, unsafe.Sizeof(*data)), uintptr(unsafe.Pointer(data)))
		if errno == 0 {
			return nil
		} else if errno != unix.EINTR {
			return errno
		}
	}
}

// exchange makes an ioctl that both reads and writes its argument, as most do.
func exchange[T any](h handle, number uintptr, data *T) error {
	return call(h, ioctl.IoRW, number, data)
}

type capability struct {
	_                [16]byte
	card, bus        [32]byte
	_, device, local uint32
	_                [3]uint32
}

type formatDescription struct {
	index, bufferType, _ uint32
	_                    [32]byte
	pixels               uint32
	_                    [4]uint32
}

type frameSizes struct {
	index, pixels, kind uint32
	// A discrete size is a width and a height. A range is the minimum, maximum and step of each.
	values [6]uint32
	_      [2]uint32
}

type fraction struct{ num, den uint32 }

type frameIntervals struct {
	index, pixels, width, height, kind uint32
	interval                           fraction
	_                                  [6]uint32
}

type streamParameters struct {
	bufferType, _, _ uint32
	interval         fraction
	_                [unionSize - 16]byte
}

// streamFormat is struct v4l2_format, whose union is a pixFormat or a multiplanarFormat.
type streamFormat struct {
	bufferType uint32
	_          [0]uintptr // the union holds pointers, and is aligned for them
	pix        pixFormat
	_          [unionSize - unsafe.Sizeof(pixFormat{})]byte
}

type pixFormat struct {
	width, height, pixels, _, stride, _ uint32
	colourSpace, _, _, encoding, levels uint32
}

// multiplanarFormat begins as pixFormat does.
type multiplanarFormat struct {
	_, _, _, _, colourSpace uint32
	planes                  [maxPlanes]struct {
		_, stride uint32
		_         [6]uint16
	}
	_, _, encoding, levels uint8
}

// singlePlanar returns the format in the terms of the older interface.
func (f *streamFormat) singlePlanar() pixFormat {
	pix := f.pix
	if f.bufferType == bufferTypeMultiplanar {
		m := (*multiplanarFormat)(unsafe.Pointer(&f.pix))
		pix.stride, pix.colourSpace = m.planes[0].stride, m.colourSpace
		pix.encoding, pix.levels = uint32(m.encoding), uint32(m.levels)
	}
	return pix
}

type bufferRequest struct {
	count, bufferType, memory uint32
	_                         [2]uint32
}

type buffer struct {
	index, bufferType, used, _, _ uint32
	_                             unix.Timeval
	_                             [5]uint32
	memory                        uint32
	location                      uintptr // an offset, or the address of the planes
	length                        uint32  // in bytes, or in planes
	_                             [2]uint32
}

type bufferPlane struct {
	used, length uint32
	location     uintptr
	dataOffset   uint32
	_            [11]uint32
}

// offset returns where to map the plane from. It shares a union with pointers.
func (p *bufferPlane) offset() int64 { return int64(*(*uint32)(unsafe.Pointer(&p.location))) }

type cropCapability struct {
	bufferType    uint32
	_             [6]uint32
	width, height uint32 // of the whole picture, before any scaling
	tall, wide    uint32
}

func fourCC(code uint32) string { return string(binary.LittleEndian.AppendUint32(nil, code)) }
