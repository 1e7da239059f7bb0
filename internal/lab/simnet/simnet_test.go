package simnet

import (
	"errors"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/lab/link"
	"github.com/layercast/layercast/transport"
)

const ms = time.Millisecond

var group = transport.Group{Addr: netip.MustParseAddrPort("239.255.42.1:5004")}

// talk sends a packet every 10 ms from time 0.
func talk(h *Host, to netip.AddrPort) {
	h.Go(0, func() error {
		packets := []transport.Packet{{To: to, Data: make([]byte, 972)}}
		for {
			if err := h.Send(packets); err != nil {
				return err
			}
			if _, err := h.Receive(h.Now().Add(10 * ms)); err != nil {
				return err
			}
		}
	})
}

// listen holds g from one time to another, and calls heard for each packet.
func listen(h *Host, g transport.Group, from, to time.Duration, heard func(transport.Packet)) {
	h.Go(from, func() error {
		err := h.Join(g)
		for end := epoch.Add(to); err == nil && h.Now().Before(end); {
			var packets []transport.Packet
			packets, err = h.Receive(end)
			for _, p := range packets {
				heard(p)
			}
		}
		return err
	})
}

func ignore(transport.Packet) {}

func finish(t testing.TB, n *Net, at time.Duration) {
	t.Helper()
	if err := errors.Join(n.Run(at), n.Close()); err != nil {
		t.Fatal(err)
	}
}

func TestWhenAGroupFlowsDownALink(t *testing.T) {
	far := link.Params{Delay: 30 * ms}
	for name, c := range map[string]struct {
		config      LinkConfig
		neighbour   bool
		first, last time.Duration
	}{
		"fast leave":   {LinkConfig{}, false, 1020 * ms, 2010 * ms},
		"slow leave":   {LinkConfig{Leave: 2 * time.Second}, false, 1020 * ms, 4010 * ms},
		"far":          {LinkConfig{Down: far, Up: far}, false, 1080 * ms, 2070 * ms},
		"no querier":   {LinkConfig{Flood: true}, false, 0, 5000 * ms},
		"neighbour":    {LinkConfig{}, true, 1020 * ms, 3010 * ms},
		"no multicast": {LinkConfig{NoMulticast: true}, false, -1, -1},
	} {
		n := New(1)
		talk(n.Root().AddHost(LinkConfig{}), group.Addr)
		edge := n.Root().AddSwitch(c.config)
		listen(edge.AddHost(LinkConfig{}), group, time.Second, 2*time.Second, ignore)
		if c.neighbour {
			listen(edge.AddHost(LinkConfig{}), group, 1500*ms, 3*time.Second, ignore)
		}
		first, last := time.Duration(-1), time.Duration(-1)
		edge.Link().Tap(func(transport.Packet, bool) {
			if last = n.Now(); first < 0 {
				first = last
			}
		})
		finish(t, n, 5*time.Second)
		if first != c.first || last != c.last {
			t.Errorf("%s: flowed from %v to %v, want %v to %v", name, first, last, c.first, c.last)
		}
	}
}

func TestHostsGetOnlyWhatIsTheirs(t *testing.T) {
	n := New(1)
	left, right := n.Root().AddSwitch(LinkConfig{}), n.Root().AddSwitch(LinkConfig{})
	wanted, other, caller := left.AddHost(LinkConfig{}), left.AddHost(LinkConfig{}), left.AddHost(LinkConfig{})
	receiver := right.AddHost(LinkConfig{})
	talk(wanted, group.Addr)
	talk(other, group.Addr)
	talk(left.AddHost(LinkConfig{}), netip.AddrPortFrom(group.Addr.Addr(), 5005))
	talk(caller, netip.AddrPortFrom(receiver.Addr6(), 2268))
	heard := map[netip.Addr]int{}
	listen(receiver, transport.Group{Addr: group.Addr, Source: wanted.Addr()}, 5*ms, time.Hour, func(p transport.Packet) { heard[p.From.Addr()]++ })
	finish(t, n, time.Second)
	if len(heard) != 2 || heard[wanted.Addr()] != 99 || heard[caller.Addr6()] != 100 {
		t.Errorf("heard %v", heard)
	}
	if got := right.Link().Down().Sent; got != 99+101 {
		t.Errorf("%d packets crossed to the receiver's switch, want 200", got)
	}
}

