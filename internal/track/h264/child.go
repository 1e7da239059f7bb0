package h264

import (
	"errors"
	"fmt"
	"image"
	"io"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/layercast/layercast/internal/media/ffmpeg"
	"github.com/layercast/layercast/internal/media/nut"
	"github.com/layercast/layercast/internal/media/yuv"
)

const (
	// maxSilence is how long FFmpeg may take over one picture, or over ending,
	// before it counts as hung.
	maxSilence = 10 * time.Second
	// maxPending bounds the pictures that FFmpeg has taken and not given back. Its
	// pipe and its queues hold some two hundred of the smallest.
	maxPending = 512
	// inputSpan is how much of the source may wait for FFmpeg, so that neither its
	// start nor a slow frame holds up a camera.
	inputSpan         = 250 * time.Millisecond
	minWidePipePixels = 640 * 360
)

// Frame is one picture, as each stream has coded it.
type Frame struct {
	Timestamp uint32
	// Units has one for each stream, from the lowest. A stream that leaves this
	// picture out has one with no NALUs.
	Units []Unit
}

// child is one run of FFmpeg. Its first frame is a key frame. Only close may be
// called from a second goroutine.
type child struct {
	job          job
	process      *ffmpeg.Process
	input, spare chan []byte    // raw pictures, and their buffers once written
	last         []byte         // the latest of them
	output       chan codedUnit // closed once err is set
	err          error
	closed       chan struct{}
	close        func()

	// Pictures are numbered from 0. Frames come in decoding order, so the nth to
	// come need not be that of picture n.
	timestamps map[int]uint32 // of the pictures that have not come back
	written    int
	taken      int
	queues     [][]codedUnit // of each stream
}

type codedUnit struct {
	Unit
	stream, picture int
}

func startChild(j job) (*child, error) {
	process, err := ffmpeg.StartWithDriver("the encoder "+j.backend.name+" failed (%s)", j.arguments()...)
	if err != nil {
		return nil, err
	}
	// A pipe that held many small pictures would hide an overload, and add delay.
	if f := j.ladder.format; f.Width*f.Height >= minWidePipePixels {
		process.WidenInput()
	}
	buffers := 1 + j.ladder.frames(inputSpan)
	c := &child{
		input: make(chan []byte, buffers), spare: make(chan []byte, buffers),
		job: j, process: process, output: make(chan codedUnit, maxPending*len(j.streams)), closed: make(chan struct{}),
		timestamps: map[int]uint32{}, queues: make([][]codedUnit, len(j.streams)),
	}
	c.close = sync.OnceFunc(func() {
		close(c.closed)
		_ = process.Close() // nothing of it is wanted any more
	})
	for range buffers {
		c.spare <- nil
	}
	go c.feed()
	go func() {
		c.err = c.read()
		close(c.output)
	}()
	return c, nil
}

// feed writes pictures until there are no more. If FFmpeg fails, its output says why.
func (c *child) feed() {
	for {
		select {
		case raw, ok := <-c.input:
			if !ok {
				_ = c.process.Finish()
				return
			}
			_, _ = c.process.Write(raw)
			c.spare <- raw
		case <-c.closed:
			return
		}
	}
}

// read passes on FFmpeg's output, until that ends.
func (c *child) read() error {
	type state struct {
		parameterSets
		started bool
		origin  float64 // the time of its first frame
	}
	streams := make([]state, len(c.job.streams))
	for reader := nut.NewReader(c.process); ; {
		f, err := reader.Read()
		if err != nil {
			return err
		}
		if f.Stream >= len(streams) {
			continue
		}
		s := &streams[f.Stream]
		if !s.started {
			s.started, s.origin = true, f.Time
			s.unit(f.Extra)
		}
		unit, ok := s.unit(f.Data)
		if !ok {
			continue
		}
		picture := math.Round((f.Time - s.origin) * frameRate(c.job.ladder.format))
		select {
		case c.output <- codedUnit{unit, f.Stream, int(picture)}:
		case <-c.closed:
			return io.EOF
		}
	}
}

// write queues a copy of a picture, or with nil of the last one. It waits if FFmpeg
// is far behind.
func (c *child) write(picture *image.YCbCr, timestamp uint32) error {
	if c.written-c.taken >= maxPending {
		return c.hung()
	}
	select {
	case buffer := <-c.spare:
		c.last = c.appendRaw(buffer[:0], picture)
		c.input <- c.last
	case <-c.closed:
		return errClosed
	case <-time.After(maxSilence):
		return c.hung()
	}
	c.timestamps[c.written] = timestamp
	c.written++
	return nil
}

func (c *child) appendRaw(raw []byte, picture *image.YCbCr) []byte {
	if picture == nil {
		return append(raw, c.last...)
	}
	for _, plane := range yuv.Of(picture) {
		raw = plane.AppendTo(raw)
	}
	return raw
}

func (c *child) hung() error {
	return fmt.Errorf("the encoder %s stopped answering", c.job.backend.name)
}

// frames returns those that are ready. It waits a while for any that the pictures
// so far should have brought.
func (c *child) frames(patience time.Duration) (frames []Frame, err error) {
	timeout := time.NewTimer(patience)
	defer timeout.Stop()
	for {
		frames = c.appendWhole(frames)
		var unit codedUnit
		var open bool
		select {
		case unit, open = <-c.output:
		default:
			if c.taken >= c.written-c.job.lookahead() {
				return frames, nil
			}
			select {
			case unit, open = <-c.output:
			case <-timeout.C:
				return frames, nil
			}
		}
		if !open {
			return frames, c.err
		}
		c.queues[unit.stream] = append(c.queues[unit.stream], unit)
	}
}

// finish ends the input, and returns all the frames still to come.
func (c *child) finish() (frames []Frame, err error) {
	watchdog := time.AfterFunc(maxSilence, c.close)
	close(c.input)
	for unit := range c.output {
		c.queues[unit.stream] = append(c.queues[unit.stream], unit)
	}
	switch {
	case !watchdog.Stop():
		err = c.hung()
	case !errors.Is(c.err, io.EOF):
		err = c.err
	}
	return c.appendWhole(nil), err
}

// appendWhole appends the frames that every stream has delivered or passed over.
func (c *child) appendWhole(frames []Frame) []Frame {
	for ; c.taken < c.written && c.nextIsWhole(); c.taken++ {
		f := Frame{Units: make([]Unit, len(c.queues))}
		picture := c.taken
		for i, queue := range c.queues {
			if len(queue) > 0 && (queue[0].picture <= c.taken || c.job.ladder.reorder > 0) {
				f.Units[i], picture = queue[0].Unit, queue[0].picture
				c.queues[i] = slices.Delete(queue, 0, 1)
			}
		}
		timestamp, known := c.timestamps[picture]
		delete(c.timestamps, picture)
		if known {
			f.Timestamp = timestamp
			frames = append(frames, f)
		}
	}
	return frames
}

func (c *child) nextIsWhole() bool {
	for i, s := range c.job.streams {
		if c.taken%s.Step == 0 && len(c.queues[i]) == 0 {
			return false
		}
	}
	return true
}
