package strategy

import (
	"testing"
	"time"

	"github.com/layercast/layercast/rlm"
)

func TestClimbAddsOneLayerAtATimeAndFailsOnce(t *testing.T) {
	steps := []rlm.Step{{Layers: 1, Rate: 100}, {Layers: 2, Rate: 200}, {Layers: 3, Rate: 400}, {Layers: 3, Rate: 450}, {Layers: 4, Rate: 800}}
	var c carefulClimb
	for _, moment := range []struct {
		second, layers           int
		congested, ignoresLeaves bool
		limit                    int
	}{
		{second: 0, layers: 2, limit: 200},
		{second: 2, layers: 2, limit: 450},
		{second: 3, layers: 3, limit: 450},
		{second: 5, layers: 3, limit: 0},
		{second: 6, layers: 4, limit: 0},
		{second: 7, layers: 3, congested: true, limit: 0},
		{second: 8, layers: 2, congested: true, ignoresLeaves: true, limit: 450},
		{second: 9, layers: 3, ignoresLeaves: true, limit: 450},
		{second: 300, layers: 3, ignoresLeaves: true, limit: 450},
	} {
		now := time.Duration(moment.second) * time.Second
		c.observe(moment.layers, moment.congested, now)
		if got := c.limit(steps, moment.ignoresLeaves, now); got != moment.limit {
			t.Errorf("at %+v the limit is %d", moment, got)
		}
	}
}
