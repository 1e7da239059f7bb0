// Package crew spreads a loop over the machine's cores without allocating.
package crew

import (
	"runtime"
	"sync/atomic"
)

const (
	// Waking a core takes as long as a loop, so nobody sleeps at once. A helper looks
	// for the next loop, and the caller for the end of this one, in spells of glances.
	glances      = 2000
	helperSpells = 200
	callerSpells = 500

	asleep = 1 << 30 // is added to pending by a caller that has stopped looking
)

// Job is a loop whose rounds may run at the same time.
type Job interface{ Do(round int) }

// Crew runs one Job at a time. Its helpers are goroutines that end by
// themselves soon after the work does, so it needs no closing.
//
// Memory that another core wrote last can take longer to reach than main memory.
// Rounds are therefore dealt out to the seats in turn, alike in every loop, and
// a core takes another's only once its own are done.
type Crew struct {
	seats []seat // the caller's first
	done  chan struct{}
	_     Gap

	job     Job
	engaged atomic.Int32 // seats in use
	pending atomic.Int32 // rounds not yet finished
	_       Gap
}

// Gap keeps what different cores write out of one pair of cache lines.
type Gap [128]byte

type seat struct {
	hand    atomic.Uint64 // its rounds not yet begun: the first, above the end
	resting atomic.Bool
	taken   atomic.Bool
	help    func()
	_       Gap
}

// New returns a crew of at most size, and no more than there are cores.
func New(size int) *Crew {
	c := &Crew{seats: make([]seat, max(min(size, runtime.GOMAXPROCS(0)), 1)), done: make(chan struct{}, 1)}
	for i := range c.seats {
		c.seats[i].help = func() { c.help(i) }
	}
	c.Engage(len(c.seats))
	return c
}

// Size returns how many rounds can run at once.
func (c *Crew) Size() int { return len(c.seats) }

// Engage sets how many cores later loops use, from one to as many as the crew began with.
func (c *Crew) Engage(size int) { c.engaged.Store(int32(min(max(size, 1), len(c.seats)))) }

// Run calls job.Do for each round from 0 to rounds-1, and waits for them all.
func (c *Crew) Run(job Job, rounds int) {
	size := int(c.engaged.Load())
	if size == 1 || rounds <= 1 {
		for round := range rounds {
			job.Do(round)
		}
		return
	}
	c.job = job
	c.pending.Store(int32(rounds))
	for i := range min(size, rounds) {
		s := &c.seats[i]
		s.hand.Store(uint64((rounds - i + size - 1) / size))
		s.resting.Store(false)
		if i > 0 && !s.taken.Swap(true) {
			go s.help()
		}
	}
	c.work(0)
	for range callerSpells * glances {
		if c.pending.Load() == 0 {
			return
		}
	}
	// On a busy machine, a helper may not be running at all.
	if c.pending.Add(asleep) != asleep {
		<-c.done
	}
}

// Rest frees the helpers' cores at once, when no loop is about to follow.
func (c *Crew) Rest() {
	for i := range c.seats {
		c.seats[i].resting.Store(true)
	}
}

func (c *Crew) help(own int) {
	s := &c.seats[own]
	for idle := 0; idle < helperSpells && !s.resting.Load(); idle++ {
		if s.dealt() {
			c.work(own)
			idle = 0
		} else {
			runtime.Gosched()
		}
	}
	s.taken.Store(false)
}

// dealt looks for rounds for one spell.
func (s *seat) dealt() bool {
	for range glances {
		if hand := s.hand.Load(); uint32(hand>>32) != uint32(hand) {
			return true
		}
	}
	return false
}

// work does rounds until none is left to begin.
func (c *Crew) work(own int) {
	size, finished := len(c.seats), int32(0)
	for i := range size {
		from := (own + i) % size
		for n, ok := c.seats[from].take(i == 0); ok; n, ok = c.seats[from].take(i == 0) {
			c.job.Do(from + n*int(c.engaged.Load()))
			finished++
		}
	}
	if finished > 0 && c.pending.Add(-finished) == asleep {
		c.done <- struct{}{}
	}
}

// take removes the first of a seat's rounds for its owner, or the last for another.
func (s *seat) take(owner bool) (n int, ok bool) {
	for {
		hand := s.hand.Load()
		switch first, end := uint32(hand>>32), uint32(hand); {
		case first == end:
			return 0, false
		case owner && s.hand.CompareAndSwap(hand, hand+1<<32):
			return int(first), true
		case !owner && s.hand.CompareAndSwap(hand, hand-1):
			return int(end - 1), true
		}
	}
}