func TestRunRepeatsFromItsSeed(t *testing.T) {
	arrivals := func(seed uint64) (times []time.Time) {
		n := New(seed)
		talk(n.Root().AddHost(LinkConfig{}), group.Addr)
		rough := link.Shaped(700e3)
		rough.Loss, rough.Jitter = 0.2, 20*ms
		for range 5 {
			listen(n.Root().AddHost(LinkConfig{Down: rough}), group, 0, time.Hour, func(p transport.Packet) { times = append(times, p.Time) })
		}
		finish(t, n, 3*time.Second)
		return times
	}
	if a := arrivals(1); !slices.Equal(a, arrivals(1)) || slices.Equal(a, arrivals(2)) {
		t.Error("arrivals do not follow from the seed")
	}
}

func TestWakeAndFailure(t *testing.T) {
	n, failure := New(1), errors.New("woken")
	h := n.Root().AddHost(LinkConfig{})
	h.Go(0, func() error {
		_, err := h.Receive(h.Now().Add(time.Hour))
		return errors.Join(err, failure)
	})
	n.At(time.Second, h.Wake)
	if err := n.Run(time.Minute); !errors.Is(err, failure) || n.Now() != time.Second {
		t.Errorf("stopped at %v with %v", n.Now(), err)
	}
}

func TestCrossTraffic(t *testing.T) {
	n := New(1)
	narrow := link.Shaped(2e6)
	narrow.Delay = 20 * ms
	from, to := n.Root().AddHost(LinkConfig{}), n.Root().AddHost(LinkConfig{Down: narrow})
	udp := n.UDP(from, to, Cross{Rate: 800e3, On: time.Second, Off: 3 * time.Second, Stop: 10 * time.Second})
	a, b := n.TCP(from, to, Cross{Start: 10 * time.Second}), n.TCP(from, to, Cross{Start: 15 * time.Second})
	finish(t, n, 130*time.Second)
	if udp.Delivered != 3*100e3 {
		t.Errorf("three bursts delivered %d bytes, want 300000", udp.Delivered)
	}
	share := func(f *Flow) float64 { return float64(f.Delivered) * 8 / 120 / 2e6 }
	if total := share(a) + share(b); total < 0.95 || total > 1 || min(share(a), share(b)) < 0.3 {
		t.Errorf("two TCP flows took %.2f and %.2f of the link", share(a), share(b))
	}
	if c := to.Link().Down(); c.Dropped == 0 || c.Dropped > c.Sent/30 {
		t.Errorf("TCP should probe with a few drops, got %+v", c)
	}
}

// largeNetwork returns a network in which 1000 hosts get 100 packets a second.
func largeNetwork() *Net {
	n := New(1)
	talk(n.Root().AddHost(LinkConfig{}), group.Addr)
	edge := n.Root().AddSwitch(LinkConfig{Down: link.Shaped(1e6)})
	for range 1000 {
		listen(edge.AddHost(LinkConfig{}), group, 0, 1000*time.Hour, ignore)
	}
	return n
}

func TestDeliveryDoesNotAllocate(t *testing.T) {
	n := largeNetwork()
	allocations := testing.AllocsPerRun(1, func() { _ = n.Run(n.Now() + 100*ms) })
	finish(t, n, 0)
	if allocations > 100 {
		t.Errorf("%v allocations for 10 packets to 1000 hosts", allocations)
	}
}

func BenchmarkPacketTo1000Hosts(b *testing.B) {
	n := largeNetwork()
	for b.Loop() {
		_ = n.Run(n.Now() + 10*ms)
	}
	finish(b, n, 0)
}

func TestPriorityLinkSparesTheHigherClass(t *testing.T) {
	n := New(1)
	narrow := link.Shaped(1e6)
	narrow.Priority = true
	from, to := n.Root().AddHost(LinkConfig{}), n.Root().AddHost(LinkConfig{Down: narrow})
	const stop = 10 * time.Second
	high := n.UDP(from, to, Cross{Rate: 800_000, Stop: stop, Class: 2 << 2})
	low := n.UDP(from, to, Cross{Rate: 2_000_000, Stop: stop, Class: 1 << 2})
	finish(t, n, 2*stop)
	if high.Delivered != 1_000_000 || low.Delivered < 200_000 || low.Delivered > 300_000 {
		t.Errorf("delivered %d and %d bytes, want all 1,000,000 of the first and about 250,000", high.Delivered, low.Delivered)
	}
}
