package capture

import (
	"unsafe"

	"github.com/blackjack/webcam/ioctl"
	"golang.org/x/sys/unix"
)

// bufferCount is few, so that a frame is never old by the time it is read.
const bufferCount = 4

// bufferQueue passes mapped buffers to and from a driver. It gives a single-planar
// device's buffers one plane each, so that both kinds look alike.
type bufferQueue struct {
	handle     handle
	bufferType uint32
	mapped     [][][]byte // by buffer, then by plane

	// The argument of each call. The queue is on the heap, so the planes do not move.
	buffer buffer
	planes [maxPlanes]bufferPlane
}

// filled is a buffer that the driver has handed over.
type filled struct {
	index  uint32
	planes [maxPlanes][]byte
	count  int
}

// start maps the buffers and starts the stream. After a failure, too, call unmap.
func (q *bufferQueue) start() error {
	request := bufferRequest{count: bufferCount, bufferType: q.bufferType, memory: memoryMapped}
	if err := exchange(q.handle, vidiocRequestBuffers, &request); err != nil {
		return err
	}
	q.mapped = make([][][]byte, request.count)
	for index := range request.count {
		planes, err := q.call(vidiocQueryBuffer, index)
		if err != nil {
			return err
		}
		for i := range planes {
			memory, err := unix.Mmap(int(q.handle), planes[i].offset(), int(planes[i].length), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
			if err != nil {
				return err
			}
			q.mapped[index] = append(q.mapped[index], memory)
		}
		if err := q.enqueue(index); err != nil {
			return err
		}
	}
	return call(q.handle, ioctl.IoW, vidiocStreamOn, &q.bufferType)
}

// call makes an ioctl on a buffer, and returns its planes.
func (q *bufferQueue) call(number uintptr, index uint32) ([]bufferPlane, error) {
	b := &q.buffer
	*b = buffer{index: index, bufferType: q.bufferType, memory: memoryMapped}
	if q.bufferType == bufferTypeMultiplanar {
		clear(q.planes[:])
		b.location, b.length = uintptr(unsafe.Pointer(&q.planes)), maxPlanes
		err := exchange(q.handle, number, b)
		return q.planes[:min(b.length, maxPlanes)], err
	}
	err := exchange(q.handle, number, b)
	q.planes[0] = bufferPlane{used: b.used, length: b.length, location: b.location}
	return q.planes[:1], err
}

func (q *bufferQueue) enqueue(index uint32) error {
	_, err := q.call(vidiocQueueBuffer, index)
	return err
}

// dequeue returns the oldest frame, which is valid until it is enqueued, or else EAGAIN.
func (q *bufferQueue) dequeue() (f filled, err error) {
	planes, err := q.call(vidiocDequeueBuffer, 0)
	if err != nil {
		return f, err
	}
	f.index = q.buffer.index
	for i, memory := range q.mapped[f.index] {
		end := min(planes[i].used, uint32(len(memory)))
		f.planes[i] = memory[min(planes[i].dataOffset, end):end]
		f.count++
	}
	return f, nil
}

func (q *bufferQueue) unmap() {
	for _, planes := range q.mapped {
		for _, memory := range planes {
			_ = unix.Munmap(memory) // fails only on what was never mapped
		}
	}
	q.mapped = nil
}
