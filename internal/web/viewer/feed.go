package viewer

import (
	"encoding/json"
	"sync"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/receiver"
)

// Feed carries one track and its reports to any pages that watch it. It keeps
// little for each, so a slow page misses some and delays no one.
type Feed struct {
	limits  limits
	closing chan struct{}
	serving sync.WaitGroup

	mu     sync.Mutex
	tabs   map[*tab]struct{} // nil once closed
	frames []*frame          // those in use, and those that once were
	latest *frame            // for the next page to connect
	format codec.Format
	status []byte // JSON; never changed in place
	told   uint64 // reports so far
}

// limits bound the frames on their way to one page.
type limits struct {
	unsent int // beyond which the oldest is dropped
	// Browsers queue messages without limit, so the page acknowledges each frame.
	unacknowledged int
}

var pictureLimits = limits{unsent: 1, unacknowledged: 3}

// frame is a reusable message: a picture, or a packet's worth of sound.
type frame struct {
	data  []byte
	users int
}

// NewFeed returns a feed of pictures with nothing to show yet.
func NewFeed() *Feed { return newFeed(pictureLimits) }

func newFeed(l limits) *Feed {
	return &Feed{limits: l, closing: make(chan struct{}), tabs: make(map[*tab]struct{})}
}

// Show copies a picture for the pages. It never waits for them.
func (f *Feed) Show(shown receiver.Frame) error {
	if f.changeFormat(shown.Format) || shown.Changed {
		f.send(true, func(b []byte) []byte { return appendPicture(b, shown) })
	}
	return nil
}

// blank takes the picture off the pages, with an empty frame.
func (f *Feed) blank() {
	if f.changeFormat(codec.Format{}) {
		f.send(true, func(b []byte) []byte { return b })
	}
}

func (f *Feed) changeFormat(format codec.Format) (changed bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	changed, f.format = format != f.format, format
	return changed
}

// send queues for every page the frame that fill appends. One that lasts is also
// for pages that connect before the next.
func (f *Feed) send(lasts bool, fill func([]byte) []byte) {
	next := f.spareFrame()
	next.data = fill(next.data[:0])

	f.mu.Lock()
	defer f.mu.Unlock()
	for t := range f.tabs {
		t.queue(next, f.limits.unsent)
	}
	if lasts {
		next, f.latest = f.latest, next
	}
	if next != nil {
		next.users--
	}
}

// Publish passes a struct that embeds a receiver.Stats to the pages. It never
// waits for them.
func (f *Feed) Publish(report any) {
	status, err := json.Marshal(report)
	if err != nil {
		return // a figure that is not a number; the next report will do
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.status = status
	f.told++
	for t := range f.tabs {
		t.wake()
	}
}

// Close gives the pages the last report, and disconnects them.
func (f *Feed) Close() {
	f.mu.Lock()
	if f.tabs != nil {
		f.tabs = nil
		close(f.closing)
	}
	f.mu.Unlock()
	f.serving.Wait()
}

func (f *Feed) spareFrame() *frame {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, spare := range f.frames {
		if spare.users == 0 {
			spare.users = 1
			return spare
		}
	}
	spare := &frame{users: 1}
	f.frames = append(f.frames, spare)
	return spare
}
