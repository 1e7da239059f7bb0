package recv

import (
	"slices"
	"testing"

	"github.com/layercast/layercast/receiver"
)

func TestSilenceIsExplainedOnceForEachSpell(t *testing.T) {
	var s silence
	var explained []float64
	now := 0.0
	for _, spell := range []struct {
		until   float64
		state   receiver.State
		trouble string
	}{
		{10, receiver.Waiting, ""}, {20, receiver.Playing, ""}, {20.5, receiver.Reconnecting, ""}, {30, receiver.Playing, ""},
		{40, receiver.Reconnecting, ""}, {50, receiver.Playing, ""}, {60, receiver.Reconnecting, "Interface eth0 is down."}, {70, receiver.Ended, ""},
	} {
		for ; now < spell.until; now += 0.25 {
			if s.due(receiver.Stats{Time: now, State: spell.state, Trouble: spell.trouble}) {
				explained = append(explained, now)
			}
		}
	}
	if want := []float64{3, 31}; !slices.Equal(explained, want) {
		t.Errorf("explained at %v s, want %v", explained, want)
	}
}
