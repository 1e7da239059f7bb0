package sender

import (
	"context"
	"io"
	"sync/atomic"
	"time"

	"github.com/layercast/layercast/transport"
)

const (
	// maxFramesAhead bounds how far encoding runs ahead of sending. A full queue
	// makes the source wait.
	maxFramesAhead = 3
	// clockCheckInterval is how often a wait for a frame looks at the clock.
	clockCheckInterval = 2 * time.Millisecond
)

// frameQueue carries one track's frames from the goroutine that reads and
// encodes them to the one that sends. A frame with an error is the last.
type frameQueue struct {
	network      transport.Network
	live         bool
	ready, spare chan *frame
	wanted       atomic.Bool // a file's next frame is to wake the network
	realTime     bool        // the network's clock has been seen to run by itself
	clockCheck   *time.Timer // reused, to spare an allocation for each frame
}

func newFrameQueue(network transport.Network, live bool) *frameQueue {
	q := &frameQueue{
		network: network, live: live, clockCheck: time.NewTimer(clockCheckInterval),
		ready: make(chan *frame, maxFramesAhead), spare: make(chan *frame, maxFramesAhead),
	}
	for range maxFramesAhead {
		q.spare <- new(frame)
	}
	return q
}

// fill runs a producer until it fails, a frame reaches the end time, or ctx is done.
func (q *frameQueue) fill(ctx context.Context, p producer, end time.Duration) {
	for {
		var f *frame
		select {
		case f = <-q.spare:
		case <-ctx.Done():
			return
		}
		err := produceNext(ctx, p, f)
		if ctx.Err() != nil {
			return
		}
		if err == nil && f.at >= end {
			err = io.EOF
		}
		f.err = err
		q.ready <- f
		if q.live || q.wanted.Swap(false) {
			q.network.Wake()
		}
		if err != nil {
			return
		}
	}
}

// produceNext produces frames until one is not skipped.
func produceNext(ctx context.Context, p producer, f *frame) error {
	for ctx.Err() == nil {
		if ok, err := p.produce(f); ok || err != nil {
			return err
		}
	}
	return ctx.Err()
}

// wait returns the next frame, or nil once ctx is done.
func (q *frameQueue) wait(ctx context.Context) *frame {
	select {
	case f := <-q.ready:
		return f
	case <-ctx.Done():
		return nil
	}
}

// poll returns the next frame. If it returns nil, that frame will wake the network.
//
// It waits for a file's frame only while the network's clock stands still. On a
// virtual clock that delays nothing, and makes every run the same. On a real
// one, no track waits for another. Any Network will do, as none has to say which
// kind it is.
func (q *frameQueue) poll(ctx context.Context) *frame {
	if !q.live && len(q.ready) == 0 {
		if f := q.waitWhileClockStands(ctx); f != nil {
			return f
		}
		q.wanted.Store(q.realTime)
	}
	select {
	case f := <-q.ready:
		return f
	default:
		return nil
	}
}

func (q *frameQueue) waitWhileClockStands(ctx context.Context) *frame {
	for before := q.network.Now(); !q.realTime; {
		q.clockCheck.Reset(clockCheckInterval)
		select {
		case f := <-q.ready:
			return f
		case <-ctx.Done():
			return nil
		case <-q.clockCheck.C:
			q.realTime = q.network.Now().After(before)
		}
	}
	return nil
}

// release gives a frame back to be filled again.
func (q *frameQueue) release(f *frame) { q.spare <- f }
