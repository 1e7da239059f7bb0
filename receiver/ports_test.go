package receiver_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/lab/simnet"
	"github.com/layercast/layercast/internal/test/sim"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/sender"
	"github.com/layercast/layercast/transport"
)

var errPortInUse = errors.New("in use")

// crowdedHost shares its machine with other programs, which hold some ports.
type crowdedHost struct {
	transport.Network
	busy []uint16
}

func (h *crowdedHost) Join(g transport.Group) error {
	if slices.Contains(h.busy, g.Addr.Port()) {
		return fmt.Errorf("port %d is %w", g.Addr.Port(), errPortInUse)
	}
	return h.Network.Join(g)
}

func (h *crowdedHost) wrap(host *simnet.Host) transport.Network {
	h.Network = host
	return h
}

var fourLayers = sync.OnceValue(func() *sim.Recording {
	return sim.Record(sender.Config{Source: sim.NewScene(96, 96), Rates: []int{64_000, 128_000, 256_000, 512_000}, Duration: 40 * time.Second})
})

func portOf(group int) uint16 { return sim.Session.RTP(group).Addr.Port() }

func TestBusyPortsArePlannedAround(t *testing.T) {
	const layers, parityGroups = 4, 5
	const firstProbe = layers * (1 + parityGroups)
	for name, c := range map[string]struct {
		groups []int
		level  int
	}{
		"parity": {[]int{layers, layers + parityGroups + 1, layers + 3*parityGroups}, 4},
		"layer":  {[]int{2}, 2},
		"probes": {[]int{firstProbe + 1}, 4},
	} {
		t.Run(name, func(t *testing.T) {
			sim.Seeds(t, func(t *testing.T, seed uint64) {
				w, host := sim.NewWorld(t, seed, fourLayers()), new(crowdedHost)
				for _, group := range c.groups {
					host.busy = append(host.busy, portOf(group))
				}
				v := w.Watch(sim.Link(0, 0.2), sim.Options{Wrap: host.wrap})
				w.RunUntil(28 * time.Second)
				lost, left := v.Unrepaired(12 * time.Second)
				if last := v.Last(); last.Level != c.level || left > lost/10 || !strings.Contains(last.Trouble, "is in use") {
					t.Errorf("level %d, %d of %d losses left, and the trouble is %q", last.Level, left, lost, last.Trouble)
				}
				host.busy = nil
				w.RunUntil(39 * time.Second)
				if last := v.Last(); last.Level != layers || last.Trouble != "" {
					t.Errorf("once the ports were free: level %d, and the trouble is %q", last.Level, last.Trouble)
				}
			})
		})
	}
}

func TestBusyBaseGroupIsAnError(t *testing.T) {
	for _, port := range []uint16{portOf(0), portOf(0) + 1} {
		host := &crowdedHost{Network: sim.NewWorld(t, 1, nil).AddHost(), busy: []uint16{port}}
		r, err := receiver.New(receiver.Config{Network: host, Session: sim.Session})
		if err == nil {
			err = r.Run(t.Context())
		}
		if !errors.Is(err, errPortInUse) {
			t.Errorf("with port %d busy: %v", port, err)
		}
	}
}

// Parity can overtake the end of its block, and restore packets that then arrive.
func TestPacketsThatArriveAreNotCountedAsRepaired(t *testing.T) {
	talk := fourLayers().Excerpt(10 * time.Second)
	for i, p := range talk.Packets {
		if group, _, _ := talk.Session.Locate(p.To); group < 4 {
			talk.Packets[i].At += 200 * time.Millisecond
		}
	}
	w := sim.NewWorld(t, 1, talk.Sort())
	v := w.Watch(sim.Link(0, 0), sim.Options{Config: receiver.Config{Offline: true}})
	w.RunUntil(10 * time.Second)
	if last := v.Last(); last.Lost+last.Repaired > 0 || last.ParityRate == 0 {
		t.Errorf("%d lost and %d repaired, with %d b/s of parity", last.Lost, last.Repaired, last.ParityRate)
	}
}
