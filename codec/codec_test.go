package codec

import (
	"bytes"
	"image"
	"math"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/layercast/layercast/codec/internal/decoder"
	"github.com/layercast/layercast/codec/internal/syntax"
)

func TestBadConfigurationsAreRefused(t *testing.T) {
	for want, spoil := range map[string]func(*EncoderConfig){
		"0 rates":          func(c *EncoderConfig) { c.Rates = nil },
		"17 rates":         func(c *EncoderConfig) { c.Rates = make([]int, 17) },
		"rising":           func(c *EncoderConfig) { c.Rates = []int{2000, 2000} },
		"too small":        func(c *EncoderConfig) { c.MaxPayload = 100 },
		"overhead":         func(c *EncoderConfig) { c.Overhead = -1 },
		"picture size":     func(c *EncoderConfig) { c.Format.Width = 15 },
		"frame rate":       func(c *EncoderConfig) { c.Format.FrameRate = Ratio{} },
		"frame_rates has":  func(c *EncoderConfig) { c.Policy.FrameRates = []float64{math.NaN()} },
		"from the base up": func(c *EncoderConfig) { c.Policy.FrameRates = []float64{15, 7.5} },
		"sharpness":        func(c *EncoderConfig) { c.Policy.Sharpness = math.NaN() },
		"refresh_seconds":  func(c *EncoderConfig) { c.Policy.RefreshSeconds = -1 },
	} {
		c := configFor(sized(64, 64), 64_000)
		spoil(&c)
		if _, err := NewEncoder(c); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
	if _, err := NewDecoder(Format{}); err == nil {
		t.Error("a decoder took the zero format")
	}
}

func TestExtremeConfigurationsWork(t *testing.T) {
	many := make([]int, MaxLayers)
	for i := range many {
		many[i] = (i + 1) * 100_000
	}
	for name, change := range map[string]func(*EncoderConfig){
		"every layer":    func(c *EncoderConfig) { c.Rates = many },
		"one bit more":   func(c *EncoderConfig) { c.Rates = []int{1, 2, 1_000_000, 1_000_001} },
		"a flood":        func(c *EncoderConfig) { c.Rates = []int{100_000_000} },
		"small payloads": func(c *EncoderConfig) { c.MaxPayload, c.Overhead = minPayloadSize, 0 },
		"jumbo payloads": func(c *EncoderConfig) { c.MaxPayload = 9000 },
		"time lapse":     func(c *EncoderConfig) { c.Format.FrameRate = Ratio{1, 10} },
		"240 frames":     func(c *EncoderConfig) { c.Format.FrameRate, c.Rates = Ratio{240, 1}, []int{1e5, 2e5, 8e6} },
	} {
		c := configFor(sized(64, 48), 500_000, 2_000_000)
		change(&c)
		r := record(t, c, noisy(talk, 40), 9)
		if got := decibels(r.errors(t, atLevel(MaxLayers))[8]); got < 24 {
			t.Errorf("%s: %.1f dB", name, got)
		}
		for _, p := range slices.Concat(r.frames...) {
			if len(p.Data) > c.MaxPayload {
				t.Errorf("%s: a payload has %d bytes", name, len(p.Data))
			}
		}
	}
}

func TestDefaultRatesSuitThePicture(t *testing.T) {
	top := 0
	for _, size := range [][2]int{{16, 16}, {176, 144}, {352, 288}, {1280, 720}, {1920, 1080}, {MaxWidth, MaxHeight}} {
		rates := DefaultRates(sized(size[0], size[1]))
		if rates[0] > 128_000 || len(rates) > MaxLayers || rates[len(rates)-1] <= top {
			t.Errorf("%v: %v", size, rates)
		}
		for i, rate := range rates[1:] {
			if below := rates[i]; rate <= below || below >= 256_000 && 2*rate > 3*below {
				t.Errorf("%v: %d follows %d", size, rate, below)
			}
		}
		top = rates[len(rates)-1]
	}
}

func TestAnyNumberOfCoresGivesTheSameBytes(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	var streams [][][]packet
	var pictures []*image.YCbCr
	for _, cores := range []int{1, 2, 5} {
		runtime.GOMAXPROCS(cores)
		r := record(t, configFor(sized(800, 400), 200_000, 800_000, 2_000_000), noisy(talk, 3), 8)
		var last *image.YCbCr
		r.play(t, func(p packet) bool { return (p.frame+p.Layer)%5 != 4 }, func(_ int, p *image.YCbCr, _ *Decoder) { last = p })
		streams, pictures = append(streams, r.frames), append(pictures, last)
		if !reflect.DeepEqual(r.frames, streams[0]) || !samePicture(last, pictures[0]) {
			t.Errorf("%d cores differ from one", cores)
		}
	}
}

func TestTheSteadyStateDoesNotAllocate(t *testing.T) {
	skipIfShort(t)
	r := talkRecording(t)
	e, d, frame := newEncoder(t, r.EncoderConfig), newDecoder(t, r.Format), 0
	received := 0
	second := func() {
		for range fps {
			timestamp := uint32(frame) * 3000
			for _, p := range e.Encode(r.sources[frame%len(r.sources)], timestamp) {
				_ = d.Decode(p.Layer, timestamp, p.Data)
				received++
			}
			e.Distortion()
			d.Picture()
			frame++
		}
	}
	for received < decoder.QueueSize {
		second()
	}
	if n := testing.AllocsPerRun(8, second); n > 0 {
		t.Errorf("%.0f allocations a second", n)
	}
}

func TestForeignPayloadsChangeNothing(t *testing.T) {
	r := talkRecording(t)
	good, d := r.frames[0][0], newDecoder(t, r.Format)
	flipped, future := bytes.Clone(good.Data), bytes.Clone(good.Data)
	flipped[20] ^= 4
	future[0] += 2 << 4
	for name, p := range map[string]Payload{
		"empty": {}, "cut": {0, good.Data[:50]}, "flipped": {0, flipped}, "future": {0, future},
		"huge": {0, make([]byte, 1<<16)}, "layer -1": {-1, good.Data}, "layer 16": {MaxLayers, good.Data},
	} {
		if d.Decode(p.Layer, 0, p.Data) == nil {
			t.Errorf("%s: no error", name)
		}
	}
	if _, changed := d.Picture(); changed {
		t.Error("the picture changed")
	}
	for _, want := range []bool{true, false} {
		deliver(t, d, good)
		if _, changed := d.Picture(); changed != want {
			t.Errorf("changed is %v, want %v", changed, want)
		}
	}
}

// FuzzDecoder gives its bytes a valid checksum, so that they are parsed, and checks
// that a sound stream then takes the picture back.
func FuzzDecoder(f *testing.F) {
	r := record(f, configFor(sized(50, 40), 100_000, 300_000, 900_000), seminar(sized(50, 40)), 4)
	// Screen headers with a pane, a held picture and an erasure.
	f.Add(uint8(0), uint32(0), []byte{2 << 4, 0, 0, 0, 1, 3, 5, 1, 30, 9, 14, 235, 128, 128, 0, 0})
	f.Add(uint8(2), uint32(firstTimestamp+9000), []byte{2 << 4, 0, 0, 3, 0x1c, 1, 100, 16, 128, 128, 1, 2, 9, 0, 0})
	for _, p := range slices.Concat(r.frames...) {
		f.Add(uint8(p.Layer), p.timestamp, p.Data)
		f.Add(uint8(MaxLayers-1), p.timestamp+1e6, append(p.Data[:8:8], bytes.Repeat([]byte{0xff, 0x3c}, 300)...))
	}
	var want *image.YCbCr
	r.play(f, atLevel(MaxLayers), func(_ int, p *image.YCbCr, _ *Decoder) { want = p })

	f.Fuzz(func(t *testing.T, layer uint8, timestamp uint32, data []byte) {
		d := newDecoder(t, r.Format)
		deliver(t, d, r.frames[0]...)
		data = bytes.Clone(data)
		if len(data) >= syntax.MinSize {
			syntax.SetChecksum(data)
		}
		_ = d.Decode(int(layer), timestamp, data)
		d.Picture()
		d.SetLevel(len(r.Rates))
		for _, p := range slices.Concat(r.frames...) {
			p.timestamp += timestamp - firstTimestamp + 1<<31
			if p.timestamp-firstTimestamp+1<<24 < 1<<25 {
				return // too near the first frame to be told from it
			}
			deliver(t, d, p)
		}
		if got, _ := d.Picture(); meanSquare(got.Y, want.Y) > 100 {
			t.Errorf("the picture does not recover")
		}
	})
}

func benchmarkFootage(b *testing.B, run func(*testing.B, *recording)) {
	f := sized(1280, 720)
	for _, c := range []struct {
		name string
		draw footage
	}{{"still", frozen(talk)}, {"talk", talk}, {"pan", pan}} {
		r := record(b, configFor(f, 256_000, 512_000, 1_024_000, 2_048_000, 4_096_000), c.draw, 2*fps)
		b.Run(c.name, func(b *testing.B) {
			b.ReportAllocs()
			run(b, r)
		})
	}
}

// BenchmarkEncode times one 720p frame in five layers.
func BenchmarkEncode(b *testing.B) {
	benchmarkFootage(b, func(b *testing.B, r *recording) {
		e, n := newEncoder(b, r.EncoderConfig), len(r.sources)-1
		for frame := 0; b.Loop(); frame++ {
			there := frame%(2*n) - n // and back, so that there is no cut
			e.Encode(r.sources[max(there, -there)], uint32(frame)*3000)
		}
	})
}

// BenchmarkDecode times two seconds of those, from a new decoder.
func BenchmarkDecode(b *testing.B) {
	benchmarkFootage(b, func(b *testing.B, r *recording) {
		for b.Loop() {
			r.play(b, atLevel(MaxLayers), func(int, *image.YCbCr, *Decoder) {})
		}
	})
}
