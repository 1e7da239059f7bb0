package tunnel

import "time"

const (
	// MaxReordering is the longest that a message is waited for once a later one has come.
	MaxReordering = 250 * time.Millisecond
	// minReordering covers the rounding of the times in feedback.
	minReordering = 4 * time.Millisecond
	// reorderingMargin is the factor by which the window exceeds what has been seen.
	reorderingMargin = 1.5
	// reorderingMemory is the least time for which a late message widens the window.
	// The most is twice that.
	reorderingMemory = 10 * time.Second
)

// ReorderingWindow is how long a gap in a tunnel's numbers may last before it counts as
// loss. As in RACK (RFC 8985), it widens when messages turn out to be late and not lost,
// and narrows when that stops. The zero value has seen no reordering, and is 0 wide.
type ReorderingWindow struct {
	period            int64
	current, previous time.Duration // the widest needed in that period, and in the one before
}

// Observe takes a message that has arrived after it was missing for some time.
func (w *ReorderingWindow) Observe(missing, now time.Duration) {
	w.advance(now)
	needed := time.Duration(reorderingMargin * float64(missing))
	w.current = min(max(w.current, needed, minReordering), MaxReordering)
}

// Width returns the window.
func (w *ReorderingWindow) Width(now time.Duration) time.Duration {
	w.advance(now)
	return max(w.current, w.previous)
}

func (w *ReorderingWindow) advance(now time.Duration) {
	switch period := int64(now / reorderingMemory); {
	case period == w.period+1:
		*w = ReorderingWindow{period: period, previous: w.current}
	case period > w.period:
		*w = ReorderingWindow{period: period}
	}
}
