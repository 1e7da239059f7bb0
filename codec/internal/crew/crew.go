// Package crew spreads a loop over the machine's cores without allocating.
package crew

import (
	"runtime"
	"sync/atomic"
)

// most is the number of cores past which a frame's work is too short to share.
const most = 16

// Job is a loop whose rounds may run at the same time.
type Job interface{ Do(round int) }

// Crew runs one Job at a time. Its helpers are goroutines that end by
// themselves soon after the work does, so it needs no closing.
type Crew struct {
	size    int
	job     Job
	left    atomic.Int32 // rounds not yet begun
	rounds  int32
	pending atomic.Int32 // rounds not yet finished
	helpers atomic.Int32
	help    func()
	done    chan struct{} // gets a token as each loop ends
}

// patience is how often an idle helper looks for the next loop before it ends.
// It spans the gaps within a frame, since waking a core takes as long as a loop.
const patience = 1000

// New returns a crew of at most size, and no more than there are cores.
func New(size int) *Crew {
	c := &Crew{size: max(min(size, runtime.GOMAXPROCS(0), most), 1), done: make(chan struct{}, 1)}
	c.help = c.helper
	return c
}

// Size returns how many rounds can run at once.
func (c *Crew) Size() int { return c.size }

// Run calls job.Do for each round from 0 to rounds-1, and waits for them all.
func (c *Crew) Run(job Job, rounds int) {
	size := min(c.size, rounds)
	if size <= 1 {
		for round := range rounds {
			job.Do(round)
		}
		return
	}
	c.job, c.rounds = job, int32(rounds)
	c.pending.Store(c.rounds)
	c.left.Store(c.rounds)
	for int(c.helpers.Load()) < size-1 {
		c.helpers.Add(1)
		go c.help()
	}
	c.work()
	// A helper is usually about to finish. On a busy machine it may not be running at all.
	for waited := 0; waited < patience && len(c.done) == 0; waited++ {
		runtime.Gosched()
	}
	<-c.done
}

func (c *Crew) helper() {
	for idle := 0; idle < patience; idle++ {
		if c.work() {
			idle = 0
		}
		runtime.Gosched()
	}
	c.helpers.Add(-1)
}

// work does rounds until none is left to begin, and reports whether it did any.
func (c *Crew) work() (worked bool) {
	for left := c.left.Load(); left > 0; left = c.left.Load() {
		if c.left.CompareAndSwap(left, left-1) {
			c.job.Do(int(c.rounds - left))
			if c.pending.Add(-1) == 0 {
				c.done <- struct{}{}
			}
			worked = true
		}
	}
	return worked
}
