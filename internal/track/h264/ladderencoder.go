package h264

import (
	"errors"
	"fmt"
	"image"
	"io"
	"sync"
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/track"
)

const (
	// maxRestarts is how many runs of FFmpeg in a row may fail before their second
	// key frame. After that it is not going to work.
	maxRestarts = 5
	// maxPause is the longest wait for a picture, beyond the frame interval, after
	// which the frames that FFmpeg still holds are worth sending.
	maxPause = time.Second
	// failureNotice is how long Trouble tells of a restart.
	failureNotice = 10 * time.Second
)

var errClosed = errors.New("the encoder is closed")

// LadderEncoder codes each picture as a frame of several H.264 streams, with one
// FFmpeg, which it restarts if it fails. It is for one goroutine at a time, but
// any may call Close.
type LadderEncoder struct {
	job       job
	effort    effort
	regulator regulator
	idleSince time.Time     // when Encode last returned
	took      time.Duration // and how long it had taken

	failures   int
	failure    error // the latest, while it is news
	noticeLeft int   // pictures
	retire     bool  // the child is to make way for one with the present job

	mu     sync.Mutex // guards changes to the rest
	child  *child     // nil until there is a picture for it
	closed bool
}

// NewLadderEncoder checks that FFmpeg can encode the streams that Codec.Describe
// gives for c. It leaves no process running until the first picture.
func NewLadderEncoder(c track.VideoConfig) (*LadderEncoder, error) {
	l, err := newLadder(c)
	if err != nil {
		return nil, err
	}
	b, err := chooseBackend(c.Encoder, l)
	if err != nil {
		return nil, err
	}
	best := newJob(l, b)
	return &LadderEncoder{job: best, effort: newEffort(best), regulator: newRegulator(l)}, nil
}

// Encode takes a picture with its time on the 90 kHz clock, and returns the frames
// that are ready, in decoding order. They are the caller's to keep. Pictures are
// repeated or left out if they do not come at the format's frame rate.
func (e *LadderEncoder) Encode(picture *image.YCbCr, timestamp uint32) (frames []Frame, err error) {
	began := time.Now()
	defer func() {
		e.idleSince, e.took = time.Now(), time.Since(began)
		e.setJob(e.effort.observe(e.took))
	}()
	if e.paused(timestamp) {
		e.setChild(nil)
		e.regulator = newRegulator(e.job.ladder)
	}
	if e.retire {
		if frames, err = e.Flush(); err != nil {
			e.noteFailure(err)
		}
	}
	more, err := e.encode(picture, timestamp)
	frames = append(frames, more...)
	if err != nil {
		return frames, e.recover(err)
	}
	if e.noticeLeft--; e.noticeLeft <= 0 {
		e.failure = nil
	}
	return frames, nil
}

// paused reports whether the source has stalled. A gap in timestamps alone may be
// the encoder's own doing, and a wait alone means nothing on a virtual clock.
func (e *LadderEncoder) paused(timestamp uint32) bool {
	limit := maxPause + e.job.ladder.format.FrameTime(1)
	gap := wire.VideoClock.Duration(int64(timestamp - e.regulator.last))
	return e.regulator.started && gap > limit && time.Since(e.idleSince) > limit
}

func (e *LadderEncoder) encode(picture *image.YCbCr, timestamp uint32) ([]Frame, error) {
	repeats, keep := e.regulator.admit(timestamp, e.took > e.job.ladder.format.FrameTime(1))
	if !keep {
		return nil, nil
	}
	c := e.child
	if c == nil {
		var err error
		if c, err = startChild(e.job); err != nil {
			return nil, err
		}
		e.setChild(c)
		repeats = nil // it has no picture to repeat
	}
	for _, repeat := range repeats {
		if err := c.write(nil, repeat); err != nil {
			return nil, err
		}
	}
	if err := c.write(picture, timestamp); err != nil {
		return nil, err
	}
	if c.taken > e.job.ladder.keyInterval {
		e.failures = 0
	}
	// Waiting saves a frame's delay, and half of the interval is left for the source.
	return c.frames(e.job.ladder.format.FrameTime(1) / 2)
}

// recover makes way for a new child, or returns why there is no point.
func (e *LadderEncoder) recover(cause error) error {
	if closed := e.setChild(nil); closed {
		return errClosed
	}
	if errors.Is(cause, io.EOF) {
		cause = fmt.Errorf("the encoder %s ended by itself", e.job.backend.name)
	}
	e.noteFailure(cause)
	if e.failures >= maxRestarts {
		return fmt.Errorf("H.264 encoding failed %d times in a row: %w", e.failures, cause)
	}
	return nil
}

func (e *LadderEncoder) noteFailure(cause error) {
	e.failures++
	e.failure, e.noticeLeft = cause, e.job.ladder.frames(failureNotice)
}

// setChild ends the present child. If the encoder is closed, it ends the next too.
func (e *LadderEncoder) setChild(next *child) (closed bool) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.child != nil {
		e.child.close()
	}
	e.child = next
	if e.closed && next != nil {
		next.close()
	}
	return e.closed
}

// Flush returns the frames of all the pictures so far. If another picture follows,
// it becomes a key frame.
func (e *LadderEncoder) Flush() ([]Frame, error) {
	e.retire = false
	if e.child == nil {
		return nil, nil
	}
	defer e.setChild(nil)
	return e.child.finish()
}

// Close ends FFmpeg, and any call in progress.
func (e *LadderEncoder) Close() error {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.closed = true
	if e.child != nil {
		e.child.close()
	}
	return nil
}

// Lookahead returns the least time from a picture to the one that brings its frame.
func (e *LadderEncoder) Lookahead() time.Duration {
	return e.job.ladder.format.FrameTime(int64(max(e.job.lookahead()-e.job.ladder.reorder, 0)))
}

// Hurry moves to a faster preset, or when there is none gives up the top stream,
// after which frames have one unit fewer. The step is taken back once there has
// long been time to spare.
func (e *LadderEncoder) Hurry() { e.setJob(e.effort.lower()) }

func (e *LadderEncoder) setJob(j job, changed bool) {
	if changed {
		e.job, e.retire = j, true
	}
}

// Trouble says in whole sentences what has gone wrong, or returns "".
func (e *LadderEncoder) Trouble() string {
	if e.failure != nil {
		return fmt.Sprintf("The H.264 encoder was restarted: %v.", e.failure)
	}
	return e.effort.trouble()
}
