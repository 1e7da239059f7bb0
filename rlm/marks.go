package rlm

import "time"

const (
	// One frame's burst can earn a mark or two from CoDel. minMarks within markSpan
	// show a queue that stands.
	minMarks = 4
	markSpan = time.Second
)

// markMeter remembers the latest ECN marks. They are the only sign of congestion
// under fq_codel, where the lower layers meet no queue and nothing is dropped.
type markMeter struct {
	times [minMarks]time.Duration // the newest first
	count int
}

func (m *markMeter) observe(a Arrival) {
	if a.Marked {
		copy(m.times[1:], m.times[:])
		m.times[0] = a.Time
		m.count = min(m.count+1, minMarks)
	}
}

// congested reports whether marks come often, and have not stopped.
func (m *markMeter) congested(now time.Duration) bool {
	if m.count < minMarks {
		return false
	}
	return now-m.times[minMarks-1] < markSpan && now-m.times[0] < longSpan
}
