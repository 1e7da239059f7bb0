package packager

import (
	"context"
	"fmt"
	"image"
	"sync/atomic"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/media/yuv"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/track"
	"github.com/layercast/layercast/internal/track/h264"
	"github.com/layercast/layercast/internal/web/hls"
)

const (
	// maxQueued pictures ride out FFmpeg's start.
	maxQueued = 30
	// An encoder whose queue stays over half full for this long is made to hurry.
	maxBacklog = 3 * time.Second
)

// screenPolicy spends a screen's low levels on a few sharp frames.
var screenPolicy = codec.Policy{FrameRates: []float64{7.5, 7.5, 15}, Sharpness: 1}

// transcoder encodes a picture as a ladder of H.264 levels, on a goroutine of its own.
type transcoder struct {
	format codec.Format
	queue  chan timedPicture
	spare  chan *image.YCbCr
	end    time.Duration // of the run, set before the queue is closed

	abort   context.CancelFunc
	done    chan struct{}
	problem atomic.Pointer[string]
}

type timedPicture struct {
	picture *image.YCbCr
	at      time.Duration // on the time line
}

// startTranscoder takes the part of the renditions' format that all levels share.
func startTranscoder(store *hls.Store, shared hls.Format, format codec.Format, encoder string) *transcoder {
	t := &transcoder{
		format: format, done: make(chan struct{}),
		queue: make(chan timedPicture, maxQueued), spare: make(chan *image.YCbCr, maxQueued+1),
	}
	c := track.VideoConfig{Format: format, Rates: ladderFor(format, shared.Screen), Encoder: encoder}
	if shared.Screen {
		// A slide is readable on a thin level only if its key frame can have a whole
		// segment's bits.
		c.Policy, c.Buffer = screenPolicy, hls.SlotDuration
	}
	var tracks []*videoTrack
	for n, rate := range c.Rates {
		shared.Level, shared.Rate = n+1, rate
		tracks = append(tracks, newVideoTrack(store, shared))
	}
	var ctx context.Context
	ctx, t.abort = context.WithCancel(context.Background())
	go func() {
		defer close(t.done)
		if err := t.run(ctx, c, tracks); err != nil {
			t.note(fmt.Sprintf("Web viewers are without a picture: %v.", err))
		}
	}()
	return t
}

// ladderFor returns rates that start low enough for a 200k link with sound. A camera's
// double, so that any link is about half used. A screen's levels are all of full
// size, which makes them costly to encode, so it has fewer.
func ladderFor(f codec.Format, screen bool) (rates []int) {
	lowest, factor := 80_000, 2
	if screen {
		lowest, factor = 100_000, 3
	}
	usual := h264.DefaultRates(f)
	top := usual[len(usual)-1]
	for rate := lowest; rate < top*3/2 || rates == nil; rate *= factor {
		rates = append(rates, min(rate, top))
	}
	return rates
}

// add copies a picture, or drops it if the encoder is too far behind.
func (t *transcoder) add(picture *image.YCbCr, at time.Duration) {
	if len(t.queue) == maxQueued {
		return
	}
	var own *image.YCbCr
	select {
	case own = <-t.spare:
	default:
		own = t.format.NewPicture()
	}
	yuv.Convert(own, picture)
	t.queue <- timedPicture{own, at}
}

func (t *transcoder) run(ctx context.Context, c track.VideoConfig, tracks []*videoTrack) error {
	encoder, err := h264.NewLadderEncoder(c)
	if err != nil {
		return err
	}
	defer encoder.Close()
	defer context.AfterFunc(ctx, func() { encoder.Close() })()

	var newest, keptUp time.Duration
	for next := range t.queue {
		if len(t.queue) < maxQueued/2 || newest == 0 {
			keptUp = next.at
		} else if next.at-keptUp > maxBacklog {
			encoder.Hurry()
			keptUp = next.at
		}
		newest = next.at
		frames, err := encoder.Encode(next.picture, uint32(wire.VideoClock.Ticks(newest)))
		t.spare <- next.picture
		distribute(frames, newest, tracks)
		if err != nil {
			return err
		}
		t.note(encoder.Trouble())
	}
	frames, err := encoder.Flush()
	distribute(frames, newest, tracks)
	for _, level := range tracks {
		level.finish(t.end)
	}
	return err
}

// distribute gives each level its frames, whose timestamps are shortly before newest.
func distribute(frames []h264.Frame, newest time.Duration, tracks []*videoTrack) {
	ticks := wire.VideoClock.Ticks(newest)
	for _, f := range frames {
		at := wire.VideoClock.Duration(ticks + int64(int32(f.Timestamp-uint32(ticks))))
		for n, unit := range f.Units {
			if len(unit.NALUs) > 0 {
				tracks[n].add(unit.AnnexB(), unit.Key, at)
			}
		}
	}
}

func (t *transcoder) note(problem string) { t.problem.Store(&problem) }

func (t *transcoder) trouble() string {
	if problem := t.problem.Load(); problem != nil {
		return *problem
	}
	return ""
}

// finish encodes what is left, unless ctx ends first. The last frame is shown until end.
func (t *transcoder) finish(ctx context.Context, end time.Duration) {
	defer t.abort()
	defer context.AfterFunc(ctx, t.abort)()
	t.end = end
	close(t.queue)
	<-t.done
}
