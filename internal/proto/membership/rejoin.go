package membership

import "time"

const (
	// Silence is how long a sender must go unheard to count as lost.
	Silence = 2 * time.Second

	// From then on, every group is left for rejoinGap in each rejoinInterval.
	rejoinInterval = 2 * time.Second
	rejoinGap      = 30 * time.Millisecond
)

// Rejoin times the fresh joins that end a silence: a switch with no querier
// forgets its members until they join again. It goes by the wall clock, so that
// all the programs on a host are out at once, since the host reports a join only
// if none of them held the group. The zero value is ready.
type Rejoin struct {
	until time.Duration
}

// Step reports whether to hold nothing now, and when to ask again. Heard is when
// a packet last came, on the clock of now.
func (r *Rejoin) Step(wall time.Time, now, heard time.Duration) (out bool, next time.Duration) {
	began := now - wall.Sub(wall.Truncate(rejoinInterval))
	if began > r.until && began-heard >= Silence {
		r.until = now + rejoinGap
	}
	if now < r.until {
		return true, r.until
	}
	return false, began + rejoinInterval
}
