// Package hls keeps the recent hours of a talk as segments, and serves them by HTTP
// Live Streaming (RFC 8216).
//
// All media lie on one time line, which goes on from one run of a sender to the
// next, and is cut into slots. A rendition has at most one segment in each slot. It
// starts with the slot's first key frame, and so may reach into the next slot.
// A segment can be read while it is being written.
package hls

import (
	"crypto/rand"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
)

const (
	// SlotDuration is the longest time between a talk's key frames.
	SlotDuration = 2 * time.Second
	// MaxSlots is how many slots a segment may touch.
	MaxSlots = 2
	// MaxWindow bounds how far back a viewer can go.
	MaxWindow = 24 * time.Hour

	// memorySlots are kept whatever becomes of the disk. Live players need six.
	memorySlots = 10
	// maxRenditions bounds those in the window, which each run adds to.
	maxRenditions = 512
)

// SlotOf returns the slot of a time on the time line.
func SlotOf(at time.Duration) int { return int(at / SlotDuration) }

// StartOf returns the time at which a slot starts.
func StartOf(slot int) time.Duration { return time.Duration(slot) * SlotDuration }

// Talk is what viewers are told besides the media.
type Talk struct {
	Name    string `json:"name,omitempty"`
	Link    string `json:"link,omitempty"`
	State   string `json:"state"` // as a receiver's
	Trouble string `json:"trouble,omitempty"`
	Silent  bool   `json:"silent,omitempty"` // the talk has no sound of its own
	// Delay is the seconds by which the edge is behind the source, roughly.
	Delay float64 `json:"delay"`
	// Over tells players that no more is to be expected.
	Over bool `json:"-"`
}

// Store is one talk's segments. Its methods may be called from any goroutine.
type Store struct {
	instance string // tells its addresses from any other store's, in a cache
	sequence int64  // the media sequence number of slot 0
	window   int    // in slots
	spool    *spool // nil if memory holds the whole window

	mu         sync.Mutex
	talk       Talk
	renditions []*Rendition
	added      int // renditions, ever
	runs       int
	runStart   time.Time // on the wall clock
	runFirst   int       // the latest run's first slot

	slots    []*slot
	first    int                  // the number of slots[0]
	complete int                  // the first slot that may still change
	edge     time.Duration        // how far the sound goes
	ends     [media]time.Duration // how far the playlists go

	documents map[string]*document // playlists and the index, as they are now
	progress  chan struct{}        // closed, and replaced, when a slot is complete
}

// NewStore returns a store that keeps a window of time, using a folder's disk. It
// leaves no file there.
func NewStore(window time.Duration, dir string) *Store { return newStore(window, systemDisk(dir)) }

func newStore(window time.Duration, d disk) *Store {
	const instanceLength = 6 // 30 bits
	s := &Store{
		instance: strings.ToLower(rand.Text()[:instanceLength]),
		// A player that outlasts this program then finds the next one's numbers higher.
		sequence:  time.Now().Unix() / int64(SlotDuration/time.Second),
		window:    max(SlotOf(min(window, MaxWindow)), memorySlots),
		talk:      Talk{State: "waiting"},
		documents: map[string]*document{},
		progress:  make(chan struct{}),
	}
	if s.window > memorySlots {
		s.spool = startSpool(s, d)
	}
	return s
}

// Close frees the disk.
func (s *Store) Close() {
	if s.spool != nil {
		s.spool.stop()
	}
}

// Talk returns what SetTalk was last given.
func (s *Store) Talk() Talk {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.talk
}

// SetTalk replaces what viewers are told.
func (s *Store) SetTalk(t Talk) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if t != s.talk {
		s.talk = t
		clear(s.documents)
	}
}

// Trouble says why the window is shorter than was asked for, or returns "".
func (s *Store) Trouble() string {
	if s.spool == nil {
		return ""
	}
	return s.spool.trouble()
}

// BeginRun makes room for a sender's media, and returns where on the time line they
// start. The run before must have ended.
func (s *Store) BeginRun(now time.Time) time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.runs++
	s.runStart, s.runFirst = now, s.complete
	s.edge = StartOf(s.complete)
	return s.edge
}

// EndRun ends every rendition, and completes every slot.
func (s *Store) EndRun() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, r := range s.renditions {
		s.end(r)
	}
	for s.complete < s.first+len(s.slots) {
		s.completeSlot()
	}
	s.edge = StartOf(s.complete)
	s.trim()
	clear(s.documents)
}

// Add begins a rendition, which has no segment before a slot. It takes the place of
// any other of its level.
func (s *Store) Add(f Format, first int) *Rendition {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, old := range s.renditions {
		if old.Medium == f.Medium && old.Level == f.Level {
			s.end(old)
		}
	}
	const base = 36
	r := &Rendition{
		Format: f, id: s.instance + strconv.FormatInt(int64(s.added), base),
		first: first, last: first - 1, changed: make(chan struct{}),
	}
	s.added++
	s.renditions = append(s.renditions, r)
	clear(s.documents)
	return r
}

