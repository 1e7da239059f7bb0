package hls

import (
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
)

const (
	// maxSpooled bounds the disk that one talk takes, in bytes. It holds three hours
	// at 12 Mb/s over all levels.
	maxSpooled = 16 << 30
	// A file holds several slots, so that few are open, but few enough that the window
	// shortens in small steps.
	minFileSlots = 8
	maxFiles     = 256
)

var errBound = fmt.Errorf("the talk has filled the %d GB that it may take", maxSpooled>>30)

// spoolFile holds the segments of consecutive slots.
type spoolFile struct {
	file
	first, last int // slots
	size        int64
}

// spool copies complete slots to disk, on a goroutine of its own, so that a slow
// disk holds up nothing. Where there is no room, the oldest slots make way.
type spool struct {
	store *Store
	disk  disk

	files []*spoolFile // oldest first
	next  int          // the slot to write

	failure  atomic.Pointer[error] // that last shortened the window
	woken    chan struct{}
	stopping chan struct{}
	stopped  chan struct{}
}

func startSpool(store *Store, d disk) *spool {
	p := &spool{store: store, disk: d, woken: make(chan struct{}, 1), stopping: make(chan struct{}), stopped: make(chan struct{})}
	go p.run()
	return p
}

func (p *spool) wake() {
	select {
	case p.woken <- struct{}{}:
	default:
	}
}

func (p *spool) stop() {
	close(p.stopping)
	<-p.stopped
}

func (p *spool) trouble() string {
	if failure := p.failure.Load(); failure != nil {
		return fmt.Sprintf("Web viewers cannot go back as far as --rewind says: %v.", *failure)
	}
	return ""
}

func (p *spool) run() {
	defer close(p.stopped)
	for {
		select {
		case <-p.woken:
			for p.writeNext() {
			}
		case <-p.stopping:
			for len(p.files) > 0 {
				p.dropOldest()
			}
			return
		}
	}
}

// writeNext reports whether there was a slot to write.
func (p *spool) writeNext() bool {
	first, segments, ok := p.takeNext()
	for len(p.files) > 0 && p.files[0].last < first {
		p.dropOldest()
	}
	if !ok {
		return false
	}
	// There is a try for each file that could make way, and a last with none.
	for range len(p.files) + 1 {
		err := p.write(segments)
		if err == nil {
			break
		}
		p.failure.Store(&err)
		if len(p.files) > 0 {
			p.dropOldest()
		}
	}
	p.next++
	return true
}

// takeNext returns the start of the window, and the next slot's data.
func (p *spool) takeNext() (first int, segments [][]byte, ok bool) {
	s := p.store
	s.mu.Lock()
	defer s.mu.Unlock()
	p.next = max(p.next, s.first)
	if p.next >= s.complete {
		return s.first, nil, false
	}
	for _, seg := range s.slot(p.next).segments {
		segments = append(segments, seg.data)
	}
	return s.first, segments, true
}

func (p *spool) write(segments [][]byte) error {
	data := slices.Concat(segments...)
	total := int64(len(data))
	for _, f := range p.files {
		total += f.size
	}
	if total > maxSpooled {
		return errBound
	}
	if !p.disk.hasRoom(int64(len(data))) {
		return errors.New("the disk is nearly full")
	}
	f, err := p.current()
	if err != nil {
		return err
	}
	if _, err := f.WriteAt(data, f.size); err != nil {
		return err
	}
	p.noteWritten(f)
	f.last, f.size = p.next, f.size+int64(len(data))
	return nil
}

// current returns the file for the next slot.
func (p *spool) current() (*spoolFile, error) {
	slots := max(p.store.window/maxFiles, minFileSlots)
	if n := len(p.files); n > 0 && p.next < p.files[n-1].first+slots {
		return p.files[n-1], nil
	}
	created, err := p.disk.create()
	if err != nil {
		return nil, err
	}
	f := &spoolFile{file: created, first: p.next, last: p.next}
	p.files = append(p.files, f)
	return f, nil
}

// noteWritten tells the store that the next slot is at the end of f.
func (p *spool) noteWritten(f *spoolFile) {
	p.store.mu.Lock()
	defer p.store.mu.Unlock()
	in := p.store.slot(p.next)
	if in == nil {
		return // the window has moved on meanwhile
	}
	in.file = f
	offset := f.size
	for i := range in.segments {
		in.segments[i].offset = offset
		offset += int64(in.segments[i].size)
	}
}

func (p *spool) dropOldest() {
	f, s := p.files[0], p.store
	p.files = slices.Delete(p.files, 0, 1)
	s.mu.Lock()
	first := s.first
	for number := max(f.first, s.first); number <= f.last && s.slot(number) != nil; number++ {
		in := s.slot(number)
		in.file = nil
		if !in.inMemory {
			first = number + 1
		}
	}
	s.startAt(first)
	s.mu.Unlock()
	_ = f.Close() // nothing in it is wanted
}
