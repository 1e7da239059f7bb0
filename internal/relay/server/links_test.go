package server_test

import (
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/lab/link"
	"github.com/layercast/layercast/internal/lab/simnet"
	"github.com/layercast/layercast/internal/relay/server"
	"github.com/layercast/layercast/internal/relay/tunnel"
	"github.com/layercast/layercast/internal/test/sim"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/sender"
	"github.com/layercast/layercast/transport"
)

// hum is sound at 32 kb/s, of which every packet is the same.
type hum struct{}

func (hum) Rate() int  { return 32_000 }
func (hum) Live() bool { return false }

func (hum) Read() ([]byte, time.Duration, error) {
	const celt20ms = 0xf8 // Opus's first byte
	return append([]byte{celt20ms}, make([]byte, 79)...), 0, nil
}

func (hum) Play(receiver.Sound) error { return nil }

var withSound = sync.OnceValue(func() *sim.Recording {
	return sim.Record(sender.Config{Source: newScene(), Sound: hum{}, Rates: rates, Duration: length + second})
})

func TestReorderingIsNotTakenForLoss(t *testing.T) {
	sim.Seeds(t, func(t *testing.T, seed uint64) {
		w := newCampus(t, seed, standard(), server.Config{})
		l := sim.UnicastLink(20_000_000, 0, 10*ms)
		l.Down.Reorder = 30 * ms
		v := w.watch(l, tunnel.Auto, sim.Options{})
		w.RunUntil(length)
		checkLevel(t, "reordered", v, 5)
		if shortest, longest := v.DelayRange(settled); w.stats.Resent > 10 || longest-shortest > 30 {
			t.Errorf("%d packets resent, and a delay from %.0f to %.0f ms", w.stats.Resent, shortest, longest)
		}
	})
}

func TestLossAmidReorderingIsRepaired(t *testing.T) {
	sim.Seeds(t, func(t *testing.T, seed uint64) {
		w := newCampus(t, seed, standard(), server.Config{})
		l := sim.UnicastLink(20_000_000, 0.05, 10*ms)
		l.Down.Reorder = 30 * ms
		v := w.watch(l, tunnel.Auto, sim.Options{})
		w.RunUntil(length)
		checkRepair(t, "ARQ", v)
		if lost := v.Last().Link.Lost; w.stats.Resent > lost*5/4 {
			t.Errorf("%d packets resent for %d lost", w.stats.Resent, lost)
		}
	})
}

func TestStallsAreNotTakenForLoss(t *testing.T) {
	sim.Seeds(t, func(t *testing.T, seed uint64) {
		w := newCampus(t, seed, standard(), server.Config{})
		l := sim.UnicastLink(3_000_000, 0, 30*ms)
		l.Down.Queue, l.Down.Stall, l.Down.StallEvery = 1500*ms, 600*ms, 4*second
		v := w.watch(l, tunnel.Auto, sim.Options{})
		w.RunUntil(length)
		if lost := v.Last().Lost; lost+w.stats.Resent+w.stats.Late > 0 {
			t.Errorf("%d packets lost, %d resent and %d given up", lost, w.stats.Resent, w.stats.Late)
		}
	})
}

// A receiver often leaves a layer and joins it again while the link still holds its packets.
func TestCellularLinkShowsOnlyItsTrueLosses(t *testing.T) {
	sim.Seeds(t, func(t *testing.T, seed uint64) {
		w := newCampus(t, seed, standard(), server.Config{})
		l := sim.UnicastLink(0, 0, 30*ms)
		l.Down.Trace, l.Down.Queue = link.Cellular(seed, 700_000, length), 10*second
		v := w.watch(l, tunnel.Auto, sim.Options{})
		w.RunUntil(length)
		if last := v.Last(); last.Leaves == 0 || last.Lost+w.stats.Resent > 0 {
			t.Errorf("%d leaves, %d packets lost and %d resent", last.Leaves, last.Lost, w.stats.Resent)
		}
	})
}