func (s *Store) end(r *Rendition) {
	if !r.ended {
		r.ended = true
		s.closeSegment(r)
	}
}

// Append adds data that lasts from start to end to a rendition's segment in a slot.
// It is dropped if the slot is complete, or the rendition has gone on to another.
func (s *Store) Append(r *Rendition, number int, data []byte, start, end time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if r.ended || number < max(s.complete, r.last) {
		return
	}
	for s.first+len(s.slots) <= number {
		sinceStart := StartOf(s.first + len(s.slots) - s.runFirst)
		s.slots = append(s.slots, &slot{run: s.runs - 1, captured: s.runStart.Add(sinceStart), inMemory: true})
	}
	in := s.slot(number)
	if number > r.last {
		s.closeSegment(r)
		r.last, r.phase = number, start-StartOf(number)
		in.segments = append(in.segments, segment{rendition: r, open: true})
	}
	if seg := in.find(r); seg.open {
		seg.data, seg.end = append(seg.data, data...), end
		r.notify()
	}
}

// CloseSegment says that a rendition's latest segment is whole.
func (s *Store) CloseSegment(r *Rendition) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closeSegment(r)
	s.completeDue()
}

func (s *Store) closeSegment(r *Rendition) {
	defer r.notify()
	seg := s.segment(r, r.last)
	if seg == nil || !seg.open {
		return
	}
	seg.open, seg.size = false, int32(len(seg.data))
	duration := max(seg.end-StartOf(r.last)-r.phase, SlotDuration)
	r.rates[r.last%rateSegments] = int(8 * float64(seg.size) / duration.Seconds())
}

// Advance says how far the sound goes, which is the clock that the rest keep to.
func (s *Store) Advance(edge time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.edge = edge
	delete(s.documents, indexName)
	s.completeDue()
}

// slot returns nil for one outside the window.
func (s *Store) slot(number int) *slot {
	if number < s.first || number >= s.first+len(s.slots) {
		return nil
	}
	return s.slots[number-s.first]
}

func (s *Store) segment(r *Rendition, number int) *segment {
	if in := s.slot(number); in != nil {
		return in.find(r)
	}
	return nil
}

// completeDue completes each slot whose segments are all whole, or overdue.
func (s *Store) completeDue() {
	for s.slot(s.complete) != nil && s.edge >= StartOf(s.complete+1) {
		overdue := s.edge >= StartOf(s.complete+MaxSlots+1)
		if !overdue && s.awaited(s.complete) {
			return
		}
		s.completeSlot()
		s.trim()
		clear(s.documents)
	}
}

// awaited reports whether more of a slot is to be expected.
func (s *Store) awaited(number int) bool {
	// Encoders are still starting in a run's first slot, and have no renditions yet.
	if number == s.runFirst && s.slot(number).nearest(Main, 1) == nil {
		return true
	}
	return slices.ContainsFunc(s.renditions, func(r *Rendition) bool {
		seg := s.segment(r, number)
		return seg != nil && seg.open || !r.ended && r.last == number-1
	})
}

func (s *Store) completeSlot() {
	number, in := s.complete, s.slot(s.complete)
	var ends [media]time.Duration
	for i := range in.segments {
		seg := &in.segments[i]
		if seg.open {
			s.closeSegment(seg.rendition)
		}
		ends[seg.rendition.Medium] = max(ends[seg.rendition.Medium], seg.end)
	}
	// Each medium's durations add up to the time line, whatever it lacks.
	for medium, end := range ends {
		if end == 0 {
			end = StartOf(number + 1)
		}
		in.durations[medium] = min(max(end-s.ends[medium], time.Millisecond), StartOf(MaxSlots)).Round(time.Millisecond)
		s.ends[medium] += in.durations[medium]
	}
	s.complete++
	for _, r := range s.renditions {
		if !r.ended && r.last < number {
			r.notify() // that it has no segment there
		}
	}
	close(s.progress)
	s.progress = make(chan struct{})
	if s.spool != nil {
		s.spool.wake()
	}
}

// trim frees the memory of older slots, and moves the start of the window past any
// slot that is too old or is gone.
func (s *Store) trim() {
	first := max(s.first, s.complete-s.window)
	for number := s.complete - memorySlots - 1; number >= first; number-- {
		in := s.slot(number)
		if in.file == nil {
			first = number + 1
		}
		if !in.inMemory {
			break
		}
		in.inMemory = false
		for i := range in.segments {
			in.segments[i].data = nil
		}
	}
	if surplus := len(s.renditions) - maxRenditions; surplus > 0 {
		first = max(first, min(s.renditions[surplus].first, s.complete))
	}
	s.startAt(first)
}

// startAt shortens the window.
func (s *Store) startAt(first int) {
	if first > s.first {
		clear(s.slots[:first-s.first])
		s.slots, s.first = s.slots[first-s.first:], first
		clear(s.documents)
	}
	s.renditions = slices.DeleteFunc(s.renditions, func(r *Rendition) bool { return r.ended && r.last < max(s.first, r.first) })
}
