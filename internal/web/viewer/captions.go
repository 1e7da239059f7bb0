package viewer

import (
	"slices"
	"time"

	"github.com/layercast/layercast/receiver"
)

const (
	// maxCues bounds the captions on show.
	maxCues = 8
	// Media that are further than these from the last are another talk's.
	maxBehind = 1500 * time.Millisecond
	maxAhead  = 15 * time.Second
)

// Caption takes a caption.
func (s *Server) Caption(c receiver.Caption) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.cues = append(s.cues[max(len(s.cues)-maxCues+1, 0):], c)
	s.publish()
	return nil
}

// shownCues needs the mutex held.
func (s *Server) shownCues() (texts []string) {
	s.cues = slices.DeleteFunc(s.cues, func(c receiver.Caption) bool { return c.Time+c.Duration <= s.newest })
	for _, c := range s.cues {
		if s.stats.State == receiver.Playing && c.Time < s.newest+maxBehind {
			texts = append(texts, c.Text)
		}
	}
	return texts
}

// noteTime takes the sender time of any frame, before it is played. A new talk may be
// slow to bring one of its pictures, and the old talk's must not stay meanwhile.
func (s *Server) noteTime(at time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if at < s.newest-maxBehind || at > s.newest+maxAhead {
		s.main.blank()
		s.second.blank()
		s.cues = slices.DeleteFunc(s.cues, func(c receiver.Caption) bool { return c.Time > at+maxBehind })
		s.newest = at
	}
	s.newest = max(s.newest, at)
}
