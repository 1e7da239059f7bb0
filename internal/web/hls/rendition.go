package hls

import (
	"slices"
	"time"
)

// Medium is one of the things that a viewer gets of a talk.
type Medium int

// The media.
const (
	Main Medium = iota
	Second
	Sound
	Captions

	media = iota
)

func (m Medium) String() string { return [media]string{"main", "second", "sound", "captions"}[m] }

// MarshalText implements encoding.TextMarshaler.
func (m Medium) MarshalText() ([]byte, error) { return []byte(m.String()), nil }

// Format describes a rendition. All but the medium are as far as they apply.
type Format struct {
	Medium Medium `json:"medium"`
	Level  int    `json:"level,omitempty"` // of a picture, from 1
	Screen bool   `json:"screen,omitempty"`
	Codec  string `json:"codec,omitempty"` // as RFC 6381 names it
	Width  int    `json:"width,omitempty"`
	Height int    `json:"height,omitempty"`
	Rate   int    `json:"nominal"` // the bits a second that it is coded for
	Init   []byte `json:"-"`       // its initialisation segment
}

// rateSegments is how many of a rendition's latest segments its rate is taken from.
const rateSegments = 5

// Rendition is one level of a medium, for as long as its format stays the same.
// Its store's lock guards all but the format.
type Rendition struct {
	Format
	id string

	first, last int           // the slots of its segments; last is first-1 until it has one
	phase       time.Duration // from the start of its latest segment's slot to its first frame
	ended       bool
	rates       [rateSegments]int // of its latest segments, in bits a second

	changed chan struct{} // closed, and replaced, when a reader may have something new
}

func (r *Rendition) notify() {
	close(r.changed)
	r.changed = make(chan struct{})
}

// recentRate returns the bits a second that a link needs for it. A still slide takes
// next to nothing, so some room is kept for the next. A new one may take more than
// its level's rate, but only for a moment, which a player's buffer covers.
func (r *Rendition) recentRate() int {
	const minShare = 4
	if r.rates == [rateSegments]int{} {
		return r.Rate
	}
	return min(max(slices.Max(r.rates[:]), r.Rate/minShare), r.Rate)
}

// segment is what one rendition has of one slot.
type segment struct {
	rendition *Rendition
	data      []byte        // only ever appended to; nil once it is on disk alone
	end       time.Duration // on the time line
	open      bool
	offset    int64 // in the slot's file
	size      int32
}

// slot is the segments that start within one SlotDuration.
type slot struct {
	segments []segment
	run      int       // counts the runs before its own
	captured time.Time // roughly
	// durations are what playlists give for each medium, once the slot is complete.
	durations [media]time.Duration
	file      *spoolFile // nil unless it is on disk
	inMemory  bool
}

func (s *slot) find(r *Rendition) *segment {
	for i := range s.segments {
		if s.segments[i].rendition == r {
			return &s.segments[i]
		}
	}
	return nil
}

// nearest returns the rendition to play in place of a medium's level: the best
// that is no higher, or else the lowest. It is nil if the slot has none.
func (s *slot) nearest(medium Medium, level int) (best *Rendition) {
	for i := range s.segments {
		r := s.segments[i].rendition
		switch {
		case r.Medium != medium:
		case best == nil:
			best = r
		case best.Level > level && r.Level < best.Level:
			best = r
		case r.Level > best.Level && r.Level <= level:
			best = r
		}
	}
	return best
}
