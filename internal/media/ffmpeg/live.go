package ffmpeg

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/layercast/layercast/codec"
)

// maxLiveGap is the longest pause in a live source's timestamps that is taken for
// real. A source that is silent for half as long is opened afresh.
const maxLiveGap = 10 * time.Second

// timeOffset keeps times above zero, as NUT needs. A track may start before the first frame read.
const timeOffset = time.Hour

// Live asks for the pictures and sound of a live source, over one connection.
type Live struct {
	File File // what FFmpeg opens; it need not be probed
	// Input, if set, is the stream itself, and File only names it.
	Input io.Reader
	// Exact says that Input is progressive Matroska whose times are to be kept.
	Exact bool

	NoPicture, NoSound bool
	// Fit, unless zero, gives the size and shape in which pictures are to be fitted.
	Fit codec.Format
}

// Frame is a picture, as planar 4:2:0 with no padding, or 20 ms of Opus.
type Frame struct {
	Sound  bool
	Time   time.Duration // by the source's clock
	Format codec.Format  // of a picture, without a frame rate
	Data   []byte
}

// LiveDecoder gives a live source's frames as soon as they are decoded.
type LiveDecoder struct {
	process *Process
	nut     *nutReader
	log     *liveLog
	fit     codec.Format
}

// Start returns once the source has given its first frames. The decoder ends when ctx does.
func (l Live) Start(ctx context.Context) (*LiveDecoder, error) {
	log := new(liveLog)
	explain := func(reason string) error {
		if noEncoder.MatchString(reason) {
			return ErrNoOpus
		}
		return errors.New(Scrub(reason, l.File.Name))
	}
	process, err := command{args: l.args(), explain: explain, log: log}.start()
	if err != nil {
		return nil, err
	}
	process.closeAfter(ctx)
	if l.Input != nil {
		go func() {
			_, _ = io.Copy(process, l.Input) // the reader of the frames is told of either's end
			_ = process.Finish()
		}()
	}
	nut, err := newNUTReader(process)
	if err != nil {
		process.Close()
		return nil, err
	}
	return &LiveDecoder{process: process, nut: nut, log: log, fit: l.Fit}, nil
}

func (l Live) args() []string {
	// A thread for each frame would hold as many frames back.
	args := []string{"-nostats", "-thread_type", "slice", "-fpsprobesize", "0"}
	switch {
	case l.Exact:
		args = slices.Concat(args, atOnce, []string{"-copyts", "-f", "matroska", "-i", "pipe:0"})
	case l.Input != nil:
		args = slices.Concat(args, studyBriefly, []string{"-protocol_whitelist", "pipe", "-i", "pipe:0"})
	default:
		args = slices.Concat(args, studyBriefly, input(l.File.Name))
	}
	if !l.NoPicture {
		args = slices.Concat(args, streamMap(l.File.Picture, "0:V:0?"),
			[]string{"-vf", l.pictureFilters(), "-pix_fmt", "yuv420p", "-c:v", "rawvideo", "-threads", "1", "-vsync", "passthrough", "-enc_time_base:v", "1:90000"})
	}
	if !l.NoSound {
		// The encoder counts samples, so they must follow the timestamps.
		filters := chain(closeSoundJumps(maxLiveGap), "aresample=async=1:min_hard_comp=0.03")
		args = slices.Concat(args, streamMap(l.File.Sound, "0:a:0?"), []string{"-af", filters}, opusEncoder)
	}
	args = append(args, "-output_ts_offset", fmt.Sprint(timeOffset.Seconds()))
	return append(args, "-max_muxing_queue_size", "4096", "-max_interleave_delta", "1", "-flush_packets", "1", "-write_index", "0", "-f", "nut", "pipe:1")
}

// studyBriefly gives FFmpeg a second, not five, to find a stream's tracks.
var studyBriefly = []string{"-analyzeduration", "1000000"}

func (l Live) pictureFilters() string {
	scale := withinLimits + ":out_range=limited"
	if f := l.Fit; f.Width > 0 {
		// The picture's width over the frame's, if both had the same height.
		wider := fmt.Sprintf("(dar/%f)", displayAspect(f))
		scale = fmt.Sprintf("scale='min(%[1]d,2*ceil(%[1]d*%[3]s/2))':'min(%[2]d,2*ceil(%[2]d/%[3]s/2))':out_range=limited", f.Width, f.Height, wider)
		if f.Width%2 != 0 || f.Height%2 != 0 {
			scale += ",format=yuv444p" // pad would round the size down
		}
		scale += fmt.Sprintf(",pad=%d:%d:-1:-1", f.Width, f.Height)
	}
	if l.Exact {
		return scale
	}
	return chain(closePictureJumps(maxLiveGap), deinterlaceFlagged, scale)
}

func displayAspect(f codec.Format) float64 {
	aspect := float64(f.Width) / float64(f.Height)
	if f.Aspect.Den != 0 {
		aspect *= float64(f.Aspect.Num) / float64(f.Aspect.Den)
	}
	return aspect
}

// Contents is what a live source turns out to hold.
type Contents struct {
	Picture, Sound bool
	Finite         bool // it has a length, and so its end is no fault
	HDR            bool
}

// Contents says what is known so far.
func (d *LiveDecoder) Contents() Contents {
	seen := d.log.seen()
	c := Contents{Finite: seen.finite, HDR: seen.hdr}
	for _, t := range d.nut.tracks {
		c.Picture, c.Sound = c.Picture || t.video, c.Sound || !t.video
	}
	return c
}

// Next returns a frame whose data is valid until the next call, or io.EOF.
func (d *LiveDecoder) Next() (Frame, error) {
	track, at, data, err := d.nut.next()
	if err != nil {
		return Frame{}, err
	}
	f := Frame{Sound: !track.video, Time: at - timeOffset, Data: data}
	if track.video {
		f.Format = d.log.seen().describe(track.format)
	}
	if track.video && d.fit.Width > 0 {
		f.Format.Aspect = d.fit.Aspect
	}
	return f, nil
}

// Close ends the decoder, and any Next in progress.
func (d *LiveDecoder) Close() error { return d.process.Close() }
