package receiver_test

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/test/sim"
	"github.com/layercast/layercast/internal/track"
	"github.com/layercast/layercast/internal/track/h264"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/transport"
)

// predicted is H.264 with a format that needs no parameters.
type predicted struct{ track.VideoCodec }

func (predicted) Concealed() float64                       { return 0 }
func (predicted) Format(*wire.Track) (codec.Format, error) { return predictedFormat, nil }
func (predicted) InKeyFrame(payload []byte) bool           { return h264.Codec{}.InKeyFrame(payload) }
func (predicted) NewAssembler(t *wire.Track, f codec.Format) track.Assembler {
	return h264.Codec{}.NewAssembler(t, f)
}
func (predicted) NewFrameDecoder(*wire.Track, codec.Format, func() time.Time) track.FrameDecoder {
	return nil
}

// unbroken fails the test unless it gets every frame, changing level only at key frames.
type unbroken struct {
	t      *testing.T
	levels []int
	last   receiver.CodedFrame
	frames int
}

func (u *unbroken) Take(f receiver.CodedFrame) error {
	if u.frames > 0 && (f.Time != u.last.Time+time.Second/predictedRate || f.Level != u.last.Level && !f.Key) {
		u.t.Errorf("level %d at %v followed level %d at %v", f.Level, f.Time, u.last.Level, u.last.Time)
	}
	u.levels, u.last = slices.Compact(append(u.levels, f.Level)), f
	u.frames++
	return nil
}

const (
	predictedRate = 25
	keyInterval   = predictedRate // frames
)

var predictedFormat = codec.Format{Width: 16, Height: 16, FrameRate: codec.Ratio{Num: predictedRate, Den: 1}}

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
		p := wire.Packet{SSRC: 1, Timestamp: uint32(wire.VideoClock.Ticks(at))}
		for layer := range levels {
			if frame%10 == 0 {
				data, err := (&wire.Control{SSRC: 1, Sender: &wire.SenderReport{Timestamp: p.Timestamp}, Description: d}).Marshal()
				add(at, sim.Session.RTCP(layer), data, err)
			}
			for part := range layer + 1 {
				p.Type, p.Sequence, p.Marker = wire.LayerType(layer), wire.Sequence(frame*(layer+1)+part), part == layer
				p.Payload = bytes.Repeat([]byte{1}, size) // a slice
				if frame%keyInterval == 0 {
					p.Payload[0] = 5 // of a key frame
				}
				if frame%keyInterval == 0 && part == 0 {
					copy(p.Payload, []byte{24, 0, 1, 7, (size - 6) >> 8, (size - 6) & 0xff, 5}) // after a parameter set
				}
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
		c := &unbroken{t: t}
		v := w.Watch(sim.Link(0, 0), sim.Options{Config: receiver.Config{Layers: 1, CodedSink: c}})
		v.UseCodec(predicted{})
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
