package stream_test

import (
	"slices"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/test/sim"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/sender"
)

// Packets that waited for their key, like those after a gap in a recording, look
// as if this machine had been slow to read them.
func TestLossesAreNotBlamedOnAPromptMachine(t *testing.T) {
	const (
		key = "correct horse battery staple"
		ms  = time.Millisecond
	)
	talk := sim.Record(sender.Config{Source: sim.NewScene(96, 64), Rates: []int{64_000}, Passphrase: key, Duration: 6 * time.Second})
	for name, c := range map[string]struct {
		offline           bool
		keyFrom           time.Duration // no announcement comes sooner
		lossFrom, lossEnd time.Duration
	}{
		"live, before the key":     {keyFrom: 900 * ms, lossFrom: 400 * ms, lossEnd: 700 * ms},
		"recorded, before the key": {offline: true, keyFrom: 900 * ms, lossFrom: 400 * ms, lossEnd: 700 * ms},
		"recorded, in an outage":   {offline: true, lossFrom: 2 * time.Second, lossEnd: 4 * time.Second},
	} {
		t.Run(name, func(t *testing.T) {
			var lost uint64
			damaged := talk.Excerpt(5 * time.Second)
			damaged.Packets = slices.DeleteFunc(damaged.Packets, func(p sim.Packet) bool {
				group, control, _ := sim.Session.Locate(p.To)
				if control {
					return p.At < c.keyFrom
				}
				drop := p.At >= c.lossFrom && p.At < c.lossEnd
				if drop && group == 0 {
					lost++
				}
				return drop
			})
			w := sim.NewWorld(t, 1, nil)
			v := w.Watch(sim.Link(0, 0), sim.Options{Decode: true, Config: receiver.Config{Passphrase: key, Offline: c.offline}})
			w.Play(damaged, sim.Session, 100*ms)
			w.RunUntil(5 * time.Second)
			if got := v.Last().Lost; lost == 0 || got != lost {
				t.Errorf("%d packets were lost, and it counted %d", lost, got)
			}
		})
	}
}
