package gateway

import (
	"fmt"
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
)

const (
	// maxStandardGroups is the fewest that other relays are known to hold: a socket on
	// Linux takes 20 by default, and amtrelayd exits beyond them. Linux's own relay takes 32.
	maxStandardGroups = 20
	// leaveReportTime is how long a leave takes to be reported, repeats included.
	leaveReportTime = robustness * changeInterval
	// membershipTimeout is when a relay that ignores leaves drops a group: the Group
	// Membership Interval of RFC 3376.
	membershipTimeout = 260 * time.Second
)

var errTooManyGroups = fmt.Errorf("a relay that is not layercast's is asked for at most %d groups", maxStandardGroups)

// standardGroups follows which groups a relay without layercast's extensions may be holding.
type standardGroups struct {
	reported      wire.GroupSet
	left          map[int]time.Duration // when each was last left
	ignoresLeaves bool
	layers        int // of the talk, once that is known
}

// report takes the groups that the relay has been asked for.
func (s *standardGroups) report(groups wire.GroupSet, now time.Duration) {
	for n := range s.reported.All() {
		if !groups.Has(n) {
			s.left[n] = now
		}
	}
	s.reported = groups
}

// observe takes the group of a packet that has arrived.
func (s *standardGroups) observe(group int, at time.Duration) {
	leftAt, left := s.left[group]
	if left && !s.reported.Has(group) && at-leftAt > leaveTime {
		s.ignoresLeaves = true
	}
}

// hasRoom reports whether a group can be added to those wanted. Every layer keeps a place,
// so that parity never shuts one out.
func (s *standardGroups) hasRoom(group int, wanted wire.GroupSet, now time.Duration) bool {
	holdTime := leaveReportTime
	if s.ignoresLeaves {
		holdTime = membershipTimeout
	}
	held := wanted
	for n := range s.reported.All() {
		held.Add(n)
	}
	for n, leftAt := range s.left {
		if now-leftAt < holdTime {
			held.Add(n)
		}
	}
	if held.Has(group) {
		return true
	}
	if group >= s.layers {
		for n := range s.layers {
			held.Add(n)
		}
	}
	return held.Len() < maxStandardGroups
}
