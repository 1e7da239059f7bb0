package ingest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"sync"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/media/ffmpeg"
)

const (
	// maxSegmentSilence allows for a playlist's longest usual segments.
	maxSegmentSilence = 30 * time.Second
	// stallTime is how overdue a picture must be to count as trouble.
	stallTime = time.Second
)

// Feed is one connection's frames.
type Feed interface {
	io.Closer
	Contents() ffmpeg.Contents
	// Next returns a frame that is valid until the next call, or io.EOF.
	Next() (ffmpeg.Frame, error)
}

// Input is a way to get feeds.
type Input struct {
	Name string // for messages, so with no secret
	// Open returns the next feed, which ends when ctx does. Its pictures should be
	// fitted to fit, unless that is zero.
	Open func(ctx context.Context, fit codec.Format) (Feed, error)
	// Closer, if set, is closed with the stream.
	Closer io.Closer

	// Waiting is set for an input that others connect to, and says what is waited for.
	Waiting string
	// MaxJitter is the most that frames are held for the sake of late ones.
	MaxJitter time.Duration
	// Segmented is for one that is fetched ahead of its time, as a playlist is.
	Segmented bool
	// Sparse is for one that sends nothing while its picture is still, and that
	// notices for itself when it is cut off. Its picture is then cleared.
	Sparse bool
}

// PermanentError from a first Open is a mistake that no waiting will cure.
type PermanentError struct{ error }

// Options say what is wanted of a stream.
type Options struct {
	// Format gives the size and the frame rate. If either is zero, it is that of the
	// first feed, or else of Fallback.
	Format, Fallback codec.Format
	// Prompt says not to wait for a source that is absent, as the rest of the talk is ready.
	Prompt bool
	// Title is on the card that is shown while there is no picture.
	Title  string
	Notify func(message string)
}

// Stream is a live source that comes over a network. It plays picture and sound in
// step, by the source's clock. While the source gives nothing, it gives its last
// picture and silence.
type Stream struct {
	input      Input
	options    Options
	supervisor *Supervisor[connection]
	epoch      time.Time     // of the buffer's times
	settled    chan struct{} // closed once the format is known
	arrival    chan struct{} // signalled at each picture
	stopped    chan struct{} // closed once no more frames will come
	failure    error         // why, by then
	close      func() error

	mutex       sync.Mutex // guards the rest
	buffer      playoutBuffer
	format      codec.Format // zero until it is settled
	firstTimes  []time.Duration
	contents    ffmpeg.Contents // of the latest feed
	connected   bool            // there has been one
	lastPicture time.Duration   // when it arrived
	cleared     bool            // the last picture is to be shown no more
}

// connection is a feed as a supervisor takes it.
type connection struct {
	Feed
	name string
}

func (c connection) Name() string { return c.name }

