package movie

import "time"

const (
	// Pictures and sound come in order of time, give or take this. A greater step
	// back is a sender that has restarted.
	maxReorder = 250 * time.Millisecond
	// maxGap is the longest stretch with nothing in it that is kept.
	maxGap = 5 * time.Second
)

// Timeline joins the runs of senders, each timed from its own start, into one
// that starts at zero.
type Timeline struct {
	started     bool
	shift       time.Duration
	latest, end time.Duration // of all that has been placed
}

// Place returns where a picture or sound with a sender's time belongs.
func (t *Timeline) Place(sent, length time.Duration) time.Duration {
	at := sent + t.shift
	restarted := at < t.latest-maxReorder
	paused := at > t.end+maxGap
	if !t.started || restarted || paused {
		t.started = true
		t.shift = t.end - sent
	}
	at = max(sent+t.shift, 0)
	t.latest, t.end = max(t.latest, at), max(t.end, at+length)
	return at
}
