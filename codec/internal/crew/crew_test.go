package crew

import (
	"runtime"
	"testing"
	"time"
)

type tally []int

func (t tally) Do(round int) { t[round]++ }

// straggler holds its second round, which is a helper's, until the caller has gone to sleep.
type straggler struct {
	crew     *Crew
	begun    chan struct{}
	finished bool
}

func (s *straggler) Do(round int) {
	if round == 0 {
		<-s.begun
		return
	}
	close(s.begun)
	for s.crew.pending.Load() < asleep {
		time.Sleep(time.Millisecond)
	}
	s.finished = true
}

func TestRunWaitsForASlowHelper(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(2))
	s := &straggler{crew: New(2), begun: make(chan struct{})}
	if s.crew.Run(s, 2); !s.finished {
		t.Error("Run returned before its last round ended")
	}
}

func TestEachRoundRunsOnceAndHelpersLeave(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(4))
	c := New(4)
	for rounds := range 200 {
		counts := make(tally, rounds)
		c.Engage(rounds * 5 % 6) // while helpers of the last loop are still about
		c.Run(counts, rounds)
		if rounds%3 == 0 {
			c.Rest()
		}
		for round, n := range counts {
			if n != 1 {
				t.Fatalf("round %d of %d ran %d times", round, rounds, n)
			}
		}
	}
	for deadline := time.Now().Add(time.Minute); c.seats[1].taken.Load() || c.seats[2].taken.Load() || c.seats[3].taken.Load(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("helpers outlive the work")
		}
	}
}
