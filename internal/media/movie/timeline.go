package movie

import "time"

const (
	// Pictures and sound come in order of time, give or take this. A greater step
	// back is a sender that has restarted.
	mostDisorder = 250 * time.Millisecond
	// mostPause is the longest stretch with nothing in it that is kept.
	mostPause = 5 * time.Second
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
	if at := sent + t.shift; !t.started || at < t.latest-mostDisorder || at > t.end+mostPause {
		t.started, t.shift = true, t.end-sent
	}
	at := max(sent+t.shift, 0)
	t.latest, t.end = max(t.latest, at), max(t.end, at+length)
	return at
}