// Open starts a stream, and waits until its format is known or ctx is done.
func Open(ctx context.Context, in Input, o Options) (*Stream, error) {
	s := &Stream{
		input: in, options: o, epoch: time.Now(),
		settled: make(chan struct{}), arrival: make(chan struct{}, 1), stopped: make(chan struct{}),
		buffer: playoutBuffer{clock: playoutClock{maxJitter: in.MaxJitter, segmented: in.Segmented}},
	}
	s.supervisor = Supervise(s.policy())
	s.close = sync.OnceValue(s.stop)
	if o.Prompt && in.Waiting != "" {
		s.settle(o.Fallback)
	}
	go s.run()
	if err := s.awaitFormat(ctx); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func (s *Stream) policy() Policy[connection] {
	p := Policy[connection]{
		Open: s.connect, MaxOpening: MaxOpening, MaxSilence: MaxSilence, Silent: errors.New("it gives nothing"),
		Advice: "the talk goes on, and so will this source when it is back", Notify: s.options.Notify,
	}
	switch {
	case s.input.Segmented:
		p.MaxOpening, p.MaxSilence = maxSegmentSilence, maxSegmentSilence
	case s.input.Sparse:
		p.MaxOpening, p.MaxSilence = 0, 0
	case s.input.Waiting != "":
		p.MaxOpening = 0
	}
	return p
}

func (s *Stream) connect(ctx context.Context) (connection, error) {
	feed, err := s.input.Open(ctx, s.Format())
	if err != nil {
		return connection{}, err
	}
	contents := feed.Contents()
	if contents.HDR {
		s.options.Notify(s.input.Name + " is HDR, which is not converted while live, so its colours will look pale: set its encoder to SDR")
	}
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.buffer.restart()
	s.contents, s.connected, s.lastPicture, s.firstTimes = contents, true, s.now(), nil
	if !contents.Picture {
		s.settle(s.options.Fallback)
	}
	return connection{feed, s.input.Name}, nil
}

func (s *Stream) run() {
	defer close(s.stopped)
	if s.input.Waiting != "" {
		s.supervisor.Expect(s.input.Waiting)
	}
	_, err := s.supervisor.Open()
	if _, permanent := errors.AsType[PermanentError](err); permanent {
		s.failure = fmt.Errorf("%s: %w", s.input.Name, err)
		return
	}
	if err != nil && !errors.Is(err, context.Canceled) {
		s.supervisor.Expect(fmt.Sprintf("Waiting for %s (%v)", s.input.Name, err))
	}
	for s.failure == nil {
		s.failure = s.supervisor.Use(s.receive)
	}
	if errors.Is(s.failure, ErrFinished) {
		s.failure = io.EOF
	}
}

// receive takes one frame from a connection.
func (s *Stream) receive(from connection) error {
	frame, err := from.Next()
	if err != nil {
		return s.disconnect(err)
	}
	s.mutex.Lock()
	defer s.mutex.Unlock()
	for s.buffer.early(frame, s.now()) && s.supervisor.closed.Err() == nil {
		s.mutex.Unlock()
		time.Sleep(ffmpeg.OpusFrame)
		s.mutex.Lock()
	}
	s.buffer.add(frame, s.now())
	if !frame.Sound {
		s.lastPicture, s.cleared = s.now(), false
		s.learnFormat(frame)
		select {
		case s.arrival <- struct{}{}:
		default:
		}
	}
	return nil
}

// disconnect returns what the error that ended a feed means for the source.
func (s *Stream) disconnect(err error) error {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.input.Sparse {
		s.buffer.restart()
		s.cleared = true
	}
	switch {
	case !errors.Is(err, io.EOF):
		return err
	case s.contents.Finite && s.input.Waiting == "":
		return ErrFinished
	}
	return errors.New("its connection has ended")
}

func (s *Stream) now() time.Duration { return time.Since(s.epoch) }

// Name says where the stream comes from.
func (s *Stream) Name() string { return s.input.Name }

// HasSound reports whether the source has sound, or may have once it connects.
func (s *Stream) HasSound() bool {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return s.contents.Sound || !s.connected
}

// Trouble says why the stream has no new pictures, or returns "".
func (s *Stream) Trouble() string {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	var stall string
	moving := s.contents.Picture && !s.input.Sparse && s.format.Width > 0
	if moving && s.now()-s.lastPicture > stallTime+2*s.format.FrameTime(1) {
		stall = "The picture from " + s.input.Name + " has stalled"
	}
	return cmp.Or(s.supervisor.Trouble(), stall)
}

// Close ends the stream, and any Read in progress.
func (s *Stream) Close() error { return s.close() }

func (s *Stream) stop() (err error) {
	s.supervisor.Close()
	if s.input.Closer != nil {
		err = s.input.Closer.Close()
	}
	<-s.stopped
	return err
}

// ended returns the error for a reader that has so many frames still to read.
func (s *Stream) ended(queued int) error {
	select {
	case <-s.stopped:
		if queued == 0 || errors.Is(s.failure, fs.ErrClosed) {
			return s.failure
		}
	default:
	}
	return nil
}
