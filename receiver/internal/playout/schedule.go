package playout

import (
	"slices"
	"time"
)

// maxScheduled is more changes of level than any playout delay has room for.
const maxScheduled = 64

// levelSchedule holds each change of level back until play reaches the frames that it
// applies to. Those that are buffered already came with the old level's layers.
type levelSchedule struct {
	latest  int
	changes []levelChange
}

type levelChange struct {
	after time.Duration // sender time
	level int
}

// add takes the level of the frames after a sender time.
func (s *levelSchedule) add(after time.Duration, level int) {
	if level == s.latest {
		return
	}
	if len(s.changes) == maxScheduled {
		s.changes = slices.Delete(s.changes, 0, 1)
	}
	s.latest, s.changes = level, append(s.changes, levelChange{after, level})
}

// advance returns the level of a frame, if that is news.
func (s *levelSchedule) advance(frame time.Duration) (level int, changed bool) {
	for len(s.changes) > 0 && s.changes[0].after < frame {
		level, changed = s.changes[0].level, true
		s.changes = slices.Delete(s.changes, 0, 1)
	}
	return level, changed
}
