package capture

import (
	"errors"
	"fmt"
	"image"
	"io/fs"
	"sync"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/media/mjpeg"
	"github.com/layercast/layercast/internal/media/yuv"
)

const (
	// reopenInterval is how often a camera that has gone is looked for.
	reopenInterval = 250 * time.Millisecond
	// maxSilentSeconds is how many seconds a camera may give nothing before it is
	// opened afresh, unless its frames are that far apart.
	maxSilentSeconds = 5
	// maxDamagedFrames is the run of bad frames that is worth a message.
	maxDamagedFrames = 30
)

var errNoFrame = errors.New("it gives no frames")

// device is a camera that is open and streaming.
type device interface {
	path() string
	layout() layout
	// next lends the newest frame to use, or returns errNoFrame after a second
	// without one. Any other error means that the device is lost.
	next(use func(frame []byte)) error
	close()
}

// camera is a source that outlasts its device: it waits for one that is
// unplugged, and keeps its format if the device comes back with another.
type camera struct {
	options Options
	format  codec.Format
	reopen  func() (device, error)

	closing sync.Once
	closed  chan struct{}

	mutex   sync.Mutex // held by Read, so that Close never unmaps a frame in use
	device  device     // nil while it is gone
	jpeg    mjpeg.Decoder
	adapter *yuv.Adapter

	take      func(frame []byte) // unpacks into picture and sets unpackErr; made once, so that Read does not allocate
	picture   *image.YCbCr
	unpackErr error
}

func newCamera(d device, reopen func() (device, error), o Options) *camera {
	c := &camera{options: o, format: d.layout().format, reopen: reopen, device: d, closed: make(chan struct{})}
	c.adapter = yuv.NewAdapter(c.format)
	c.take = func(frame []byte) { c.unpackErr = c.unpack(c.picture, frame) }
	return c
}

func (c *camera) Format() codec.Format { return c.format }
func (*camera) About() About           { return About{Device: true} }
func (c *camera) Live() bool           { return !c.options.Offline }

// Read waits for a good frame, however long that takes.
func (c *camera) Read(picture *image.YCbCr) error {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.picture = picture
	maxSilent := maxSilentSeconds + c.format.FrameRate.Den/c.format.FrameRate.Num
	for silent, damaged := 0, 0; ; {
		if err := c.awaitDevice(); err != nil {
			return err
		}
		switch err := c.device.next(c.take); {
		case err == nil && c.unpackErr == nil:
			return nil
		case err == nil:
			silent = 0
			damaged++
			if damaged == maxDamagedFrames {
				c.notify("Camera %s gives only damaged frames (%v): try a smaller --size or another USB port", c.device.path(), c.unpackErr)
			}
		case errors.Is(err, errNoFrame) && silent < maxSilent:
			silent++
		default:
			c.notify("Camera %s is lost (%v): plug it in again, and the broadcast will go on", c.device.path(), err)
			c.device.close()
			c.device, silent = nil, 0
		}
	}
}

func (c *camera) notify(format string, args ...any) { c.options.Notify(fmt.Sprintf(format, args...)) }

// awaitDevice returns once there is a device, or the camera is closed.
func (c *camera) awaitDevice() error {
	select {
	case <-c.closed:
		return fs.ErrClosed
	default:
	}
	for c.device == nil {
		select {
		case <-c.closed:
			return fs.ErrClosed
		case <-time.After(reopenInterval):
		}
		if d, err := c.reopen(); err == nil {
			c.useDevice(d)
		}
	}
	return nil
}

func (c *camera) useDevice(d device) {
	c.notify("Camera %s is back", d.path())
	c.device = d
	c.adapter.SetInput(d.layout().format)
}

func (c *camera) unpack(picture *image.YCbCr, frame []byte) error {
	return c.adapter.Read(picture, func(native *image.YCbCr) error { return c.unpackNative(native, frame) })
}

func (c *camera) unpackNative(picture *image.YCbCr, frame []byte) error {
	l := c.device.layout()
	if isJPEG(l.pixels) {
		return c.jpeg.Decode(picture, frame)
	}
	return l.unpack(picture, frame)
}

func (c *camera) Close() error {
	c.closing.Do(func() { close(c.closed) })
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.device != nil {
		c.device.close()
		c.device = nil
	}
	return nil
}
