package sender

import (
	"image"
	"sync/atomic"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/proto/wire"
)

// A file's frames have positions, counted from its start, and the playhead turns
// them into sender times. When the main picture falls behind, the playhead slips,
// so that a slow machine plays a file slowly and not in a flood. But a slip is a
// gap in the sound, so with sound, a picture that only its encoder holds up skips
// frames. When a side track falls behind, it skips frames until it is in step again.

const (
	// maxSourceLag is how late a file's frame may be read and still keep its time.
	maxSourceLag = 100 * time.Millisecond
	// maxPictureGap is the longest that a side picture skips frames without
	// sending one, in case its source is too slow ever to catch up.
	maxPictureGap = 500 * time.Millisecond
	// maxCatchUp is how long sound is skipped before its source is taken to be
	// such a one. A file decodes minutes of sound in this time.
	maxCatchUp = 2 * time.Second
)

// playhead is how far the main picture has been played. Its goroutine moves it,
// and those of the side tracks read it. The zero value keeps to the sender's
// clock, as it must for a live picture.
type playhead struct {
	slip   atomic.Int64 // sender time less position
	next   atomic.Int64 // the position of a file's next frame
	readAt atomic.Int64 // when the wait for it began, or never once it has come
}

// awaited returns how long the main picture's file has been keeping its reader waiting.
func (p *playhead) awaited(now time.Duration) time.Duration {
	return max(now-time.Duration(p.readAt.Load()), 0)
}

func (p *playhead) move(next, slip time.Duration) {
	p.slip.Store(int64(slip))
	p.next.Store(int64(next))
}

// locate returns the sender time of a position, and how far behind the playhead
// it is. The playhead stands still while the main picture is stalled.
func (p *playhead) locate(position, now time.Duration) (at, lag time.Duration) {
	next := time.Duration(p.next.Load())
	at = position + time.Duration(p.slip.Load())
	if next == 0 {
		return at, now - at
	}
	return at, min(now-at, next-position)
}

// mainFileTimes gives the main picture's frames their times, and moves the playhead.
type mainFileTimes struct {
	format   codec.Format
	playhead *playhead
	skips    bool  // it may skip frames, so as not to slip
	frames   int64 // read so far
	slipped  int64 // frame intervals lost

	last      time.Duration // when the latest frame went to the encoder
	sourceLag time.Duration // how far behind it would be if encoding took no time
}

func (t *mainFileTimes) stamp(now time.Duration) (at time.Duration, ok bool) {
	lag := now - t.format.FrameTime(t.frames+t.slipped)
	late := lag > maxSourceLag
	canCatchUp := t.sourceLag <= maxSourceLag && now-t.last < stallTimeout
	skip := late && t.skips && canCatchUp
	if late && !skip {
		t.slipped += int64(lag / t.format.FrameTime(1))
		t.sourceLag = 0
	}
	t.sourceLag = min(t.sourceLag, max(lag, 0))
	at = t.format.FrameTime(t.frames + t.slipped)
	t.frames++
	t.playhead.move(t.format.FrameTime(t.frames), t.format.FrameTime(t.slipped))
	if !skip {
		t.last = now
	}
	return wire.VideoClock.Round(at), !skip
}

// timedSource is the main picture's file. It tells the time spent on reading from
// that spent on encoding.
type timedSource struct {
	Source
	now   func() time.Duration
	times *mainFileTimes
}

func (s timedSource) Read(picture *image.YCbCr) error {
	t, began := s.times, s.now()
	t.playhead.readAt.Store(int64(began))
	err := s.Source.Read(picture)
	t.playhead.readAt.Store(int64(never))
	t.sourceLag = max(t.sourceLag+s.now()-began-t.format.FrameTime(1), 0)
	return err
}

// sideFileTimes keeps a side picture in step with the playhead.
type sideFileTimes struct {
	format   codec.Format
	playhead *playhead
	frames   int64         // read so far
	last     time.Duration // of the last that was not skipped
}

func (t *sideFileTimes) stamp(now time.Duration) (at time.Duration, ok bool) {
	at, lag := t.playhead.locate(t.format.FrameTime(t.frames), now)
	first := t.frames == 0
	t.frames++
	if lag > maxSourceLag {
		superseded := lag >= t.format.FrameTime(1)
		if superseded && now-t.last < maxPictureGap {
			return 0, false
		}
		at = now
	}
	at = wire.VideoClock.Round(at)
	if at <= t.last && !first {
		return 0, false
	}
	t.last = at
	return at, true
}

// fileAudioTimes keeps a file's sound in step with the playhead.
type fileAudioTimes struct {
	playhead *playhead
	position time.Duration // of the next packet

	skipping    bool
	lastSkipped time.Duration // when the latest packet was
	waited      time.Duration // for the source to catch up, since it fell behind
	outOfStep   bool          // it did not, so nothing is gained by skipping again
}

func (t *fileAudioTimes) stamp(now, length time.Duration) (at time.Duration, ok bool) {
	at, lag := t.playhead.locate(t.position, now)
	t.position += length
	if lag > maxSourceLag {
		if t.skip(now) {
			return 0, false
		}
		// Sound that is out of step is better than none.
		t.position += lag
		at += lag
	}
	t.skipping = false
	return wire.SoundClock.Round(at), true
}

// skip reports whether a late packet's source may yet catch up.
func (t *fileAudioTimes) skip(now time.Duration) bool {
	if !t.skipping {
		t.skipping, t.lastSkipped, t.waited = true, now, 0
	}
	// A further stall counts only in part: one is bad luck, but more are a slow source.
	t.waited += min(now-t.lastSkipped, stallTimeout)
	t.lastSkipped = now
	t.outOfStep = t.outOfStep || t.waited >= maxCatchUp
	return !t.outOfStep
}
