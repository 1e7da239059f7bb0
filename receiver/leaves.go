package receiver

import (
	"time"

	"github.com/layercast/layercast/rlm"
)

const (
	// slowLeave is IGMP's default: two last-member queries, a second apart.
	slowLeave = 2 * time.Second

	// Receivers test on the same trains, so that none holds the group for another.
	leaveTestRound = 4 * time.Second
	leaveTestPhase = 2 * time.Second
	leaveTestLife  = 2 * time.Minute

	// The steps of a test, counted from the arrival of the train's head.
	testJoin   = -1000 * time.Millisecond
	testLeave  = -700 * time.Millisecond
	testRejoin = 2 * time.Millisecond
	testEnd    = 400 * time.Millisecond
)

// leaveTest finds out whether groups linger, which makes changing them dear.
// It leaves a probe group shortly before its train, and joins again when the
// train would be waiting at the bottleneck. A packet that was sent before that
// join can only have come because the leave had not yet acted.
type leaveTest struct {
	running  bool
	train    time.Duration // sender time
	group    int
	rejoined time.Duration // sender time, or 0 before
	lingered bool

	quick   bool // what the last test found
	expires time.Duration
}

// latency returns how long a leave takes: long, until shown otherwise.
func (t *leaveTest) latency() time.Duration {
	if t.quick {
		return 0
	}
	return slowLeave
}

// step says whether the group is wanted, and when that will change.
func (t *leaveTest) step(s *stream, now time.Duration, needed bool) (wanted bool, next time.Duration) {
	clock := s.clock.at(now)
	if !t.running {
		if !needed || now < t.expires {
			return false, never
		}
		round := (clock - testJoin + leaveTestRound - leaveTestPhase).Truncate(leaveTestRound) + leaveTestPhase
		t.train, t.group = s.description.NextProbe(round)
		t.running, t.rejoined, t.lingered = true, 0, false
	}
	head := t.train + s.clock.offset
	for i, until := range [...]time.Duration{testJoin, testLeave, testRejoin, testEnd} {
		if now < head+until {
			if until == testEnd && t.rejoined == 0 {
				t.rejoined = clock
			}
			return i%2 == 1, head + until
		}
	}
	if t.running = false; t.rejoined > 0 { // or else a stall has skipped the test
		t.quick, t.expires = !t.lingered, now+leaveTestLife
	}
	return false, never
}

func (t *leaveTest) observe(a rlm.Arrival) {
	if t.running && a.Probe > 0 && a.Sent >= t.train+testLeave && a.Sent < t.rejoined {
		t.lingered = true
	}
}
