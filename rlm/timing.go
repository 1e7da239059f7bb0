package rlm

import "time"

const (
	// never is longer ago than anything counts as recent.
	never = -time.Hour

	// slowLeave is IGMP's default leave latency: two last-member queries, a second apart.
	slowLeave = 2 * time.Second
	// maxLeaveLatency is how long a leave is given to take effect: slowLeave, and
	// time to spare for the queue that built meanwhile.
	maxLeaveLatency = 3200 * time.Millisecond

	// round is the period of the sender's clock on which receivers probe and
	// retry. All do so at once, so a crowd disturbs a link no more than one
	// receiver does, with or without announcements.
	round = 8 * time.Second
	// retryWindow is the start of a round, in which a retry may begin. It is long
	// enough for the round's probe to arrive first.
	retryWindow = 900 * time.Millisecond
)

// inRetryWindow reports whether a period of the sender's clock has just begun.
func inRetryWindow(clock, period time.Duration) bool { return clock%period < retryWindow }
