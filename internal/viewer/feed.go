package viewer

import (
	"encoding/json"
	"sync"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/receiver"
)

// Feed carries one reception's pictures and reports to any pages that watch it.
// It keeps only the latest of each, so a slow page misses some and delays no one.
type Feed struct {
	closing chan struct{}
	serving sync.WaitGroup

	mu     sync.Mutex
	tabs   map[*tab]struct{} // nil once closed
	frames []*frame          // at most one for each tab, the latest, and one being filled
	latest *frame
	format codec.Format
	shown  uint64 // frames so far
	status []byte // JSON; never changed in place
	told   uint64 // reports so far
}

// frame is a reusable message.
type frame struct {
	data  []byte
	users int
}

// NewFeed returns a feed with nothing to show yet.
func NewFeed() *Feed {
	return &Feed{closing: make(chan struct{}), tabs: make(map[*tab]struct{})}
}

// Show copies a picture for the pages. It never waits for them.
func (f *Feed) Show(shown receiver.Frame) error {
	f.mu.Lock()
	if !shown.Changed && shown.Format == f.format {
		f.mu.Unlock()
		return nil
	}
	next := f.spareFrame()
	f.mu.Unlock()

	next.data = appendFrame(next.data[:0], shown.Format, shown.Picture)

	f.mu.Lock()
	defer f.mu.Unlock()
	if f.latest != nil {
		f.latest.users--
	}
	f.latest, f.format = next, shown.Format
	f.shown++
	f.notify()
	return nil
}

// Report passes the state of the reception to the pages. It never waits for them.
func (f *Feed) Report(stats receiver.Stats) { f.Publish(stats) }

// Publish is Report for a page that wants more: report is a struct that embeds
// a receiver.Stats.
func (f *Feed) Publish(report any) {
	status, err := json.Marshal(report)
	if err != nil {
		return // a figure that is not a number; the next report will do
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.status = status
	f.told++
	f.notify()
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

func (f *Feed) notify() {
	for t := range f.tabs {
		t.wake()
	}
}
