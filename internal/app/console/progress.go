package console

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

// Progress shows how far a job in virtual time, such as encode or decode, has come.
type Progress struct{ start, shown time.Time }

// StartProgress starts timing a job.
func StartProgress() *Progress { return &Progress{start: time.Now(), shown: time.Now()} }

// Show takes the place in the video, and the work done out of a total, which is
// 0 if it is not known.
func (p *Progress) Show(seconds float64, frames uint64, done, total float64) {
	interval, write := logInterval, Notify
	if IsTerminal() {
		interval, write = redrawInterval, Status
	}
	if time.Since(p.shown) < interval {
		return
	}
	p.shown = time.Now()
	write(Clock(seconds) + "  " + Count(frames, "frame") + describeShare(done, total, p.shown.Sub(p.start)))
}

func describeShare(done, total float64, elapsed time.Duration) string {
	if done <= 0 || total <= 0 {
		return ""
	}
	share := min(done/total, 1)
	return fmt.Sprintf("  %d%%  %s left", int(100*share), Clock(elapsed.Seconds()*(1-share)/share))
}
