package capture

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// frameWait is how long next waits, and so how long closing a silent camera takes.
const frameWait = 250 * time.Millisecond

// v4l2 is a device that streams through Video4Linux, with one plane or several.
type v4l2 struct {
	driver
	name    string
	frames  layout
	queue   bufferQueue
	keepAll bool   // no frame is to be skipped
	joined  []byte // the planes of a frame that has several
}

func openV4L2(path string, o Options) (device, error) {
	opened, err := openDriver(path)
	if err != nil {
		return nil, err
	}
	d := &v4l2{driver: opened, name: path, keepAll: o.Offline}
	d.queue = bufferQueue{handle: d.handle, bufferType: d.bufferType}
	if err := d.start(o); err != nil {
		d.close()
		return nil, err
	}
	return d, nil
}

func (d *v4l2) start(o Options) (err error) {
	modes, others := d.modes(cmp.Or(o.Size, defaultCameraSize))
	if len(modes) == 0 {
		return fmt.Errorf("it offers only %s", cmp.Or(strings.Join(others, ", "), "an empty list of formats"))
	}
	m, rate := chooseMode(modes, o)
	if d.frames, err = d.setMode(m); err != nil {
		return err
	}
	if !slices.Contains(pixelFormats, d.frames.pixels) {
		return fmt.Errorf("it insists on the format %s", d.frames.pixels)
	}
	d.frames.pixels = cmp.Or(joinedFormats[d.frames.pixels], d.frames.pixels)
	d.frames.format.FrameRate = d.setRate(rate)
	if err := d.frames.format.Validate(); err != nil {
		return err
	}
	return d.queue.start()
}

func (d *v4l2) path() string   { return d.name }
func (d *v4l2) layout() layout { return d.frames }

func (d *v4l2) close() {
	d.queue.unmap()
	d.handle.close() // which stops the stream
}

func (d *v4l2) next(use func(frame []byte)) error {
	readable := [1]unix.PollFd{{Fd: int32(d.handle), Events: unix.POLLIN}}
	_, _ = unix.Poll(readable[:], int(frameWait.Milliseconds())) // dequeue tells of any failure
	frame, err := d.queue.dequeue()
	if errors.Is(err, unix.EAGAIN) {
		return errNoFrame
	} else if err != nil {
		return err
	}
	// A machine that cannot keep up skips frames, and does not lag.
	for i := 1; i < bufferCount && !d.keepAll; i++ {
		newer, err := d.queue.dequeue()
		if err != nil {
			break
		}
		if err := d.queue.enqueue(frame.index); err != nil {
			return err
		}
		frame = newer
	}
	use(d.join(frame.planes[:frame.count]))
	return d.queue.enqueue(frame.index)
}

// join lays the planes of a 4:2:0 frame end to end, without any rows of padding.
func (d *v4l2) join(planes [][]byte) []byte {
	if len(planes) == 1 {
		return planes[0]
	}
	stride, height := d.frames.stride, d.frames.format.Height
	d.joined = d.joined[:0]
	for i, plane := range planes {
		size := stride * height
		if i > 0 {
			chromaPlanes := len(planes) - 1
			size = stride / chromaPlanes * ((height + 1) / 2)
		}
		d.joined = append(d.joined, plane[:min(size, len(plane))]...)
	}
	return d.joined
}
