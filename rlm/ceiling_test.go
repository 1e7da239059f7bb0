package rlm

import (
	"testing"
	"time"
)

func TestCeilingWaitsForATrade(t *testing.T) {
	protected, next := Step{Layers: 3, Rate: 500_000}, Step{Layers: 4, Rate: 620_000}
	c := ceiling{limit: 520_000, imposedAt: time.Second}
	s, granted := Situation{Ladder: []Step{protected, next}, Held: Step{Layers: 3, Rate: 350_000}}, 0
	budgetAt := func(until time.Duration) int {
		for ; s.Now < until; s.Now += 20 * time.Millisecond {
			s.Clock = s.Now
			c.update(&s, new(path), false, granted)
			granted = c.apply(s.Ladder, maxRate)
		}
		return granted
	}
	if got := budgetAt(round + slowLeave + time.Second/2); got != next.Rate {
		t.Errorf("the budget is back at %d before the parity has been left", got)
	}
	if got := budgetAt(2*round - time.Second); got != c.limit {
		t.Errorf("the budget stays at %d for a step that is never taken", got)
	}
}
