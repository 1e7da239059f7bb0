// Package ingest keeps live sources going. Its Supervisor reopens any kind that
// fails, and its Stream plays out those that come over a network.
package ingest

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// MaxSilence is how long a source may give nothing before it is opened afresh.
	MaxSilence = 5 * time.Second
	// MaxOpening is how long one may take to start, with the wait for a key frame.
	MaxOpening = 15 * time.Second

	// The wait before a lost source is tried again doubles from the first to the second.
	minRetryDelay = 250 * time.Millisecond
	maxRetryDelay = time.Second
)

// ErrFinished from a connection means that its source has ended for good.
var ErrFinished = errors.New("the source has ended")

// Connection is one opening of a live source.
type Connection interface {
	io.Closer
	// Name begins a sentence about the source, and holds no secret.
	Name() string
}

// Policy says how to supervise a kind of source.
type Policy[C Connection] struct {
	// Open opens the source. Once ctx is done, calls on the connection must return soon.
	Open func(ctx context.Context) (C, error)
	// MaxOpening bounds Open, and MaxSilence each use of a connection. Zero sets no bound.
	MaxOpening, MaxSilence time.Duration
	// Silent is the cause that is given when a bound is passed.
	Silent error
	// Advice follows the news that the source is lost.
	Advice string
	Notify func(message string)
}

// Supervisor keeps a live source open. When its connection fails or falls silent,
// it says so, opens the source again for as long as that takes, and says when it
// is back. Its methods may be called from any goroutine.
type Supervisor[C Connection] struct {
	policy  Policy[C]
	closed  context.Context
	close   context.CancelFunc
	trouble atomic.Pointer[string] // nil while the source is there

	mutex      sync.Mutex // held while the connection is in use; guards the rest
	connection C
	ctx        context.Context // of the connection; nil while there is none
	cancel     context.CancelCauseFunc
	watchdog   *time.Timer
	retryDelay time.Duration
	wasLost    bool
}

// Supervise returns a Supervisor whose source is not yet open.
func Supervise[C Connection](p Policy[C]) *Supervisor[C] {
	s := &Supervisor[C]{policy: p}
	s.closed, s.close = context.WithCancel(context.Background())
	return s
}

// Open tries once to open the source, so that a mistake in its name can be an error.
func (s *Supervisor[C]) Open() (C, error) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	err := s.open()
	return s.connection, err
}

func (s *Supervisor[C]) open() error {
	ctx, cancel := context.WithCancelCause(s.closed)
	s.watchdog = time.AfterFunc(time.Hour, func() { cancel(s.policy.Silent) })
	s.arm(s.policy.MaxOpening)
	connection, err := s.policy.Open(ctx)
	s.watchdog.Stop()
	if err != nil {
		cancel(err)
		return context.Cause(ctx)
	}
	s.connection, s.ctx, s.cancel = connection, ctx, cancel
	return nil
}

func (s *Supervisor[C]) arm(limit time.Duration) {
	if limit == 0 {
		s.watchdog.Stop()
		return
	}
	s.watchdog.Reset(limit)
}

// Use calls read until it succeeds, with a new connection after each failure.
// Its only errors are ErrFinished, and fs.ErrClosed after Close.
func (s *Supervisor[C]) Use(read func(C) error) error {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	for s.closed.Err() == nil {
		if s.ctx == nil {
			s.reopen()
			continue
		}
		s.arm(s.policy.MaxSilence)
		err := read(s.connection)
		s.watchdog.Stop()
		switch {
		case err == nil:
			s.recovered()
			return nil
		case errors.Is(err, ErrFinished):
			return ErrFinished
		}
		s.lose(err)
	}
	return fs.ErrClosed
}

func (s *Supervisor[C]) lose(err error) {
	s.cancel(err)
	cause := context.Cause(s.ctx) // the watchdog's, if it came first
	s.release()
	if s.closed.Err() != nil {
		return
	}
	s.wasLost = true
	name := s.connection.Name()
	trouble := fmt.Sprintf("%s is lost (%v)", name, cause)
	if s.trouble.Swap(&trouble) == nil {
		s.policy.Notify(trouble + ": " + s.policy.Advice)
	}
}

// recovered follows a good read, as a source that only opens is not yet back.
func (s *Supervisor[C]) recovered() {
	s.retryDelay = 0
	if s.trouble.Swap(nil) == nil {
		return
	}
	news := " has connected"
	if s.wasLost {
		news = " is back"
	}
	s.policy.Notify(s.connection.Name() + news)
}

// Expect reports that the source has not yet connected. It is trouble until it has.
func (s *Supervisor[C]) Expect(trouble string) {
	s.trouble.Store(&trouble)
	s.policy.Notify(trouble)
}

// reopen tries once, and at once if the source was working until now.
func (s *Supervisor[C]) reopen() {
	select {
	case <-s.closed.Done():
		return
	case <-time.After(s.retryDelay):
	}
	s.retryDelay = min(max(2*s.retryDelay, minRetryDelay), maxRetryDelay)
	_ = s.open() // the cause that was first given stands
}

func (s *Supervisor[C]) release() {
	s.cancel(fs.ErrClosed)
	s.connection.Close()
	s.ctx = nil
}

// Trouble says why the source is being waited for, or returns "".
func (s *Supervisor[C]) Trouble() string {
	if trouble := s.trouble.Load(); trouble != nil {
		return *trouble
	}
	return ""
}

// Close ends any Use, and then closes the connection.
func (s *Supervisor[C]) Close() error {
	s.close()
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.ctx != nil {
		s.release()
	}
	return nil
}
