// Package workpool spreads a loop over the machine's cores, with work stealing
// and without allocating.
package workpool

import (
	"runtime"
	"sync/atomic"
)

const (
	// Waking a core takes as long as a job, so workers spin before they sleep: a
	// goroutine while it waits for the next job, and the caller for the end of this one.
	pollsPerSpin = 2000
	workerSpins  = 200
	callerSpins  = 500

	callerAsleep = 1 << 30 // is added to pending by a caller that has stopped spinning
)

// Job is a loop whose tasks may run at the same time.
type Job interface{ Do(task int) }

// Func makes a Job of a function. Making a method value allocates, so keep the Func.
type Func func(task int)

// Do calls f.
func (f Func) Do(task int) { f(task) }

// Pool runs one Job at a time. Its goroutines end by themselves soon after the
// work does, so it needs no closing.
//
// Memory that another core wrote last can take longer to reach than main memory.
// Tasks therefore go to the workers round-robin, alike in every job, and a worker
// steals another's only once its own are done.
type Pool struct {
	workers []worker // the first is the caller of Run
	done    chan struct{}
	_       Pad

	job     Job
	active  atomic.Int32 // workers in use
	pending atomic.Int32 // tasks not yet finished
	_       Pad
}

// Pad prevents false sharing: it keeps what different cores write out of one pair of cache lines.
type Pad [128]byte

type worker struct {
	queue    atomic.Uint64 // its tasks not yet begun: the first, above the end
	released atomic.Bool
	running  atomic.Bool
	run      func()
	_        Pad
}

// New returns a pool of at most size workers, and no more than there are cores.
func New(size int) *Pool {
	size = max(min(size, runtime.GOMAXPROCS(0)), 1)
	p := &Pool{workers: make([]worker, size), done: make(chan struct{}, 1)}
	for i := range p.workers {
		p.workers[i].run = func() { p.runWorker(i) }
	}
	p.Limit(size)
	return p
}

// Size returns how many tasks can run at once.
func (p *Pool) Size() int { return len(p.workers) }

// Limit sets how many workers later jobs use, from one to Size.
func (p *Pool) Limit(size int) { p.active.Store(int32(min(max(size, 1), len(p.workers)))) }

// Run calls job.Do for each task from 0 to tasks-1, and waits for them all.
func (p *Pool) Run(job Job, tasks int) {
	size := int(p.active.Load())
	if size == 1 || tasks <= 1 {
		for task := range tasks {
			job.Do(task)
		}
		return
	}
	p.job = job
	p.pending.Store(int32(tasks))
	for i := range min(size, tasks) {
		w := &p.workers[i]
		w.queue.Store(uint64((tasks - i + size - 1) / size))
		w.released.Store(false)
		if i > 0 && !w.running.Swap(true) {
			go w.run()
		}
	}
	p.work(0)
	for range callerSpins * pollsPerSpin {
		if p.pending.Load() == 0 {
			return
		}
	}
	// On a busy machine, a worker may not be running at all.
	if p.pending.Add(callerAsleep) != callerAsleep {
		<-p.done
	}
}

// Release frees the workers' cores at once, when no job is about to follow.
func (p *Pool) Release() {
	for i := range p.workers {
		p.workers[i].released.Store(true)
	}
}

func (p *Pool) runWorker(own int) {
	w := &p.workers[own]
	for idle := 0; idle < workerSpins && !w.released.Load(); idle++ {
		if w.spin() {
			p.work(own)
			idle = 0
		} else {
			runtime.Gosched()
		}
	}
	w.running.Store(false)
}

// spin polls the queue for a while, and reports whether it has tasks.
func (w *worker) spin() bool {
	for range pollsPerSpin {
		if queue := w.queue.Load(); uint32(queue>>32) != uint32(queue) {
			return true
		}
	}
	return false
}

// work does tasks until none is left to begin.
func (p *Pool) work(own int) {
	size, finished := len(p.workers), int32(0)
	for i := range size {
		from := (own + i) % size
		for n, ok := p.workers[from].take(i == 0); ok; n, ok = p.workers[from].take(i == 0) {
			p.job.Do(from + n*int(p.active.Load()))
			finished++
		}
	}
	if finished > 0 && p.pending.Add(-finished) == callerAsleep {
		p.done <- struct{}{}
	}
}

// take removes the first of a worker's tasks for its owner, or steals the last for another.
func (w *worker) take(owner bool) (n int, ok bool) {
	for {
		queue := w.queue.Load()
		switch first, end := uint32(queue>>32), uint32(queue); {
		case first == end:
			return 0, false
		case owner && w.queue.CompareAndSwap(queue, queue+1<<32):
			return int(first), true
		case !owner && w.queue.CompareAndSwap(queue, queue-1):
			return int(end - 1), true
		}
	}
}
