package receiver_test

import (
	"sync"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/test/sim"
	"github.com/layercast/layercast/sender"
)

const (
	second = time.Second
	// maxLateness is the period of the fast controller's probes and retries, so a
	// random part of it meets them in any phase.
	maxLateness = 8 * second
)

var (
	session = sim.Session
	ladder  = []int{64_000, 128_000, 256_000, 512_000, 1_024_000, 2_048_000}
)

var standard = sync.OnceValue(func() *sim.Recording {
	return sim.Record(sender.Config{Source: sim.NewScene(176, 144), Rates: ladder, Duration: 100*second + maxLateness})
})

// midTalk returns a world in which the standard talk began a random while ago,
// and has at least 100 s to go.
func midTalk(t *testing.T, seed uint64) *sim.World {
	w := sim.NewWorld(t, seed, nil)
	w.Play(standard(), session, -w.Within(maxLateness))
	return w
}

// skipIfShort spares the race detector the long simulations, which run on one
// goroutine at a time.
func skipIfShort(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip("a long simulation")
	}
}