func TestLossesBesideTCPAreRepairedAtASteadyDelay(t *testing.T) {
	sim.Seeds(t, func(t *testing.T, seed uint64) {
		w := newCampus(t, seed, standard(), server.Config{})
		l := sim.UnicastLink(3_000_000, 0, 10*ms)
		l.Down.Queue = 100 * ms
		v := w.watch(l, tunnel.Auto, sim.Options{})
		w.TCP(w.AddHost(), v.Host, simnet.Cross{Start: 6 * second})
		w.RunUntil(length)
		lost, left := v.Unrepaired(settled)
		shortest, longest := v.DelayRange(settled)
		t.Logf("%d lost, %d left, and a delay from %.0f to %.0f ms", lost, left, shortest, longest)
		if left > 2 || shortest < 200 || longest-shortest > 50 {
			t.Error("want at most 2 left, and a steady delay with time for a retransmission")
		}
	})
}

func TestSoundIsSentTwiceWithNoTimeToResend(t *testing.T) {
	sim.Seeds(t, func(t *testing.T, seed uint64) {
		w := newCampus(t, seed, withSound(), server.Config{})
		config := receiver.Config{Speaker: hum{}, Latency: 300 * ms}
		v := w.watch(sim.UnicastLink(0, 0.03, 300*ms), tunnel.SoftARQ, sim.Options{Config: config})
		w.RunUntil(length)
		then, now := v.At(settled), v.Last()
		// Without copies, about 22 would be missing.
		if missing, played := now.SoundMissing-then.SoundMissing, now.SoundPlayed-then.SoundPlayed; missing > 6 || played < 700 {
			t.Errorf("%d packets of sound missing, and %d played", missing, played)
		}
	})
}

// lossyUpstream loses a share of the multicast that reaches a host.
type lossyUpstream struct {
	*simnet.Host
	loss   float64
	random *rand.Rand
}

func (n *lossyUpstream) Receive(deadline time.Time) ([]transport.Packet, error) {
	packets, err := n.Host.Receive(deadline)
	lost := func(p transport.Packet) bool { return p.To.Addr().IsMulticast() && n.random.Float64() < n.loss }
	return slices.DeleteFunc(packets, lost), err
}

func TestLossUpstreamIsRepairedByParityAndTold(t *testing.T) {
	const passphrase = "a long passphrase"
	talk := sim.Record(sender.Config{Source: newScene(), Rates: rates[:4], Duration: length + second, Passphrase: passphrase})
	sim.Seeds(t, func(t *testing.T, seed uint64) {
		w := newCampus(t, seed, talk, server.Config{})
		w.network = &lossyUpstream{Host: w.host, loss: 0.05, random: w.Rand}
		watch := func(loss float64, scheme tunnel.Scheme, repair receiver.Repair) *sim.Viewer {
			config := receiver.Config{Passphrase: passphrase, Repair: repair}
			return w.watch(sim.UnicastLink(0, loss, 10*ms), scheme, sim.Options{Config: config})
		}
		clean, lossy := watch(0, tunnel.Auto, receiver.RepairHybrid), watch(0.05, tunnel.Auto, receiver.RepairHybrid)
		unrepaired := watch(0, tunnel.None, receiver.RepairNone)
		w.RunUntil(length)
		for _, v := range []*sim.Viewer{clean, lossy} {
			checkRepair(t, "parity", v)
			checkLevel(t, "parity", v, 4)
			if trouble := v.Last().Trouble; trouble != "" {
				t.Errorf("with parity, the trouble is %q", trouble)
			}
		}
		for _, trouble := range []string{w.stats.Trouble, unrepaired.Last().Trouble} {
			if !strings.Contains(trouble, "lost before they reach") {
				t.Errorf("the trouble is %q", trouble)
			}
		}
	})
}
