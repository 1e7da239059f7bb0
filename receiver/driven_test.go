package receiver_test

import (
	"encoding/binary"
	"math"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/pion/rtcp"

	"github.com/layercast/layercast/internal/lab/simnet"
	"github.com/layercast/layercast/internal/test/sim"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/sender"
	"github.com/layercast/layercast/transport"
)

func sendDriven(w *sim.World, passphrase string, layers int) *sender.Stats {
	return w.Send(sender.Config{Source: sim.NewScene(128, 96), Rates: ladder[:layers], NetworkDriven: true, Passphrase: passphrase})
}

// subnet is fifty receivers behind a router, and a count of their repair traffic.
type subnet struct {
	*sim.World
	t       *testing.T
	source  *sender.Stats
	uplink  *simnet.Link
	viewers []*sim.Viewer

	nacks, localRepairs int
}

func newSubnet(t *testing.T, seed uint64, sharedLoss, ownLoss float64) *subnet {
	s := &subnet{World: sim.NewWorld(t, seed, nil), t: t}
	s.source = sendDriven(s.World, "", 3)
	uplink := sim.Link(0, sharedLoss)
	uplink.Routed, uplink.Down.Delay = true, 13*time.Millisecond
	site := s.Root().AddSwitch(uplink)
	s.uplink = site.Link()
	for i := range 50 {
		var own simnet.LinkConfig
		own.Down.Loss, own.Down.Delay, own.Up.Delay, own.Down.Jitter = ownLoss, time.Millisecond, time.Millisecond, time.Millisecond
		v := s.Watch(own, sim.Options{Under: site, Start: time.Duration(20*i) * time.Millisecond})
		v.Host.Link().Tap(s.count)
		s.viewers = append(s.viewers, v)
	}
	return s
}

func (s *subnet) count(p transport.Packet, down bool) {
	if down {
		return
	}
	if p.To.Port() == session.Addr.Port()+4 {
		s.localRepairs++
	}
	parts, _ := rtcp.Unmarshal(p.Data)
	for _, part := range parts {
		if nack, ok := part.(*rtcp.TransportLayerNack); ok {
			for _, pair := range nack.Nacks {
				s.nacks += len(pair.PacketList())
			}
		}
	}
}

func (s *subnet) designated() (found []*sim.Viewer) {
	for _, v := range s.viewers {
		if v.Last().Designated && v.Last().Time > (s.Now()-v.Start-second).Seconds() {
			found = append(found, v)
		}
	}
	return found
}

func (s *subnet) checkRepaired(from time.Duration) {
	for i, v := range s.viewers {
		if lost, left := v.Unrepaired(from); lost < 50 || left > 2+lost/30 || v.Last().Level != 3 {
			s.t.Errorf("receiver %d: %d of %d stayed lost, on level %d", i, left, lost, v.Last().Level)
		}
	}
}

func TestNACKsSuppressEachOther(t *testing.T) {
	skipIfShort(t)
	sim.Seeds(t, func(t *testing.T, seed uint64) {
		s := newSubnet(t, seed, 0.05, 0)
		s.RunUntil(5 * second)
		s.nacks = 0
		s.RunUntil(45 * second)
		lost, _ := s.viewers[0].Unrepaired(5 * second)
		t.Logf("%.2f NACKs for each lost packet", float64(s.nacks)/float64(lost))
		if s.nacks > lost*3/2 || len(s.designated()) != 1 {
			t.Errorf("%d NACKs for %d packets, with %d designated receivers", s.nacks, lost, len(s.designated()))
		}
		s.checkRepaired(5 * second)
	})
}

func TestSubnetRepairsItself(t *testing.T) {
	skipIfShort(t)
	sim.Seeds(t, func(t *testing.T, seed uint64) {
		s := newSubnet(t, seed, 0, 0.05)
		s.RunUntil(45 * second)
		share := float64(s.source.Resent) / float64(s.source.Resent+uint64(s.localRepairs))
		t.Logf("the source sent %.1f%% of the repairs", 100*share)
		if share > 0.1 || share == 0 {
			t.Error("that is too many, or none")
		}
		s.checkRepaired(5 * second)
	})
}

func TestDesignatedReceiverIsReplaced(t *testing.T) {
	sim.Seeds(t, func(t *testing.T, seed uint64) {
		s := newSubnet(t, seed, 0, 0.05)
		for kill := 5 * second; kill < 20*second; kill += 5 * second {
			s.RunUntil(kill)
			found := s.designated()
			if len(found) != 1 {
				t.Fatalf("%d designated receivers", len(found))
			}
			found[0].Host.Link().Set(simnet.LinkConfig{NoMulticast: true})
			s.viewers = slices.DeleteFunc(s.viewers, func(v *sim.Viewer) bool { return v == found[0] })
			s.RunUntil(kill + 100*time.Millisecond)
			found[0].Host.Link().Tap(func(transport.Packet, bool) {})
			before := s.localRepairs
			for s.localRepairs == before && s.Now() < kill+4*second {
				s.RunUntil(s.Now() + 10*time.Millisecond)
			}
			t.Logf("repair resumed after %v", s.Now()-kill)
			if s.Now()-kill > 2*second {
				t.Error("that is too long")
			}
		}
	})
}

