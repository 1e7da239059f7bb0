package ladder

import (
	"slices"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/fec/planner"
	"github.com/layercast/layercast/internal/proto/wire"
)

// levels returns a ladder with one step for each of some cumulative layers.
func levels(rates ...int) (steps []planner.Step) {
	var step planner.Step
	for _, rate := range rates {
		step.Rate, step.Options = step.Rate+rate, append(slices.Clone(step.Options), planner.Option{Rate: float64(rate)})
		steps = append(steps, step)
	}
	return steps
}

func TestTracksTakeTurns(t *testing.T) {
	picture := levels(64, 64, 128)
	sound := Claim{Steps: levels(48), Described: true}
	large, small := Claim{Steps: picture, Weight: 2, Described: true}, Claim{Steps: picture, Weight: 1, Described: true}
	for name, c := range map[string]struct {
		claims [wire.MaxTracks]Claim
		want   [][3]int
	}{
		"main larger": {
			claims: [wire.MaxTracks]Claim{large, small, sound},
			want:   [][3]int{{0, 0, 1}, {1, 0, 1}, {1, 1, 1}, {2, 1, 1}, {3, 1, 1}, {3, 2, 1}, {3, 3, 1}},
		},
		"second larger, after the sound, with no descriptions of its own": {
			claims: [wire.MaxTracks]Claim{small, sound, {Steps: picture, Weight: 2}},
			want:   [][3]int{{0, 1, 0}, {1, 1, 0}, {1, 1, 1}, {1, 1, 2}, {1, 1, 3}, {2, 1, 3}, {3, 1, 3}},
		},
		"a screen before the camera": {
			claims: [wire.MaxTracks]Claim{small, large, sound},
			want:   [][3]int{{0, 0, 1}, {0, 1, 1}, {1, 1, 1}, {1, 2, 1}, {1, 3, 1}, {2, 3, 1}, {3, 3, 1}},
		},
		"pinned, without sound": {
			claims: [wire.MaxTracks]Claim{{Steps: picture[2:], Weight: 2, Fixed: true, Described: true}, {Steps: picture[:1], Weight: 1}},
			want:   [][3]int{{3, 0, 0}, {3, 1, 0}},
		},
		"captions, which are no step by themselves": {
			claims: [wire.MaxTracks]Claim{large, {Steps: levels(4), Fixed: true}},
			want:   [][3]int{{1, 1, 0}, {2, 1, 0}, {3, 1, 0}},
		},
	} {
		var got [][3]int
		for _, a := range Combine(nil, c.claims) {
			got = append(got, [3]int{a[0].Level(), a[1].Level(), a[2].Level()})
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: %v, want %v", name, got, c.want)
		}
	}
}

func TestAnExchangeWaitsForItsLeave(t *testing.T) {
	const leave = 2 * time.Second
	held, next := Allocation{levels(100, 100)[1]}, Allocation{levels(190)[0]} // parity in place of a layer
	var l Leaving
	if held = l.Limit(&held, &next, 200, 0, leave); held.Step().Rate != 100 {
		t.Errorf("%+v while the layer is still arriving", held.Step())
	}
	if held = l.Limit(&held, &next, 200, leave+leave/8, leave); held.Step() != next.Step() {
		t.Errorf("%+v once it has stopped", held.Step())
	}
}
