package codec

import (
	"bytes"
	"image"
	"math"
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"github.com/layercast/layercast/codec/internal/deadleaves"
	"github.com/layercast/layercast/internal/media/pattern"
)

const (
	fps        = 30
	overhead   = 48
	maxPayload = 1130
)

func sized(width, height int) Format {
	return Format{Width: width, Height: height, FrameRate: Ratio{fps, 1}}
}

func configFor(f Format, rates ...int) EncoderConfig {
	return EncoderConfig{Format: f, Rates: rates, Overhead: overhead, MaxPayload: maxPayload}
}

// footage draws a frame.
type footage func(p *image.YCbCr, frame int)

var (
	talkClip = sync.OnceValue(func() *deadleaves.Clip { return deadleaves.New(deadleaves.Scene{Seed: 101, Blur: 3, Motion: 1}) })
	panClip  = sync.OnceValue(func() *deadleaves.Clip { return deadleaves.New(deadleaves.Scene{Seed: 102, Blur: 2, Pan: 5}) })
)

func talk(p *image.YCbCr, frame int) { talkClip().Draw(p, frame) }
func pan(p *image.YCbCr, frame int)  { panClip().Draw(p, frame) }

func seminar(f Format) footage {
	scene := pattern.New(f.Width, f.Height)
	return func(p *image.YCbCr, frame int) { scene.Draw(p, f.FrameTime(int64(frame))) }
}

// frozen holds the first frame of some footage.
func frozen(draw footage) footage {
	var first *image.YCbCr
	return func(p *image.YCbCr, _ int) {
		if first == nil {
			draw(p, 0)
			first = clone(p)
		}
		copyPicture(p, first)
	}
}

// noisy adds up to strength, either way, to each sample.
func noisy(draw footage, strength int) footage {
	return func(p *image.YCbCr, frame int) {
		draw(p, frame)
		r := rand.New(rand.NewPCG(7, uint64(frame)))
		for _, plane := range planesOf(p) {
			for i, s := range plane {
				plane[i] = uint8(min(max(int(s)+r.IntN(2*strength+1)-strength, 0), 255))
			}
		}
	}
}

func flat(p *image.YCbCr, _ int) {
	for _, plane := range planesOf(p) {
		for i := range plane {
			plane[i] = 128
		}
	}
}

func planesOf(p *image.YCbCr) [3][]uint8 { return [3][]uint8{p.Y, p.Cb, p.Cr} }

func copyPicture(to, from *image.YCbCr) {
	for i, plane := range planesOf(from) {
		copy(planesOf(to)[i], plane)
	}
}

func clone(p *image.YCbCr) *image.YCbCr {
	c := image.NewYCbCr(p.Rect, p.SubsampleRatio)
	copyPicture(c, p)
	return c
}

func samePicture(a, b *image.YCbCr) bool {
	return bytes.Equal(a.Y, b.Y) && bytes.Equal(a.Cb, b.Cb) && bytes.Equal(a.Cr, b.Cr)
}

func meanSquare(a, b []uint8) float64 {
	sum := 0
	for i := range a {
		d := int(a[i]) - int(b[i])
		sum += d * d
	}
	return float64(sum) / float64(len(a))
}

func decibels(meanSquare float64) float64 { return 10 * math.Log10(255*255/max(meanSquare, 1e-4)) }

// packet is a payload with what RTP would carry beside it.
type packet struct {
	Payload
	frame     int
	timestamp uint32
}

// recording is an encoded stream with its source.
type recording struct {
	EncoderConfig
	sources    []*image.YCbCr
	frames     [][]packet
	distortion [][]float64
}

// firstTimestamp makes every recording's clock wrap in its third second.
const firstTimestamp = math.MaxUint32 - 200_000

func record(t testing.TB, c EncoderConfig, draw footage, frames int) *recording {
	t.Helper()
	e, r := newEncoder(t, c), &recording{EncoderConfig: c}
	for frame := range frames {
		p := c.Format.NewPicture()
		draw(p, frame)
		r.add(e, p, c.Format.FrameTime(int64(frame)))
	}
	return r
}

func newEncoder(t testing.TB, c EncoderConfig) *Encoder {
	t.Helper()
	e, err := NewEncoder(c)
	if err != nil {
		t.Fatal(err)
	}
	return e
}

func (r *recording) add(e *Encoder, p *image.YCbCr, at time.Duration) {
	timestamp := firstTimestamp + uint32((at*9+50_000)/100_000)
	var packets []packet
	for _, payload := range e.Encode(p, timestamp) {
		packets = append(packets, packet{Payload{payload.Layer, bytes.Clone(payload.Data)}, len(r.frames), timestamp})
	}
	r.sources, r.frames = append(r.sources, p), append(r.frames, packets)
	r.distortion = append(r.distortion, append([]float64(nil), e.Distortion()...))
}

type failer interface{ Fatal(...any) }

func newDecoder(t failer, f Format) *Decoder {
	d, err := NewDecoder(f)
	if err != nil {
		t.Fatal(err)
	}
	return d
}

func deliver(t failer, d *Decoder, packets ...packet) {
	for _, p := range packets {
		if err := d.Decode(p.Layer, p.timestamp, p.Data); err != nil {
			t.Fatal(err)
		}
	}
}

// play decodes the packets that arrive, and shows each frame to see.
func (r *recording) play(t failer, arrives func(packet) bool, see func(frame int, p *image.YCbCr, d *Decoder)) {
	d := newDecoder(t, r.Format)
	for frame, packets := range r.frames {
		for _, p := range packets {
			if arrives(p) {
				deliver(t, d, p)
			}
		}
		picture, _ := d.Picture()
		see(frame, picture, d)
	}
}

// errorCurve is the mean squared luma error of each frame.
type errorCurve []float64

func (r *recording) errors(t failer, arrives func(packet) bool) (curve errorCurve) {
	r.play(t, arrives, func(frame int, p *image.YCbCr, _ *Decoder) {
		curve = append(curve, meanSquare(p.Y, r.sources[frame].Y))
	})
	return curve
}

// psnr is of the mean error over some frames.
func (c errorCurve) psnr() float64 {
	sum := 0.0
	for _, e := range c {
		sum += e
	}
	return decibels(sum / float64(len(c)))
}

func atLevel(n int) func(packet) bool { return func(p packet) bool { return p.Layer < n } }

var sharedTalk *recording

// talkRecording is ten seconds that several tests share. The picture is small,
// so the rates are generous, but they straddle the 256k that joining is promised at.
func talkRecording(t testing.TB) *recording {
	if sharedTalk == nil {
		sharedTalk = record(t, configFor(sized(256, 192), 64_000, 128_000, 256_000, 512_000, 1_024_000), talk, 10*fps)
	}
	return sharedTalk
}

func skipIfShort(t *testing.T) {
	if testing.Short() {
		t.Skip("it encodes many seconds")
	}
}
