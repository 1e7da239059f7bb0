package lab

import (
	"slices"
	"testing"

	"github.com/layercast/layercast/internal/lab/scenario"
)

func TestDecisionsGiveTheirReasons(t *testing.T) {
	log := simulate(t, `
		duration = "40s"
		broadcast = [{rates = ["32k", "256k"]}]
		receiver = [{adapt = "classic", rate = "100k"}]`).Trials[0].Receivers[0][0]
	tried := slices.IndexFunc(log.Decisions, func(d Decision) bool { return d.Held == 1 && d.Level == 2 })
	failed := slices.IndexFunc(log.Decisions, func(d Decision) bool { return d.Held == 2 && d.Level == 1 })
	if tried < 0 || failed < tried || log.Decisions[tried].Reason != "join experiment" || log.Decisions[failed].Reason != "experiment failed" {
		t.Errorf("the decisions are %+v", log.Decisions)
	}
}

func TestMovesOfTheBudgetLeaveRoomForReasons(t *testing.T) {
	m := &monitor{backend: newSimulation(&scenario.Trial{}, 1), maxDecisions: 4}
	c := recordedController{monitor: m}
	for budget := range 10 {
		c.record(Decision{Level: 1, Budget: budget})
		c.record(Decision{Level: 1, Budget: budget})
	}
	for _, reason := range []string{"a", "a", "b", "c"} {
		c.record(Decision{Level: 1, Budget: 9, Reason: reason})
	}
	if len(m.Decisions) != 4 || m.Decisions[3].Reason != "b" || m.Unrecorded != 9 {
		t.Errorf("kept %+v, and left out %d", m.Decisions, m.Unrecorded)
	}
}
