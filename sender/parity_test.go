package sender_test

import (
	"testing"
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/test/sim"
	"github.com/layercast/layercast/sender"
)

// silence is sound at the rate that the command sends.
type silence struct{}

func (silence) Rate() int  { return 32_000 }
func (silence) Live() bool { return false }

func (silence) Read() ([]byte, time.Duration, error) {
	const celt20ms, size = 31 << 3, 80
	return append([]byte{celt20ms}, make([]byte, size-1)...), 0, nil
}

// traffic returns the IP bytes in each group that has any, and the last description.
func traffic(talk *sim.Recording) (bytes map[int]int, d *wire.Description) {
	bytes = map[int]int{}
	for _, p := range talk.Packets {
		group, control, _ := talk.Session.Locate(p.To)
		bytes[group] += len(p.Data) + wire.IPOverhead(p.To.Addr())
		if c, _ := wire.ParseControl(p.Data); control && c.Description != nil {
			d = c.Description
		}
	}
	return bytes, d
}

func TestDefault720pTalkIsLean(t *testing.T) {
	bytes, d := traffic(sim.Record(sender.Config{Source: sim.NewScene(1280, 720), Sound: silence{}, Duration: 3 * time.Second}))
	video, parity, silent := 0, 0, d.Silent()
	for group := range d.FirstProbe() {
		if silent.Has(group) != (bytes[group] == 0) {
			t.Errorf("group %d has %d bytes, and is described as silent: %v", group, bytes[group], silent.Has(group))
		}
		if group < d.First(1) {
			video += bytes[group]
		} else if group >= d.Layers() {
			parity += bytes[group]
		}
	}
	if ratio := float64(parity) / float64(video); ratio > 0.85 || ratio < 0.6 || len(bytes) > 56 {
		t.Errorf("parity is %.2f times the video, and %d groups have traffic", ratio, len(bytes))
	}
}

func TestExplicitParityGoesToEveryLayer(t *testing.T) {
	parity := sender.DefaultParity()
	bytes, d := traffic(sim.Record(sender.Config{
		Source: sim.NewScene(176, 144), Rates: []int{64_000, 2_000_000}, Parity: &parity, Duration: 3 * time.Second,
	}))
	if silent := d.Silent(); len(bytes) != d.Groups() || silent.Len() > 0 {
		t.Errorf("%d groups of %d have traffic, and %d are described as silent", len(bytes), d.Groups(), silent.Len())
	}
}
