package workpool

import (
	"runtime"
	"testing"
	"time"
)

type counter []int

func (t counter) Do(task int) { t[task]++ }

// straggler holds its second task, which is not the caller's, until the caller has gone to sleep.
type straggler struct {
	pool     *Pool
	begun    chan struct{}
	finished bool
}

func (s *straggler) Do(task int) {
	if task == 0 {
		<-s.begun
		return
	}
	close(s.begun)
	for s.pool.pending.Load() < callerAsleep {
		time.Sleep(time.Millisecond)
	}
	s.finished = true
}

func TestRunWaitsForASlowWorker(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(2))
	s := &straggler{pool: New(2), begun: make(chan struct{})}
	if s.pool.Run(s, 2); !s.finished {
		t.Error("Run returned before its last task ended")
	}
}

func TestEachTaskRunsOnceAndWorkersLeave(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(4))
	p := New(4)
	for tasks := range 200 {
		counts := make(counter, tasks)
		p.Limit(tasks * 5 % 6) // while workers of the last job are still about
		p.Run(counts, tasks)
		if tasks%3 == 0 {
			p.Release()
		}
		for task, n := range counts {
			if n != 1 {
				t.Fatalf("task %d of %d ran %d times", task, tasks, n)
			}
		}
	}
	for deadline := time.Now().Add(time.Minute); p.workers[1].running.Load() || p.workers[2].running.Load() || p.workers[3].running.Load(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("workers outlive the work")
		}
	}
}
