package crew

import (
	"runtime"
	"testing"
	"time"
)

type tally []int

func (t tally) Do(round int) { t[round]++ }

func TestEachRoundRunsOnceAndHelpersLeave(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(4))
	c := New(4)
	for rounds := range 200 {
		counts := make(tally, rounds)
		c.Run(counts, rounds)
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
