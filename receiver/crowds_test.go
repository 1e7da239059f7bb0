package receiver_test

import (
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/lab/simnet"
	"github.com/layercast/layercast/internal/test/sim"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/sender"
	"github.com/layercast/layercast/transport"
)

// defaultTalk has the default ladder, whose top is 864k.
var defaultTalk = sync.OnceValue(func() *sim.Recording {
	return sim.Record(sender.Config{Source: sim.NewScene(176, 144), Duration: 95 * second})
})

// Those who join late meet a queue that is full already, and must not take its losses
// for a noisy link's.
func TestTalksShareAFullLink(t *testing.T) {
	skipIfShort(t)
	const viewersEach, from, end = 4, 45 * second, 90 * second
	var misses sim.Misses // about one run in twenty is still settling when the count begins
	defer misses.Limit(t, 0.1)
	for _, c := range []struct{ talks, rate int }{{2, 1_000_000}, {3, 1_500_000}, {3, 2_500_000}, {4, 1_400_000}, {4, 3_000_000}} {
		t.Run(fmt.Sprint(c.talks, " on ", c.rate), func(t *testing.T) {
			sim.Seeds(t, func(t *testing.T, seed uint64) {
				w := sim.NewWorld(t, seed, nil)
				l := sim.Link(c.rate, 0)
				l.Down.Delay = 5 * time.Millisecond
				site := w.Root().AddSwitch(l)
				var talks [][]*sim.Viewer
				for n := range c.talks {
					session, _ := transport.ParseSession(fmt.Sprintf("239.255.%d.1:%d", 50+n, 6000+1000*n))
					start := w.Within(20 * second)
					w.Play(defaultTalk(), session, start)
					var viewers []*sim.Viewer
					for range viewersEach {
						o := sim.Options{Under: site, Start: start + w.Within(20*second), Config: receiver.Config{Session: session}}
						viewers = append(viewers, w.Watch(simnet.LinkConfig{}, o))
					}
					talks = append(talks, viewers)
				}
				w.RunUntil(end)

				lowest := c.rate
				for _, viewers := range talks {
					rate := 0
					for _, v := range viewers {
						rate += (v.MeanRate(from-v.Start) - v.Last().ParityRate) / viewersEach
					}
					lowest = min(lowest, rate)
				}
				first := talks[0][0]
				dropped, share := first.Dropped(from-first.Start), float64(lowest*c.talks)/float64(c.rate)
				t.Logf("%.2f%% dropped, and the poorest talk has %.2f of a fair share", 100*dropped, share)
				misses.Check(t, dropped < 0.02 && share >= 0.5, "either is outside its limit")
				if dropped > 0.05 || share < 0.4 {
					t.Error("that is a collapse")
				}
			})
		})
	}
}