func TestFloodOfNACKsIsBounded(t *testing.T) {
	sim.Seeds(t, func(t *testing.T, seed uint64) {
		w := sim.NewWorld(t, seed, nil)
		sendDriven(w, "", 3)
		w.Watch(sim.Link(0, 0), sim.Options{})
		flooder := w.AddHost()
		bytes := map[uint16]int{}
		flooder.Go(3*second, func() error {
			if err := flooder.Join(session.RTP(0)); err != nil {
				return err
			}
			for w.Now() < 13*second {
				packets, _ := flooder.Receive(flooder.Now().Add(second))
				for _, p := range packets {
					nack := rtcp.TransportLayerNack{
						MediaSSRC: binary.BigEndian.Uint32(p.Data[8:]) + uint32(p.Data[1]&0x7f-96),
						Nacks:     []rtcp.NackPair{{PacketID: binary.BigEndian.Uint16(p.Data[2:]) - 16, LostPackets: 0xffff}},
					}
					data, _ := nack.Marshal()
					for _, port := range []int{1, 2} {
						to := netip.AddrPortFrom(session.Addr.Addr(), session.RTCP(port).Addr.Port())
						_ = flooder.Send(slices.Repeat([]transport.Packet{{To: to, Data: data}}, 10))
					}
				}
			}
			return nil
		})
		flooder.Link().Tap(func(p transport.Packet, down bool) {
			if down {
				bytes[p.To.Port()-session.Addr.Port()] += len(p.Data)
			}
		})
		w.RunUntil(13 * second)
		if originals, source, local := bytes[0], bytes[2], bytes[4]; source < originals/4 || source > originals*6/10 || local < originals/2 || local > originals*3/2 {
			t.Errorf("%d bytes drew %d from the source and %d from the designated receiver", originals, source, local)
		}
	})
}

func TestNetworkChoosesTheLayers(t *testing.T) {
	skipIfShort(t)
	// About one receiver in twelve behind the narrow link waits for repairs,
	// although the routers' drops are not to be repaired.
	var waiting sim.Misses
	sim.Seeds(t, func(t *testing.T, seed uint64) {
		for _, passphrase := range []string{"", "secret"} {
			w := sim.NewWorld(t, seed, nil)
			sendDriven(w, passphrase, 5)
			narrow := sim.Link(360_000, 0)
			narrow.Down.Priority, narrow.Routed = true, true
			c := receiver.Config{Passphrase: passphrase}
			behind := w.Watch(narrow, sim.Options{Decode: true, Config: c})
			lossy := w.Watch(sim.Link(0, 0.1), sim.Options{Decode: true, Config: c})
			clean := w.Watch(sim.Link(0, 0), sim.Options{Decode: true, Config: c})
			c.Layers = 3
			pinned := w.Watch(sim.Link(0, 0), sim.Options{Decode: true, Config: c})
			w.RunUntil(20 * second)

			for v, like := range map[*sim.Viewer]*sim.Viewer{behind: pinned, lossy: clean} {
				got, want, last := v.PSNR(10*second), like.PSNR(10*second), v.Last()
				if math.Abs(got-want) > 0.3 || last.Level != like.Last().Level || v.Changes(5*second) > 0 || last.Joins != 1 || last.Leaves != 0 {
					t.Errorf("%.1f dB, not %.1f, after %d changes: %+v", got, want, v.Changes(5*second), last.Stats)
				}
			}
			delay := behind.Last().DelayMS
			waiting.Check(t, delay <= 300, "a delay of %v ms behind the narrow link", delay)
			if delay := clean.Last().DelayMS; delay > 40 {
				t.Errorf("with nothing to repair, a delay of %v ms", delay)
			}
		}
	})
	waiting.Limit(t, 1.0/3)
}

func TestMarksInTheDefaultMode(t *testing.T) {
	r := sim.Record(sender.Config{Source: sim.NewScene(64, 48), Rates: ladder[:3], Sound: new(counting), Marks: &sender.Marks{Layers: []int{34, 36}, Sound: 46}, Duration: second})
	perLayer := len(slices.Concat(sender.DefaultParity().Epochs...))
	for _, p := range r.Packets {
		layer, control, _ := session.Locate(p.To)
		if layer >= 4 {
			layer = (layer - 4) / perLayer % 4 // probes take the base layer's
		}
		if want := []uint8{34, 36, 36, 46}[layer]; control && p.Class != 46<<2 || !control && p.Class != want<<2 {
			t.Fatalf("a packet to %v has DSCP %d", p.To, p.Class>>2)
		}
	}
}
