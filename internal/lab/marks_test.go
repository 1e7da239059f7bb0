package lab

import (
	"context"
	"slices"
	"testing"

	"github.com/layercast/layercast/internal/lab/testbed"
	"github.com/layercast/layercast/internal/test/testenv"
	"github.com/layercast/layercast/rlm"
)

// markCounter takes every layer, whatever it sees.
type markCounter struct{ marked, unmarked int }

func (c *markCounter) Observe(a rlm.Arrival) {
	if a.Marked {
		c.marked++
	} else {
		c.unmarked++
	}
}

func (c *markCounter) Decide(s rlm.Situation) rlm.Decision {
	return rlm.Decision{Budget: s.Ladder[len(s.Ladder)-1].Rate}
}

func checkMarks(t *testing.T, play func(context.Context, Config) (*Result, error)) {
	c := configOf(t, `
		duration = "4s"
		broadcast = [{name = "asks", rates = ["64k", "512k"], ecn = true}, {name = "plain", rates = ["64k", "512k"]}]
		receiver = [
			{watch = "asks", adapt = "fast", rate = "400k", queue = "5s", aqm = "fq_codel"},
			{watch = "plain", adapt = "classic", rate = "400k", queue = "5s", aqm = "fq_codel"},
		]`)
	c.Video = NoVideo(cif)
	var asks, plain markCounter
	c.Scenario.Controllers["fast"] = func(uint64) rlm.Controller { return &asks }
	c.Scenario.Controllers["classic"] = func(uint64) rlm.Controller { return &plain }
	if _, err := play(t.Context(), c); err != nil {
		t.Fatal(err)
	}
	if asks.marked == 0 || asks.unmarked == 0 || plain.marked > 0 || plain.unmarked == 0 {
		t.Errorf("with ECN a controller saw %+v, and without it %+v", asks, plain)
	}
}

func TestMarksReachTheController(t *testing.T) { checkMarks(t, Sim) }

func TestMarksCrossTheKernelAndRealSockets(t *testing.T) {
	if permitted, _ := testbed.Permitted(); !permitted {
		testenv.Skip(t, "this test needs to make network namespaces")
	}
	checkMarks(t, Run)
}

// CoDel keeps TCP's queue short and only marks the broadcast, so nothing but the
// marks tells the receiver that its top level leaves TCP a fifth of the link.
func TestFastHeedsMarks(t *testing.T) {
	for _, r := range simulateWith(t, NoVideo(cif), `
		duration = "40s"
		skip = "15s"
		seeds = 3
		broadcast = [{ecn = true, parity = false}]
		receiver = [{name = "a", rate = "2500k", queue = "500ms", delay = "10ms", aqm = "codel"}]
		cross = [{kind = "tcp", to = "a", start = "8s"}]`).Trials {
		s := r.Summaries()[0]
		within(t, "TCP's rate", s.CrossRate, 1e6, 2.1e6)
		within(t, "the loss", s.Loss, 0, 0)
		if !slices.ContainsFunc(r.Receivers[0][0].Decisions, func(d Decision) bool { return d.Reason == "ECN marks" }) {
			t.Errorf("seed %d: no decision is put down to marks", r.Seed)
		}
	}
}
