package receiver_test

import (
	"image"
	"slices"
	"testing"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/test/sim"
	"github.com/layercast/layercast/internal/track"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/transport"
)

// predicted stands for a codec whose levels are whole streams, with prediction. It
// fails the test unless it gets every frame whole, in order, from one level at a
// time, changing only at key frames.
type predicted struct {
	track.VideoCodec
	t       *testing.T
	picture *image.YCbCr

	levels []int // in the order decoded
	last   *track.Packet
	frames int
}

const (
	predictedRate = 25
	keyInterval   = predictedRate // frames
)

var predictedFormat = codec.Format{Width: 16, Height: 16, FrameRate: codec.Ratio{Num: predictedRate, Den: 1}}

func (c *predicted) Concealed() float64                                  { return 0 }
func (c *predicted) SwitchPoint(p *track.Packet) bool                    { return p.Data[0] == 0 }
func (c *predicted) Format(*wire.Track) (codec.Format, error)            { return predictedFormat, nil }
func (c *predicted) NewDecoder(codec.Format) (track.VideoDecoder, error) { return c, nil }
func (c *predicted) SetLevel(level int)                                  { c.levels = append(c.levels, level) }
func (c *predicted) Picture() (*image.YCbCr, bool)                       { return c.picture, true }

func (c *predicted) Decode(p *track.Packet) error {
	if last := c.last; last != nil {
		continues := p.Layer == last.Layer && p.Sequence == last.Sequence+1
		switches := last.Marker && c.SwitchPoint(p) && p.Time == last.Time+time.Second/predictedRate
		if !continues && !switches || p.Layer+1 != c.levels[len(c.levels)-1] {
			c.t.Errorf("layer %d's packet %d at %v followed layer %d's %d at %v", p.Layer, p.Sequence, p.Time, last.Layer, last.Sequence, last.Time)
		}
	}
	if p.Marker {
		c.frames++
	}
	c.last = new(*p)
	return nil
}

// simulcast returns such a broadcast, in which level n has n packets to a frame.
func simulcast(t *testing.T, length time.Duration) *sim.Recording {
	const size, levels = 500, 3
	d := &wire.Description{Layout: wire.Layout{Period: 200 * time.Millisecond}, Tracks: []wire.Track{{
		Codec: 200, Traits: wire.Traits{Simulcast: true, LossSpan: time.Second}, Distortion: 1000,
	}}}
	for n := 1; n <= levels; n++ {
		rate := n * predictedRate * 8 * (size + wire.HeaderSize + 28)
		d.Tracks[0].Layers = append(d.Tracks[0].Layers, wire.Layer{Rate: rate, Distortion: 100 / float64(n*n), Packets: 5 * n})
	}
	talk := &sim.Recording{Session: sim.Session}
	add := func(at time.Duration, to transport.Group, data []byte, err error) {
		if err != nil {
			t.Fatal(err)
		}
		talk.Packets = append(talk.Packets, sim.Packet{At: at, Packet: transport.Packet{To: to.Addr, Data: data}})
	}
	for frame := 0; predictedFormat.FrameTime(int64(frame)) < length; frame++ {
		at := predictedFormat.FrameTime(int64(frame))
		d.Clock, d.Newest = at, at
		p := wire.Packet{SSRC: 1, Timestamp: uint32(wire.VideoClock.Ticks(at)), Payload: make([]byte, size)}
		for layer := range levels {
			if frame%10 == 0 {
				data, err := (&wire.Control{SSRC: 1, Sender: &wire.SenderReport{Timestamp: p.Timestamp}, Description: d}).Marshal()
				add(at, sim.Session.RTCP(layer), data, err)
			}
			for part := range layer + 1 {
				p.Type, p.Sequence, p.Marker = wire.LayerType(layer), wire.Sequence(frame*(layer+1)+part), part == layer
				p.Payload[0] = byte(frame%keyInterval*levels + part)
				data, err := new(wire.RTP).Marshal(make([]byte, wire.MaxDatagram), &p)
				add(at, sim.Session.RTP(layer), data, err)
			}
		}
	}
	return talk
}

func TestSimulcastLevelsChangeAtKeyFrames(t *testing.T) {
	const length = 30 * time.Second
	talk := simulcast(t, length)
	sim.Seeds(t, func(t *testing.T, seed uint64) {
		w := sim.NewWorld(t, seed, talk)
		v := w.Watch(sim.Link(0, 0), sim.Options{Decode: true, Config: receiver.Config{Layers: 1}})
		c := &predicted{t: t, picture: predictedFormat.NewPicture()}
		v.UseCodec(c)
		for i, level := range []int{3, 2, 0} {
			w.RunUntil(time.Duration(1+6*i)*time.Second + w.Within(time.Second))
			if err := v.Choose(receiver.Choice{Layers: level}); err != nil {
				t.Fatal(err)
			}
		}
		w.RunUntil(length - time.Second)
		if top := v.Last().Rates[2]; v.MeanRate(24*time.Second) > top*11/10 || v.Last().State != receiver.Playing {
			t.Errorf("%d b/s for a level of %d: %+v", v.MeanRate(24*time.Second), top, v.Last().Stats)
		}
		if !slices.Equal(c.levels[:3], []int{1, 3, 2}) || c.levels[len(c.levels)-1] != 3 || c.frames < 27*predictedRate {
			t.Errorf("decoded %d frames of levels %v", c.frames, c.levels)
		}
	})
}
