package sender

import (
	"bytes"
	"encoding/binary"
	"image"
	"io"
	"testing"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/track"
	"github.com/layercast/layercast/internal/track/codecs"
	"github.com/layercast/layercast/transport"
)

// frameInterval is that of every fake source, picture or sound.
const frameInterval = soundInterval

var session, _ = transport.ParseSession(transport.DefaultSession)

// script is how a fake source behaves. Each frame carries its number.
type script struct {
	live    bool
	faultAt int // the frame at which the rest happens
	stall   time.Duration
	err     error
	garbage bool // for sound

	start time.Time
	frame int
}

func (s *script) Live() bool      { return s.live }
func (s *script) Trouble() string { return "the disk is asleep" }

// next returns the number of the next frame. A live source loses those of a stall.
func (s *script) next() (int, error) {
	if s.start.IsZero() {
		s.start = time.Now()
	}
	if s.frame == s.faultAt {
		time.Sleep(s.stall)
		if s.err != nil {
			return 0, s.err
		}
	}
	if s.live {
		s.frame = max(s.frame, int(time.Since(s.start)/frameInterval))
		time.Sleep(time.Until(s.start.Add(time.Duration(s.frame) * frameInterval)))
	}
	s.frame++
	return s.frame - 1, nil
}

type fakePicture struct{ script }

func (*fakePicture) Format() codec.Format {
	return codec.Format{Width: 16, Height: 16, FrameRate: codec.Ratio{Num: int(time.Second / frameInterval), Den: 1}}
}

func (p *fakePicture) Read(picture *image.YCbCr) error {
	n, err := p.next()
	binary.BigEndian.PutUint16(picture.Y, uint16(n))
	return err
}

type fakeSound struct{ script }

func (*fakeSound) Rate() int { return 32_000 }

func (s *fakeSound) Read() ([]byte, time.Duration, error) {
	const celt20ms = 31 << 3
	n, err := s.next()
	if s.garbage && n == s.faultAt {
		return nil, 0, nil
	}
	return binary.BigEndian.AppendUint16([]byte{celt20ms}, uint16(n)), 0, err
}

// simulcast is a codec with a whole stream for each level. A frame is one packet
// that fills its rate, and ends with the frame's number. Even ones are marked.
type simulcast struct{ track.VideoCodec }

func (simulcast) Describe(c track.VideoConfig) (wire.Track, error) {
	t := wire.Track{Codec: 200, Traits: wire.Traits{Simulcast: true}}
	for _, rate := range c.Rates {
		t.Layers = append(t.Layers, wire.Layer{Rate: rate})
	}
	return t, nil
}

func (simulcast) NewEncoder(c track.VideoConfig) (track.VideoEncoder, error) {
	return simulcastEncoder(c), nil
}

type simulcastEncoder track.VideoConfig

func (e simulcastEncoder) Encode(picture *image.YCbCr, timestamp uint32) ([]track.EncodedFrame, error) {
	var payloads []track.Payload
	number := picture.Y[:2]
	for layer, rate := range e.Rates {
		size := rate/8/int(time.Second/frameInterval) - e.Overhead
		data := append(make([]byte, size-len(number)), number...)
		payloads = append(payloads, track.Payload{Layer: layer, Marker: number[1]%2 == 0, Data: data})
	}
	return []track.EncodedFrame{{Timestamp: timestamp, Payloads: payloads}}, nil
}

func (simulcastEncoder) Close() error { return nil }

func (e simulcastEncoder) FrameIntervals() (intervals []time.Duration) {
	for range e.Rates {
		intervals = append(intervals, frameInterval)
	}
	return intervals
}

// fakeNetwork keeps what is sent. Its clock is that of package time, which in a
// synctest bubble runs by itself, as a real one does, but exactly.
type fakeNetwork struct {
	start  time.Time
	woken  chan struct{}
	refuse func(*transport.Packet) bool // nil for none

	sent     []transport.Packet
	refused  []int
	refusals uint64
}

func newFakeNetwork() *fakeNetwork {
	return &fakeNetwork{start: time.Now(), woken: make(chan struct{}, 1)}
}

func (*fakeNetwork) Now() time.Time              { return time.Now() }
func (*fakeNetwork) Join(transport.Group) error  { return nil }
func (*fakeNetwork) Leave(transport.Group) error { return nil }
func (*fakeNetwork) Close() error                { return nil }
func (n *fakeNetwork) Refused() []int            { return n.refused }

func (n *fakeNetwork) Send(packets []transport.Packet) error {
	n.refused = nil
	for i, p := range packets {
		if n.refuse != nil && n.refuse(&p) {
			n.refused = append(n.refused, i)
			n.refusals++
			continue
		}
		p.Data, p.Time = bytes.Clone(p.Data), time.Now()
		n.sent = append(n.sent, p)
	}
	return nil
}

func (n *fakeNetwork) Receive(deadline time.Time) ([]transport.Packet, error) {
	select {
	case <-n.woken:
	case <-time.After(time.Until(deadline)):
	}
	return nil, nil
}

func (n *fakeNetwork) Wake() {
	select {
	case n.woken <- struct{}{}:
	default:
	}
}

// sentFrame is a packet of a fake source's frame.
type sentFrame struct {
	wire.Packet
	number int
	left   time.Duration // since the start
}

func (f sentFrame) position() time.Duration { return time.Duration(f.number) * frameInterval }

// frames returns what was sent of a layer.
func (n *fakeNetwork) frames(layer int) (frames []sentFrame) {
	var rtp wire.RTP
	for _, p := range n.sent {
		if p.To == session.RTP(layer).Addr {
			packet, _ := rtp.Parse(p.Data)
			number := binary.BigEndian.Uint16(p.Data[len(p.Data)-2:])
			frames = append(frames, sentFrame{packet, int(number), p.Time.Sub(n.start)})
		}
	}
	return frames
}

// runFake broadcasts with the simulcast codec, within a synctest bubble.
func runFake(t *testing.T, c Config) (s *Sender, reports []Stats) {
	t.Helper()
	return runWithCodec(t, c, simulcast{})
}

func runWithCodec(t *testing.T, c Config, video track.VideoCodec) (s *Sender, reports []Stats) {
	t.Helper()
	c.Session, c.Seed = session, 1
	c.Report = func(stats Stats) { reports = append(reports, stats) }
	s, err := newSender(c, c.tracks(video, codecs.DefaultAudio))
	if err != nil {
		t.Fatal(err)
	}
	if err := s.Run(t.Context()); err != nil {
		t.Fatal(err)
	}
	time.Sleep(time.Hour) // for any Read that is still in progress
	return s, reports
}

// endsAt returns the script of a file of some length.
func endsAt(length time.Duration) script {
	return script{faultAt: int(length / frameInterval), err: io.EOF}
}
