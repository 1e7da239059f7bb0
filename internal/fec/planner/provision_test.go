package planner

import (
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/layercast/layercast/internal/proto/wire"
)

var fiveGroups = wire.Layout{Period: 267 * time.Millisecond, Groups: []wire.ParityGroup{
	{Epoch: 0, Share: 7}, {Epoch: 1, Share: 7}, {Epoch: 2, Share: 4}, {Epoch: 2, Share: 16}, {Epoch: 2, Share: 8},
}}

// trackOf returns a track whose layers have so many packets in a block.
func trackOf(blocks ...int) *wire.Track {
	t := &wire.Track{Distortion: 1000}
	for n, block := range blocks {
		t.Layers = append(t.Layers, wire.Layer{Rate: 30_000 * block, Packets: block, ParitySize: 1000, Distortion: 100 / float64(n+1)})
	}
	return t
}

func TestProvisionFollowsTheBlockAndTheTraits(t *testing.T) {
	for name, c := range map[string]struct {
		traits        wire.Traits
		block, groups int
	}{
		"thin":      {block: 8, groups: 4},
		"thick":     {block: 64, groups: 3},
		"predicted": {traits: wire.Traits{Simulcast: true, LossSpan: 2 * time.Second}, block: 8, groups: 5},
		"sound":     {traits: wire.Traits{Media: wire.Audio}, block: 64, groups: 5},
	} {
		track := trackOf(4, c.block)
		track.Traits = c.traits
		if got := Provision(track, 1, fiveGroups); got != c.groups {
			t.Errorf("%s: %d groups, want %d", name, got, c.groups)
		}
	}
}

func TestNoStepExceedsMaxGroups(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		track := trackOf(rapid.SliceOfN(rapid.IntRange(1, 48), 1, 12).Draw(t, "blocks")...)
		c := Conditions{
			Channel:   Channel{Loss: rapid.Float64Range(0.01, 0.3).Draw(t, "loss")},
			MaxGroups: track.Levels() + rapid.IntRange(0, 20).Draw(t, "spare groups"),
			Pinned:    rapid.IntRange(0, track.Levels()).Draw(t, "pinned"),
		}
		p := Planner{Scheme: rapid.SampledFrom([]Scheme{Hybrid, Unequal, Equal}).Draw(t, "scheme"), Latency: time.Second}
		steps := p.Plan(track, fiveGroups, c)
		if len(steps) == 0 {
			t.Fatal("there is no step")
		}
		for i, step := range steps {
			if groupsOf(step.Options) > float64(c.MaxGroups) || i > 0 && step.Rate < steps[i-1].Rate {
				t.Fatalf("step %d holds %.1f groups at %d", i, groupsOf(step.Options), step.Rate)
			}
		}
	})
}
