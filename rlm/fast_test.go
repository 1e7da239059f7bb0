package rlm_test

import (
	"fmt"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/layercast/layercast/internal/test/sim"
	"github.com/layercast/layercast/rlm"
)

// modelSeeds is more than the simulations get, as the model is cheap.
const modelSeeds = 12

func congested(r record) bool { return r.Congested }
func troubled(r record) bool  { return r.Trouble != "" }

// settledFast returns a model whose fast controller has had time to find a level.
func settledFast(t *testing.T, seed uint64, rate, level int) *model {
	t.Helper()
	m := newModel(rlm.NewFast(), seed, rate)
	m.run(6 * second)
	if m.level != level {
		t.Fatalf("level %d after 6 s on a link of %d, want %d", m.level, rate, level)
	}
	return m
}

func TestFastFindsAndKeepsItsLevelWithoutLoss(t *testing.T) {
	for rate, level := range map[int]int{100_000: 1, 180_000: 2, 400_000: 3, 700_000: 4, 1_500_000: 5, unlimited: 6} {
		t.Run(fmt.Sprint(rate), func(t *testing.T) {
			sim.ManySeeds(t, modelSeeds, func(t *testing.T, seed uint64) {
				m := settledFast(t, seed, rate, level)
				atStart := m.all.Lost // the first probes can overflow a narrow link's queue
				h := m.run(time.Minute)
				if lost := m.all.Lost - atStart; h.shareOn(level) < 1 || lost > 0 || h.any(troubled) {
					t.Errorf("on its level for %.0f%% of the time, with %d lost", 100*h.shareOn(level), lost)
				}
			})
		})
	}
}

func TestFastLeavesRandomLossToParity(t *testing.T) {
	sim.ManySeeds(t, modelSeeds, func(t *testing.T, seed uint64) {
		m := settledFast(t, seed, 700_000, 4)
		m.loss = 0.2
		if h := m.run(time.Minute); h.shareOn(4) < 1 || h.any(congested) {
			t.Errorf("on its level for %.0f%% of the time; congested: %v", 100*h.shareOn(4), h.any(congested))
		}
	})
}

func TestFastTakesExtremeLossForCongestion(t *testing.T) {
	sim.ManySeeds(t, modelSeeds, func(t *testing.T, seed uint64) {
		m := settledFast(t, seed, unlimited, 6)
		m.loss = 0.8
		if h := m.run(10 * second); m.level == 6 || !h.any(congested) {
			t.Errorf("level %d; congested: %v", m.level, h.any(congested))
		}
	})
}

func TestFastFollowsTheLinkDownAndUp(t *testing.T) {
	sim.ManySeeds(t, modelSeeds, func(t *testing.T, seed uint64) {
		m := settledFast(t, seed, 1_500_000, 5)
		m.rate = 400_000
		if !m.run(3 * second).any(congested) {
			t.Error("the queue's losses were not marked as congestion")
		}
		h := m.run(20 * second)
		if h.shareOn(3) < 1 || h.any(func(r record) bool { return r.queue > 100*ms }) {
			t.Errorf("on level 3 for %.0f%% of the time, or with a long queue", 100*h.shareOn(3))
		}
		m.rate = 1_500_000
		if !m.runUntil(5, 15*second) {
			t.Errorf("level %d once the link has widened", m.level)
		}
	})
}

// A deep token bucket passes trains at line speed, so only an experiment finds its rate.
func TestFastBacksOffFromARateThatKeepsFailing(t *testing.T) {
	sim.ManySeeds(t, modelSeeds, func(t *testing.T, seed uint64) {
		m := newModel(rlm.NewFast(), seed, 1_300_000)
		m.bucket = 32_000
		m.run(time.Minute)
		h := m.run(4 * time.Minute)
		if rises, _ := h.changes(); len(rises) == 0 || len(rises) > 12 || h.shareOn(5) < 0.97 {
			t.Errorf("%d rises, and on level 5 for %.0f%% of the time", len(rises), 100*h.shareOn(5))
		}
	})
}

func TestFastYieldsToOtherTrafficAndReturns(t *testing.T) {
	sim.ManySeeds(t, modelSeeds, func(t *testing.T, seed uint64) {
		m := settledFast(t, seed, 1_300_000, 5)
		m.cross = 600_000
		m.run(6 * second)
		if share := m.run(time.Minute).shareOn(4); share < 0.9 {
			t.Errorf("on level 4, which fits what is left, for %.0f%% of the time", 100*share)
		}
		m.cross = 0
		if !m.runUntil(5, 70*second) {
			t.Errorf("level %d once the link is free", m.level)
		}
	})
}

func TestFastDoesNotClimbInAnOutage(t *testing.T) {
	sim.ManySeeds(t, modelSeeds, func(t *testing.T, seed uint64) {
		m := settledFast(t, seed, 700_000, 4)
		m.loss = 1
		if m.run(30 * second).any(func(r record) bool { return r.level > 4 }) {
			t.Error("it rose while nothing arrived")
		}
		m.loss = 0
		m.run(20 * second)
		if m.level != 4 {
			t.Errorf("level %d after the outage", m.level)
		}
	})
}

func TestFastReportsCongestionThatLeavingCannotCure(t *testing.T) {
	sim.ManySeeds(t, modelSeeds, func(t *testing.T, seed uint64) {
		m := settledFast(t, seed, 100_000, 1)
		m.rate = 50_000
		h := m.run(20 * second)
		if last := h[len(h)-1]; !troubled(last) || !last.Congested || !last.Queued {
			t.Errorf("%+v", last)
		}
		m.rate = 100_000
		m.run(10 * second)
		if m.run(10 * second).any(troubled) {
			t.Error("the trouble outlasts its cause")
		}
	})
}

// Whatever the link does, a budget is a rate, and an announcement names a level.
func TestDecisionsAreInRange(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		seed := rapid.Uint64().Draw(t, "seed")
		c := rlm.NewFast()
		if rapid.Bool().Draw(t, "classic") {
			c = rlm.NewClassic(seed)
		}
		m := newModel(c, seed, unlimited)
		for range 6 {
			m.rate = rapid.IntRange(1000, 5_000_000).Draw(t, "rate")
			m.bucket = rapid.IntRange(0, 64_000).Draw(t, "bucket")
			m.cross = rapid.IntRange(0, m.rate).Draw(t, "cross")
			m.loss = rapid.Float64Range(0, 1).Draw(t, "loss")
			m.heard = rapid.IntRange(0, 255).Draw(t, "heard")
			for _, r := range m.run(5 * second) {
				if r.Budget < 0 || r.Announce < 0 || r.Announce > len(ladder) {
					t.Fatalf("%+v", r)
				}
			}
		}
	})
}
