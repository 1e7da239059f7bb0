package sender_test

import (
	"bytes"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/test/sim"
	"github.com/layercast/layercast/internal/test/testenv"
	"github.com/layercast/layercast/sender"
)

const h264Length = 8 * time.Second

var h264Rates = []int{64_000, 120_000, 200_000}

func recordH264(networkDriven bool) *sim.Recording {
	return sim.Record(sender.Config{
		Source: sim.NewScene(176, 144), Codec: "h264", Rates: h264Rates, Duration: h264Length, NetworkDriven: networkDriven,
	})
}

var h264Talk = sync.OnceValue(func() *sim.Recording { return recordH264(false) })

// layerPacket is an RTP packet of a layer, and when it left.
type layerPacket struct {
	wire.Packet
	left time.Duration
	size int // with IP headers
}

func layerPackets(talk *sim.Recording, group, layer int) (packets []layerPacket) {
	var rtp wire.RTP
	for _, p := range talk.Packets {
		packet, err := rtp.Parse(p.Data)
		if err == nil && p.To == talk.Session.RTP(group).Addr && packet.Type == wire.LayerType(layer) {
			packets = append(packets, layerPacket{packet, p.At, len(p.Data) + wire.IPOverhead(p.To.Addr())})
		}
	}
	return packets
}

func TestH264LevelsFitALinkOfTheirRate(t *testing.T) {
	testenv.Need(t, "ffmpeg")
	for layer, rate := range h264Rates {
		var drained, longestQueue, longestLag time.Duration
		frames, total := 0, 0
		for _, p := range layerPackets(h264Talk(), layer, layer) {
			drained = max(drained, p.left) + 8*time.Duration(p.size)*time.Second/time.Duration(rate)
			longestQueue, longestLag = max(longestQueue, drained-p.left), max(longestLag, p.Lag)
			total += p.size
			if p.Marker {
				frames++
			}
		}
		used := 8 * float64(total) / h264Length.Seconds() / float64(rate)
		t.Logf("level %d: %.2f of its rate, queue %v, lag %v", layer+1, used, longestQueue, longestLag)
		if frames != 30*int(h264Length.Seconds()) || used < 0.85 || used > 1.02 {
			t.Errorf("level %d has %d frames, at %.2f of its rate", layer+1, frames, used)
		}
		if longestQueue > 200*time.Millisecond || longestLag > 850*time.Millisecond {
			t.Errorf("level %d queues for %v, and leaves up to %v late", layer+1, longestQueue, longestLag)
		}
	}
}

func TestH264IsRepeatableOnAVirtualClock(t *testing.T) {
	testenv.Need(t, "ffmpeg")
	same := func(a, b sim.Packet) bool { return a.At == b.At && a.To == b.To && bytes.Equal(a.Data, b.Data) }
	if !slices.EqualFunc(h264Talk().Packets, recordH264(false).Packets, same) {
		t.Error("two runs differ")
	}
}

func TestNetworkDrivenH264HasALayerForEachFrameType(t *testing.T) {
	testenv.Need(t, "ffmpeg")
	talk := recordH264(true)
	origin := layerPackets(talk, 0, 0)[0].Timestamp
	types := bytes.Repeat([]byte{'-'}, 30*int(h264Length.Seconds()))
	for layer, name := range []byte("IPB") {
		for _, p := range layerPackets(talk, 0, layer) {
			types[(p.Timestamp-origin)/3000] = name
		}
	}
	if want := bytes.Repeat([]byte("IBBPBBPBBPBBPBP"), len(types)/15); !bytes.Equal(types, want) {
		t.Errorf("the frames are %s", types)
	}
}
