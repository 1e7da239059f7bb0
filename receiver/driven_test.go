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
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/sender"
	"github.com/layercast/layercast/transport"
)

func (w *world) sendDriven(passphrase string, layers int) *sender.Stats {
	scene := newScene(128, 96)
	w.playing = &recording{luma: scene.luma}
	return w.send(w.Root().AddHost(simnet.LinkConfig{}), sender.Config{Source: scene, Rates: ladder[:layers], NetworkDriven: true, Passphrase: passphrase})
}

// subnet is fifty receivers behind a router, and a count of their repair traffic.
type subnet struct {
	*world
	source  *sender.Stats
	uplink  *simnet.Link
	viewers []*viewer

	nacks, localRepairs int
}

func newSubnet(t *testing.T, sharedLoss, ownLoss float64) *subnet {
	s := &subnet{world: newWorld(t, 1, nil)}
	s.source = s.sendDriven("", 3)
	uplink := line(0, sharedLoss)
	uplink.Routed, uplink.Down.Delay = true, 13*time.Millisecond
	site := s.Root().AddSwitch(uplink)
	s.uplink = site.Link()
	for i := range 50 {
		var own simnet.LinkConfig
		own.Down.Loss, own.Down.Delay, own.Up.Delay, own.Down.Jitter = ownLoss, time.Millisecond, time.Millisecond, time.Millisecond
		v := s.watch(site, own, time.Duration(20*i)*time.Millisecond, receiver.Config{}, false)
		v.host.Link().Tap(s.count)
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

func (s *subnet) designated() (found []*viewer) {
	for _, v := range s.viewers {
		if v.last().Designated && v.last().Time > (s.Now()-v.start-second).Seconds() {
			found = append(found, v)
		}
	}
	return found
}

func (s *subnet) checkRepaired(from time.Duration) {
	for i, v := range s.viewers {
		if lost, left := v.unrepaired(from); lost < 50 || left > 2+lost/30 || v.last().Level != 3 {
			s.t.Errorf("receiver %d: %d of %d stayed lost, on level %d", i, left, lost, v.last().Level)
		}
	}
}

func TestNACKsSuppressEachOther(t *testing.T) {
	skipIfShort(t)
	s := newSubnet(t, 0.05, 0)
	s.run(5 * second)
	s.nacks = 0
	s.run(45 * second)
	lost, _ := s.viewers[0].unrepaired(5 * second)
	t.Logf("%.2f NACKs for each lost packet", float64(s.nacks)/float64(lost))
	if s.nacks > lost*3/2 || len(s.designated()) != 1 {
		t.Errorf("%d NACKs for %d packets, with %d designated receivers", s.nacks, lost, len(s.designated()))
	}
	s.checkRepaired(5 * second)
}

func TestSubnetRepairsItself(t *testing.T) {
	skipIfShort(t)
	s := newSubnet(t, 0, 0.05)
	s.run(45 * second)
	share := float64(s.source.Resent) / float64(s.source.Resent+uint64(s.localRepairs))
	t.Logf("the source sent %.1f%% of the repairs", 100*share)
	if share > 0.1 || share == 0 {
		t.Error("that is too many, or none")
	}
	s.checkRepaired(5 * second)
}

func TestDesignatedReceiverIsReplaced(t *testing.T) {
	s := newSubnet(t, 0, 0.05)
	for kill := 5 * second; kill < 20*second; kill += 5 * second {
		s.run(kill)
		found := s.designated()
		if len(found) != 1 {
			t.Fatalf("%d designated receivers", len(found))
		}
		found[0].host.Link().Set(simnet.LinkConfig{NoMulticast: true})
		s.viewers = slices.DeleteFunc(s.viewers, func(v *viewer) bool { return v == found[0] })
		s.run(kill + 100*time.Millisecond)
		found[0].host.Link().Tap(func(transport.Packet, bool) {})
		before := s.localRepairs
		for s.localRepairs == before && s.Now() < kill+4*second {
			s.run(s.Now() + 10*time.Millisecond)
		}
		t.Logf("repair resumed after %v", s.Now()-kill)
		if s.Now()-kill > 2*second {
			t.Error("that is too long")
		}
	}
}

func TestFloodOfNACKsIsBounded(t *testing.T) {
	w := newWorld(t, 1, nil)
	w.sendDriven("", 3)
	w.watch(w.Root(), line(0, 0), 0, receiver.Config{}, false)
	flooder := w.Root().AddHost(simnet.LinkConfig{})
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
	w.run(13 * second)
	if originals, source, local := bytes[0], bytes[2], bytes[4]; source < originals/4 || source > originals*6/10 || local < originals/2 || local > originals*3/2 {
		t.Errorf("%d bytes drew %d from the source and %d from the designated receiver", originals, source, local)
	}
}

func TestNetworkChoosesTheLayers(t *testing.T) {
	skipIfShort(t)
	for _, passphrase := range []string{"", "secret"} {
		w := newWorld(t, 1, nil)
		w.sendDriven(passphrase, 5)
		narrow := line(360_000, 0)
		narrow.Down.Priority, narrow.Routed = true, true
		c := receiver.Config{Passphrase: passphrase}
		behind := w.watch(w.Root(), narrow, 0, c, true)
		lossy := w.watch(w.Root(), line(0, 0.1), 0, c, true)
		clean := w.watch(w.Root(), line(0, 0), 0, c, true)
		c.Layers = 3
		pinned := w.watch(w.Root(), line(0, 0), 0, c, true)
		w.run(20 * second)

		for v, like := range map[*viewer]*viewer{behind: pinned, lossy: clean} {
			got, want, last := v.psnr(10*second), like.psnr(10*second), v.last()
			if math.Abs(got-want) > 0.3 || last.Level != like.last().Level || v.changes(5*second) > 0 || last.Joins != 1 || last.Leaves != 0 {
				t.Errorf("%.1f dB, not %.1f, after %d changes: %+v", got, want, v.changes(5*second), last.Stats)
			}
		}
		if last := behind.last(); last.DelayMS > 300 || clean.last().DelayMS > 40 {
			t.Errorf("with nothing to repair, delays of %v and %v ms", last.DelayMS, clean.last().DelayMS)
		}
	}
}

func TestMarksInTheDefaultMode(t *testing.T) {
	r := record(sender.Config{Source: newScene(64, 48), Rates: ladder[:3], Sound: new(counting), Marks: &sender.Marks{Layers: []int{34, 36}, Sound: 46}, Duration: second})
	perLayer := len(slices.Concat(sender.DefaultParity().Epochs...))
	for _, p := range r.packets {
		layer, control, _ := session.Locate(p.To)
		if layer >= 4 {
			layer = (layer - 4) / perLayer % 4 // probes take the base layer's
		}
		if want := []uint8{34, 36, 36, 46}[layer]; control && p.Class != 46<<2 || !control && p.Class != want<<2 {
			t.Fatalf("a packet to %v has DSCP %d", p.To, p.Class>>2)
		}
	}
}
