package sender

import (
	"bytes"
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gopacket/gopacket/pcapgo"

	"github.com/layercast/layercast/internal/proto/pcap"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/transport"
)

// refuseRTP refuses a quarter of the packets, but no RTCP, which would be tried again.
func refuseRTP(random *rand.Rand) func(*transport.Packet) bool {
	return func(p *transport.Packet) bool {
		_, control, _ := session.Locate(p.To)
		return !control && random.IntN(4) == 0
	}
}

func TestOnlyPacketsThatLeftAreCounted(t *testing.T) {
	for name, c := range map[string]Config{"plain": {}, "private": {Passphrase: "secret"}, "network-driven": {NetworkDriven: true}} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				network, random := newFakeNetwork(), rand.New(rand.NewPCG(1, 0))
				network.refuse = refuseRTP(random)
				c.Network, c.Source, c.Rates = network, &fakePicture{endsAt(3 * time.Second)}, []int{64_000, 128_000}
				_, reports := runFake(t, c)

				last := reports[len(reports)-1]
				if last.Packets != uint64(len(network.sent)) || last.Dropped != network.refusals || last.Resent != 0 {
					t.Errorf("%d left and %d were refused, but it reports %+v", len(network.sent), network.refusals, last)
				}
				var bits, reported, since float64
				for _, p := range network.sent {
					bits += float64(8 * (len(p.Data) + wire.IPOverhead(p.To.Addr())))
				}
				for _, r := range reports {
					reported += float64(r.Rate+r.ParityRate) * max(r.Time-since, 0.001)
					since = r.Time
				}
				if math.Abs(reported-bits) > 10 {
					t.Errorf("%v bits left, but the rates come to %v", bits, reported)
				}
			})
		})
	}
}

func TestSenderReportsAndRecordingHoldOnlyWhatLeft(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		network, random := newFakeNetwork(), rand.New(rand.NewPCG(1, 0))
		network.refuse = refuseRTP(random)
		var capture bytes.Buffer
		recorder := pcap.NewRecorder(&capture, session, 1, func(err error) { t.Error(err) })
		runFake(t, Config{Network: recorder.Sent(network), Source: &fakePicture{endsAt(3 * time.Second)}, Rates: []int{64_000}})
		if _, err := recorder.Close(); err != nil {
			t.Fatal(err)
		}
		if recorded := countRecords(t, &capture); recorded != len(network.sent) {
			t.Errorf("%d packets left, and %d were recorded", len(network.sent), recorded)
		}

		var want, got layerCounts
		for _, p := range network.sent {
			switch p.To {
			case session.RTP(0).Addr:
				want.packets++
				want.octets += uint32(len(p.Data) - wire.HeaderSize)
			case session.RTCP(0).Addr:
				c, _ := wire.ParseControl(p.Data)
				if got = (layerCounts{c.Sender.Packets, c.Sender.Octets}); got != want {
					t.Fatalf("a sender report counts %+v, where %+v had left", got, want)
				}
			}
		}
		if got.packets == 0 {
			t.Error("no sender report counted anything")
		}
	})
}

func countRecords(t *testing.T, capture io.Reader) (records int) {
	reader, err := pcapgo.NewReader(capture)
	for ; err == nil; records++ {
		_, _, err = reader.ReadPacketData()
	}
	if !errors.Is(err, io.EOF) {
		t.Fatal(err)
	}
	return records - 1
}

func TestParityThatAStallMakesOverdueIsCountedAsDropped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		network := newFakeNetwork()
		network.refuse = func(*transport.Packet) bool {
			if len(network.sent) == 100 {
				time.Sleep(time.Second)
			}
			return false
		}
		s, reports := runFake(t, Config{Network: network, Source: &fakePicture{endsAt(3 * time.Second)}, Rates: []int{64_000}})
		var rtp uint64
		for _, p := range network.sent {
			if _, control, _ := session.Locate(p.To); !control {
				rtp++
			}
		}
		if last := reports[len(reports)-1]; last.Dropped == 0 || rtp+last.Dropped != s.pacer.added {
			t.Errorf("%d packets were made and %d left, but %d count as dropped", s.pacer.added, rtp, last.Dropped)
		}
	})
}

func TestFullPacerCountsWhatItDrops(t *testing.T) {
	p := pacer{queue: make(dueHeap, maxQueued)}
	p.add(outgoing{})
	if len(p.queue) != maxQueued || p.dropped != 1 {
		t.Errorf("%d are queued, and %d dropped", len(p.queue), p.dropped)
	}
}
