package capture

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"image"
	"sync/atomic"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/media/ingest"
	"github.com/layercast/layercast/internal/media/mjpeg"
	"github.com/layercast/layercast/internal/media/yuv"
)

// maxDamagedFrames is the run of bad frames that is worth a message.
const maxDamagedFrames = 30

// frozenTime is how long a camera's frames may be the same to the bit. A sensor's
// noise alone changes them, so it has hung, or a capture card has lost its signal.
const frozenTime = 5 * time.Second

var errNoFrame = errors.New("it gives no frames")

// device is a camera that is open and streaming.
type device interface {
	path() string
	layout() layout
	// next lends the newest frame to use, or returns errNoFrame after a short wait
	// without one. Any other error means that the device is lost.
	next(use func(frame []byte)) error
	close()
}

// cameraConnection is a device as a supervisor takes it.
type cameraConnection struct {
	device
	ctx context.Context
}

func (c cameraConnection) Name() string { return "Camera " + c.path() }

func (c cameraConnection) Close() error {
	c.close()
	return nil
}

// camera is a source that outlasts its device: it waits for one that is
// unplugged, and keeps its format if the device comes back with another.
type camera struct {
	*ingest.Supervisor[cameraConnection]
	options Options
	format  codec.Format
	about   About
	jpeg    mjpeg.Decoder
	adapter *yuv.Adapter

	// The state of one Read. It is kept here so that Read does not allocate.
	take      func(frame []byte) // unpacks into picture and sets unpackErr
	picture   *image.YCbCr
	layout    layout
	unpackErr error
	damaged   int // frames in a row

	checksum uint32       // of the last frame
	repeats  atomic.Int64 // of that frame
}

func newCamera(first device, reopen func() (device, error), o Options) *camera {
	format := first.layout().format
	c := &camera{options: o, format: format, adapter: yuv.NewAdapter(format), about: About{Device: true, Camera: first.path()}}
	c.take = func(frame []byte) { c.unpackErr = c.unpack(frame) }
	open := func() (device, error) { return first, nil }
	c.Supervisor = ingest.Supervise(ingest.Policy[cameraConnection]{
		Open: func(ctx context.Context) (cameraConnection, error) {
			d, err := open()
			open = reopen
			return cameraConnection{d, ctx}, err
		},
		MaxSilence: ingest.MaxSilence + format.FrameTime(1), Silent: errNoFrame,
		Advice: "plug it in again, and the broadcast will go on", Notify: o.Notify,
	})
	_, _ = c.Open() // cannot fail
	return c
}

func (c *camera) Format() codec.Format { return c.format }
func (c *camera) About() About         { return c.about }
func (c *camera) Live() bool           { return !c.options.Offline }

// Read waits for a good frame, however long that takes.
func (c *camera) Read(picture *image.YCbCr) error {
	c.picture, c.damaged = picture, 0
	for {
		if err := c.Use(c.awaitFrame); err != nil || c.unpackErr == nil {
			return err
		}
	}
}

func (c *camera) awaitFrame(from cameraConnection) error {
	c.layout = from.layout()
	c.adapter.SetInput(c.layout.format)
	err := errNoFrame
	for errors.Is(err, errNoFrame) && from.ctx.Err() == nil {
		err = from.next(c.take)
	}
	if err != nil || c.unpackErr == nil {
		return err
	}
	c.damaged++
	if c.damaged == maxDamagedFrames {
		c.options.Notify(fmt.Sprintf("%s gives only damaged frames (%v): try a smaller --size or another USB port", from.Name(), c.unpackErr))
	}
	return nil
}

// Trouble says that the camera is lost or frozen, or returns "".
func (c *camera) Trouble() string {
	trouble := c.Supervisor.Trouble()
	if trouble == "" && c.format.FrameTime(c.repeats.Load()) >= frozenTime {
		return "Camera " + c.about.Camera + " is frozen, and gives the same picture again and again"
	}
	return trouble
}

func (c *camera) unpack(frame []byte) error {
	c.repeats.Add(1)
	if sum := crc32.ChecksumIEEE(frame); sum != c.checksum {
		c.checksum = sum
		c.repeats.Store(0)
	}
	return c.adapter.Read(c.picture, func(native *image.YCbCr) error {
		if isJPEG(c.layout.pixels) {
			return c.jpeg.Decode(native, frame)
		}
		return c.layout.unpack(native, frame)
	})
}
