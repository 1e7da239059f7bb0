package strategy

import (
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/receiver/internal/stream"
	"github.com/layercast/layercast/rlm"
)

const (
	// slowLeave is IGMP's default: two last-member queries, a second apart.
	slowLeave = 2 * time.Second

	// Receivers test on the same trains, so that none holds the group for another.
	leaveTestRound = 4 * time.Second
	leaveTestPhase = 2 * time.Second
	leaveTestLife  = 2 * time.Minute
	minSlowTests   = 3

	// The steps of a test, counted from the arrival of the train's head.
	testJoin   = -1000 * time.Millisecond
	testLeave  = -700 * time.Millisecond
	testRejoin = 2 * time.Millisecond
	testEnd    = 400 * time.Millisecond
)

// leaveTest measures leave latency, which makes changing groups dear. It leaves a
// probe group shortly before its train, and joins again when the train would be
// waiting at the bottleneck. A packet that was sent before that join can only have
// come because the leave had not yet acted.
type leaveTest struct {
	running  bool
	train    time.Duration // sender time
	group    int
	rejoined time.Duration // sender time, or 0 before
	arrived  bool          // a packet that the leave should have stopped

	quick   bool // what the last test found
	expires time.Duration

	tests     int
	everQuick bool
}

// latency returns how long a leave takes: long, until shown otherwise.
func (t *leaveTest) latency() time.Duration {
	if t.quick {
		return 0
	}
	return slowLeave
}

// proven returns slowLeave once that is beyond doubt, and else 0. Another receiver that
// holds the probe's group makes a leave seem slow, and nothing makes one seem quick.
func (t *leaveTest) proven() time.Duration {
	if t.everQuick || t.tests < minSlowTests {
		return 0
	}
	return slowLeave
}

// doubt asks for the next test at once, while too few have been made to prove anything.
func (t *leaveTest) doubt() {
	if !t.everQuick && t.tests < minSlowTests {
		t.expires = 0
	}
}

func (t *leaveTest) abandon() { t.running = false }

// step returns the test's group, whether that is wanted, and when that will change.
func (t *leaveTest) step(s *stream.Stream, now time.Duration, needed bool, unavailable *wire.GroupSet) (group int, wanted bool, next time.Duration) {
	clock := s.SenderTime(now)
	if !t.running && needed && now >= t.expires {
		round := (clock - testJoin + leaveTestRound - leaveTestPhase).Truncate(leaveTestRound) + leaveTestPhase
		t.train, t.group = s.Description().NextProbe(round)
		t.running, t.rejoined, t.arrived = true, 0, false
	}
	if !t.running {
		return 0, false, never
	}
	switch head := s.Arrival(t.train); {
	case now < head+testJoin:
		return t.group, false, head + testJoin
	case now < head+testLeave:
		return t.group, true, head + testLeave
	case now < head+testRejoin:
		return t.group, false, head + testRejoin
	case now < head+testEnd:
		if t.rejoined == 0 {
			t.rejoined = clock
		}
		return t.group, true, head + testEnd
	}
	t.running = false
	if t.rejoined > 0 && !unavailable.Has(t.group) { // or else a stall or a busy port has voided the test
		t.quick, t.expires = !t.arrived, now+leaveTestLife
		t.tests, t.everQuick = t.tests+1, t.everQuick || t.quick
	}
	return 0, false, never
}

func (t *leaveTest) observe(a rlm.Arrival) {
	if t.running && a.Probe > 0 && a.Sent >= t.train+testLeave && a.Sent < t.rejoined {
		t.arrived = true
	}
}
