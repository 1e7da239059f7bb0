package demo

import (
	"net/netip"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/lab/link"
	"github.com/layercast/layercast/internal/lab/simnet"
	"github.com/layercast/layercast/transport"
)

var group = transport.Group{Addr: netip.MustParseAddrPort("239.255.0.1:5004")}

// behindLink sends a burst of packets, a second into a simulation, and returns
// how long each took to reach a receiver behind p. The receiver calls each, if
// set, after every batch.
func behindLink(t *testing.T, p link.Params, count int, each func(*shapedNetwork) error) (delays []time.Duration) {
	t.Helper()
	sim := simnet.New(1)
	from, to := sim.Root().AddHost(simnet.LinkConfig{}), sim.Root().AddHost(simnet.LinkConfig{})
	sentAt := from.Now().Add(time.Second)
	from.Go(time.Second, func() error {
		packets := make([]transport.Packet, count)
		for i := range packets {
			packets[i] = transport.Packet{To: group.Addr, Data: make([]byte, 1000-28-link.FrameOverhead)}
		}
		return from.Send(packets)
	})
	to.Go(0, func() error {
		network := shape(to, p)
		err := network.Join(group)
		for end := sentAt.Add(time.Second); err == nil && to.Now().Before(end); {
			var packets []transport.Packet
			packets, err = network.Receive(end)
			for _, packet := range packets {
				if !packet.Time.Equal(to.Now()) {
					t.Errorf("a packet due at %v came at %v", packet.Time, to.Now())
				}
				delays = append(delays, packet.Time.Sub(sentAt))
			}
			if err == nil && each != nil {
				err = each(network)
			}
		}
		return err
	})
	if err := sim.Run(time.Minute); err != nil {
		t.Fatal(err)
	}
	return delays
}

// tenMilliseconds is what each of behindLink's packets takes on this link.
var tenMilliseconds = link.Params{Rate: 800_000, Queue: 200 * time.Millisecond, Delay: 5 * time.Millisecond}

func TestLinkSpacesDelaysAndDrops(t *testing.T) {
	delays := behindLink(t, tenMilliseconds, 50, nil)
	if len(delays) != 20 {
		t.Fatalf("%d packets crossed, want the 20 that the queue holds", len(delays))
	}
	for i, got := range delays {
		if want := time.Duration(15+10*i) * time.Millisecond; got != want {
			t.Errorf("packet %d took %v, want %v", i, got, want)
		}
	}
}

func TestChangeReachesPacketsAlreadyQueued(t *testing.T) {
	delays := behindLink(t, tenMilliseconds, 10, func(n *shapedNetwork) error {
		n.set(link.Params{})
		return nil
	})
	if len(delays) != 10 || delays[9] != 15*time.Millisecond {
		t.Errorf("got delays %v, want all ten packets with the first", delays)
	}
}

func TestNothingIsDeliveredAfterALeave(t *testing.T) {
	delays := behindLink(t, tenMilliseconds, 10, func(n *shapedNetwork) error { return n.Leave(group) })
	if len(delays) != 1 {
		t.Errorf("%d packets were delivered, want only the one before the leave", len(delays))
	}
}

func TestWakeEndsTheWait(t *testing.T) {
	sim := simnet.New(1)
	host := sim.Root().AddHost(simnet.LinkConfig{})
	network := shape(host, tenMilliseconds)
	var returned time.Duration
	host.Go(0, func() error {
		_, err := network.Receive(host.Now().Add(time.Hour))
		returned = sim.Now()
		return err
	})
	sim.At(time.Second, network.Wake)
	if err := sim.Run(2 * time.Hour); err != nil || returned != time.Second {
		t.Errorf("Receive returned at %v with error %v, want 1s", returned, err)
	}
}
