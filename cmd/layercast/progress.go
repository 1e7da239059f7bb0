package main

import (
	"fmt"
	"time"
)

const (
	// redrawInterval keeps a job in virtual time from flooding the terminal.
	redrawInterval = 100 * time.Millisecond
	// logInterval is how often progress is noted where there is no status line.
	logInterval = 10 * time.Second
)

// job shows how far encode or decode has come.
type job struct{ start, shown time.Time }

func startJob() *job { return &job{start: time.Now(), shown: time.Now()} }

// show takes the place in the video, and the work done out of a total, which is
// 0 if it is not known.
func (j *job) show(seconds float64, frames uint64, done, total float64) {
	logged := terminal.width() == 0
	if since := time.Since(j.shown); since < redrawInterval || logged && since < logInterval {
		return
	}
	j.shown = time.Now()
	line := clock(seconds) + "  " + count(frames, "frame") + describeShare(done, total, j.shown.Sub(j.start))
	if logged {
		terminal.note("%s", line)
	} else {
		terminal.status(line)
	}
}

func describeShare(done, total float64, elapsed time.Duration) string {
	if done <= 0 || total <= 0 {
		return ""
	}
	share := min(done/total, 1)
	return fmt.Sprintf("  %d%%  %s left", int(100*share), clock(elapsed.Seconds()*(1-share)/share))
}
