package rlm_test

import (
	"slices"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/test/sim"
	"github.com/layercast/layercast/rlm"
)

// steadyClassic returns a model on the top level, long after its last experiment.
func steadyClassic(t *testing.T, seed uint64) *model {
	t.Helper()
	m := newModel(rlm.NewClassic(seed), seed, unlimited)
	if !m.runUntil(len(ladder), 3*time.Minute) {
		t.Fatalf("level %d on an unlimited link", m.level)
	}
	m.run(30 * second)
	return m
}

func TestClassicAddsOneAnnouncedLayerAtATime(t *testing.T) {
	sim.ManySeeds(t, modelSeeds, func(t *testing.T, seed uint64) {
		rises, falls := steadyClassic(t, seed).history.changes()
		if len(rises) != len(ladder)-1 || len(falls) > 0 {
			t.Fatalf("%d rises and %d falls", len(rises), len(falls))
		}
		for i, r := range rises {
			if r.level != i+2 || r.Announce != r.level {
				t.Errorf("rise %d is %+v", i, r)
			}
			if i > 0 && r.at-rises[i-1].at < 5*second {
				t.Errorf("the experiment at %v overlaps the one at %v", r.at, rises[i-1].at)
			}
		}
	})
}

func TestClassicDropsAFailedLayerAndBacksOff(t *testing.T) {
	sim.ManySeeds(t, modelSeeds, func(t *testing.T, seed uint64) {
		m := newModel(rlm.NewClassic(seed), seed, 300_000)
		if !m.runUntil(4, 2*time.Minute) {
			t.Fatal("it never tried level 4")
		}
		if !m.runUntil(3, 2*second) {
			t.Fatal("its own experiment's loss did not end it at once")
		}
		m.run(5 * time.Minute)
		// The join timer is now at its limit of 60 s, and a wait is 0.5 to 4.5 times that.
		h := m.run(20 * time.Minute)
		rises, _ := h.changes()
		if len(rises) < 4 || h.shareOn(3) < 0.97 {
			t.Fatalf("%d experiments, and on level 3 for %.0f%% of the time", len(rises), 100*h.shareOn(3))
		}
		for i, r := range rises[1:] {
			if wait := r.at - rises[i].at; wait < 30*second || wait > 275*second {
				t.Errorf("%v between two experiments", wait)
			}
		}
	})
}

// The hysteresis state: loss that is over before it ends was another's experiment.
func TestClassicSitsOutBriefLoss(t *testing.T) {
	sim.ManySeeds(t, modelSeeds, func(t *testing.T, seed uint64) {
		m := steadyClassic(t, seed)
		m.loss = 0.3
		if !m.run(3 * second).any(congested) {
			t.Error("the loss went unnoticed")
		}
		m.loss = 0
		if h := m.run(time.Minute); h.shareOn(6) < 1 || h[len(h)-1].Congested {
			t.Error("it dropped a layer, or never became steady again")
		}
	})
}

// The measurement and drop states: lasting loss costs a layer, and then a wait.
func TestClassicShedsALayerAtATimeUnderLastingLoss(t *testing.T) {
	for name, loss := range map[string]float64{"loss": 0.3, "outage": 1} {
		t.Run(name, func(t *testing.T) {
			sim.ManySeeds(t, modelSeeds, func(t *testing.T, seed uint64) {
				m := steadyClassic(t, seed)
				m.loss = loss
				previous := m.now
				_, falls := m.run(3 * time.Minute).changes()
				if len(falls) < 5 {
					t.Fatalf("only %d falls", len(falls))
				}
				for i, r := range falls[:5] {
					if r.level != 5-i || r.at-previous < 5*second {
						t.Errorf("level %d after %v", r.level, r.at-previous)
					}
					previous = r.at
				}
				m.loss = 0
				if !m.runUntil(6, 10*time.Minute) {
					t.Errorf("level %d long after the loss", m.level)
				}
			})
		})
	}
}

func TestClassicBearsLossUnderItsThreshold(t *testing.T) {
	sim.ManySeeds(t, modelSeeds, func(t *testing.T, seed uint64) {
		m := steadyClassic(t, seed)
		m.loss = 0.02
		if share := m.run(2 * time.Minute).shareOn(6); share < 1 {
			t.Errorf("on the top level for %.0f%% of the time", 100*share)
		}
	})
}

// Shared learning: another's failed experiments back off this receiver's timer too.
func TestClassicLearnsFromOthersFailures(t *testing.T) {
	sim.ManySeeds(t, modelSeeds, func(t *testing.T, seed uint64) {
		m := newModel(rlm.NewClassic(seed), seed, unlimited)
		for range 4 { // doublings take the timer from 5 s to its limit of 60
			for range 20 {
				m.heard = 1 // keeps this receiver from experiments of its own
				m.run(second)
			}
			m.heard, m.loss = 2, 0.6
			m.run(2 * second)
			m.loss = 0
		}
		// The last failure drew a wait of at least 30 s. A timer that had not backed
		// off would mostly fire in the 10 s that are left once the state is steady.
		m.run(27 * second)
		if m.history.shareOn(1) < 1 {
			t.Error("it tried the level that others had failed on")
		}
	})
}

func TestClassicWaitsForAnExperimentOnItsOwnLevel(t *testing.T) {
	sim.ManySeeds(t, modelSeeds, func(t *testing.T, seed uint64) {
		m := newModel(rlm.NewClassic(seed), seed, unlimited)
		m.runUntil(2, time.Minute)
		for range 60 {
			m.heard = 2
			m.run(2 * second)
		}
		if m.level != 2 {
			t.Errorf("level %d while others were trying 2", m.level)
		}
		if !m.runUntil(3, time.Minute) {
			t.Error("it did not go on once they had stopped")
		}
	})
}

func TestClassicRepeatsFromItsSeed(t *testing.T) {
	run := func(seed uint64) history { return newModel(rlm.NewClassic(seed), 1, 300_000).run(2 * time.Minute) }
	if !slices.Equal(run(1), run(1)) || slices.Equal(run(1), run(2)) {
		t.Error("the same seed must give the same run, and another seed another")
	}
}
