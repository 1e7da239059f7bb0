package receiver_test

import (
	"net/netip"
	"testing"

	"github.com/layercast/layercast/internal/lab/simnet"
	"github.com/layercast/layercast/internal/test/sim"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/sender"
	"github.com/layercast/layercast/transport"
)

// groupCounter is a host that knows the most groups it has been in at once.
type groupCounter struct {
	*simnet.Host
	ports     map[transport.Group]bool
	maxGroups int
}

func (c *groupCounter) Join(g transport.Group) error {
	c.ports[g] = true
	groups := map[netip.Addr]bool{}
	for port := range c.ports {
		groups[port.Addr.Addr()] = true
	}
	c.maxGroups = max(c.maxGroups, len(groups))
	return c.Host.Join(g)
}

func (c *groupCounter) Leave(g transport.Group) error {
	delete(c.ports, g)
	return c.Host.Leave(g)
}

type discard struct{}

func (discard) Show(receiver.Frame) error { return nil }

func TestViewerOfTwoPicturesHoldsAtMost32Groups(t *testing.T) {
	skipIfShort(t)
	const from, end = 12 * second, 20 * second
	rates := []int{64_000, 128_000, 192_000, 256_000, 384_000, 512_000, 640_000, 768_000}
	talk := sim.Record(sender.Config{
		Source: sim.NewScene(176, 144), Rates: rates, Second: &sender.Video{Source: sim.NewScene(176, 144), Rates: rates}, Duration: end,
	})
	sim.Seeds(t, func(t *testing.T, seed uint64) {
		for _, repair := range []receiver.Repair{receiver.RepairHybrid, receiver.RepairFEC} {
			w := sim.NewWorld(t, seed, talk)
			counter := &groupCounter{ports: map[transport.Group]bool{}}
			v := w.Watch(sim.Link(0, 0.05), sim.Options{
				Config: receiver.Config{Repair: repair, SecondSink: discard{}},
				Wrap: func(host *simnet.Host) transport.Network {
					counter.Host = host
					return counter
				},
			})
			w.RunUntil(end)
			// Sixteen layers leave too few groups to protect each, so the top ones go without.
			lost, left := v.Unrepaired(from)
			if last := v.Last(); counter.maxGroups > 32 || last.Level+last.SecondLevel < 12 || left > lost*7/10 {
				t.Errorf("repair %v: up to %d groups, for levels %d and %d; %d of %d losses stayed",
					repair, counter.maxGroups, last.Level, last.SecondLevel, left, lost)
			}
		}
	})
}
