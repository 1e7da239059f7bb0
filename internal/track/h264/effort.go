package h264

import (
	"fmt"
	"time"
)

const (
	// calmSpan is how long an encoder must have time to spare before it is given more
	// work. A step may double the work, so sparing means under maxCalmShare of the time.
	calmSpan     = 30 * time.Second
	maxCalmShare = 0.4
)

// effort chooses among the best job and ever lighter ones.
type effort struct {
	jobs      []job
	current   int
	exhausted bool // even the lightest was too much

	pictures int // since the last decision
	busy     time.Duration
}

func newEffort(j job) effort {
	jobs := []job{j}
	for j.backend.name == x264 && j.preset < len(presets)-1 {
		j.preset++
		jobs = append(jobs, j)
	}
	for len(j.streams) > 1 {
		j.streams = j.streams[:len(j.streams)-1]
		jobs = append(jobs, j)
	}
	return effort{jobs: jobs}
}

// lower returns the next lighter job, if there is one.
func (e *effort) lower() (j job, changed bool) {
	e.pictures, e.busy = 0, 0
	e.exhausted = e.current == len(e.jobs)-1
	if !e.exhausted {
		e.current++
	}
	return e.jobs[e.current], !e.exhausted
}

// observe takes the time that a picture took, and may return a heavier job.
func (e *effort) observe(took time.Duration) (j job, changed bool) {
	e.pictures++
	e.busy += took
	span := e.jobs[0].ladder.format.FrameTime(int64(e.pictures))
	if span < calmSpan {
		return job{}, false
	}
	calm := e.busy.Seconds() < maxCalmShare*span.Seconds()
	e.pictures, e.busy = 0, 0
	e.exhausted = e.exhausted && !calm
	if !calm || e.current == 0 {
		return job{}, false
	}
	e.current--
	return e.jobs[e.current], true
}

func (e *effort) trouble() string {
	const cause = "The H.264 encoder could not keep up"
	switch j := e.jobs[e.current]; {
	case e.exhausted:
		return cause + ", and loses frames: choose a smaller size or fewer frames a second."
	case len(j.streams) < len(j.ladder.streams):
		return fmt.Sprintf("%s, so for now no level is better than level %d.", cause, len(j.streams))
	case e.current > 0:
		return fmt.Sprintf("%s, so for now it uses x264's %s preset.", cause, presets[j.preset])
	}
	return ""
}
