package scenario

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/layercast/layercast/rlm"
)

func startsOf(t *Trial) []time.Duration {
	return []time.Duration{t.Broadcasts[0].Start, t.ReceiverSets[0].Members[0].Start, t.ReceiverSets[0].Members[1].Start, t.Flows[0].Start}
}

func TestOtherSeedsPutOffEveryStart(t *testing.T) {
	const text = `
		seed = 7
		seeds = 4
		sweep = {vary = "delay", values = ["1ms", "2ms"]}
		receiver = [{name = "a", count = 2, start = "2s", rate = "1M"}]
		cross = [{kind = "tcp", to = "a", start = "5s"}]`
	written := []time.Duration{0, 2 * time.Second, 2 * time.Second, 5 * time.Second}
	trials := mustParse(t, text).Trials
	if len(trials) != 8 || trials[7].Seed != 10 || !slices.Equal(startsOf(trials[0]), written) {
		t.Fatalf("%d trials, and the scenario's own seed starts at %v", len(trials), startsOf(trials[0]))
	}
	for i := 2; i < len(trials); i += 2 {
		times := startsOf(trials[i])
		if !slices.Equal(times, startsOf(trials[i+1])) || slices.Equal(times, startsOf(trials[i-2])) || times[1] == times[2] {
			t.Errorf("seed %d starts at %v, and with the next value at %v", trials[i].Seed, times, startsOf(trials[i+1]))
		}
		for n, at := range times {
			if at <= written[n] || at >= written[n]+time.Second {
				t.Errorf("seed %d moves %v to %v", trials[i].Seed, written[n], at)
			}
		}
	}
	if got := startsOf(mustParse(t, "stagger = 0"+text).Trials[7]); !slices.Equal(got, written) {
		t.Errorf("with no stagger the starts are %v", got)
	}
}

func TestEachOfManyBroadcastsHasItsReceivers(t *testing.T) {
	trial := mustParse(t, `
		sweep = {vary = "broadcasts", values = [1, 64]}
		receiver = [{count = 2}]`).Trials[1]
	watchers := map[string]int{}
	for _, m := range trial.ReceiverSets[0].Members {
		watchers[trial.Session(m.Broadcast).String()]++
	}
	if counts := slices.Compact(slices.Collect(maps.Values(watchers))); len(watchers) != 64 || !slices.Equal(counts, []int{2}) {
		t.Errorf("the sessions have these receivers: %v", watchers)
	}
}

func TestLeagueHasEveryControllerAndLevel(t *testing.T) {
	env := Environment{Controllers: map[string]func(uint64) rlm.Controller{"mine": rlm.NewClassic}}
	s, err := env.Parse("test", []byte(`
		sweep = {vary = "adapt", of = ["varied"]}
		broadcast = [{rates = ["64k", "128k"]}]
		receiver = [{name = "varied"}, {name = "rival", adapt = "classic"}]`))
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, trial := range s.Trials {
		varied, rival := trial.ReceiverSets[0], trial.ReceiverSets[1]
		got = append(got, fmt.Sprintf("%s: %s %d, %s %d", trial.Label, varied.Adapt, varied.Layers, rival.Adapt, rival.Layers))
	}
	want := []string{
		"mine: mine 0, classic 0", "fast: fast 0, classic 0", "classic: classic 0, classic 0", "level 1: fast 1, classic 0", "level 2: fast 2, classic 0",
	}
	if !slices.Equal(got, want) {
		t.Errorf("the trials are %q", got)
	}
}

func TestControllersNeedPlainFreeNames(t *testing.T) {
	for name, want := range map[string]string{"=1": "is not plain", "fast": "is built in", "mine": "is nil"} {
		err := Environment{Controllers: map[string]func(uint64) rlm.Controller{name: nil}}.Check()
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave %v, want %s", name, err, want)
		}
	}
}
