package codec

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"flag"
	"fmt"
	"image"
	"os"
	"path/filepath"
	"slices"
	"testing"
)

var update = flag.Bool("update", false, "make any conformance streams that are missing, and their hashes")

// The file format is in docs/design/bitstream.md.
type (
	streamHeader struct{ Width, Height, Layers, Frames uint16 }
	packetHeader struct {
		Frame, Layer, Size uint16
		Timestamp          uint32
	}
)

// conformance lists the streams, and how -update makes them.
var conformance = []struct {
	name   string
	config EncoderConfig
	step   int // frames of the scene to each of the stream
	frames int
	keep   func(packet) bool
	draw   footage // nil is the built-in scene
}{
	{"seminar", configFor(sized(320, 180), 48_000, 96_000, 160_000), 1, 30, atLevel(3), nil},
	{"odd-size", configFor(sized(75, 53), 48_000, 400_000, 1_500_000), 40, 5, atLevel(3), nil},
	{"coarse", configFor(sized(640, 360), 24_000, 48_000), 20, 60, atLevel(2), nil},
	{"lossy", quickRefresh(configFor(sized(160, 96), 24_000, 60_000, 100_000)), 3, 60, func(p packet) bool {
		scattered := (p.frame*7+p.Layer*3)%11 == 0
		outage := p.Layer == 1 && p.frame >= 20 && p.frame <= 44
		return !scattered && !outage
	}, nil},
	{"screen", screenConfig(24_000, 40_000, 120_000), 1, 75, atLevel(3), lecture},
	{"screen-lossy", screenConfig(24_000, 64_000), 1, 75, func(p packet) bool { return (p.frame*7+p.Layer*3)%5 != 0 }, lecture},
}

// lecture uses all of version 2: two panes, one that replaces them, a cut, and held pictures.
func lecture(p *image.YCbCr, frame int) {
	left, right := image.Rect(75, 27, 270, 270), image.Rect(283, 27, 480, 270)
	switch {
	case frame < 20:
		scrolling(image.Point{})(p, frame)
		showPage(p, left, image.Pt(0, 5*min(frame, 10)))
		showPage(p, right, image.Pt(900-7*max(frame-10, 0), 0))
	case frame < 40:
		scrolling(image.Pt(1, 3))(p, min(frame, 30))
	default:
		slideShow(1)(p, max(frame, 50))
	}
	for i := range p.Cb {
		p.Cb[i] = 100 + p.Y[i/p.CStride*2*p.YStride+i%p.CStride*2]/8 // coloured ink
	}
}

func quickRefresh(c EncoderConfig) EncoderConfig {
	c.Policy.RefreshSeconds = 0.5
	return c
}

func TestConformanceStreamsDecodeToTheirHashes(t *testing.T) {
	for _, c := range conformance {
		path := filepath.Join("testdata", c.name)
		if _, err := os.Stat(path + ".pvh"); err != nil && *update {
			scene := c.draw
			if scene == nil {
				scene = seminar(c.config.Format)
			}
			r := record(t, c.config, func(p *image.YCbCr, frame int) { scene(p, frame*c.step) }, c.frames)
			writeFile(t, path+".pvh", r.marshal(c.keep))
			writeFile(t, path+".sha256", readStream(t, path+".pvh").hashes(t))
		}
		want, err := os.ReadFile(path + ".sha256")
		if err != nil {
			t.Fatal(err)
		}
		got := readStream(t, path+".pvh").hashes(t)
		if !slices.EqualFunc(bytes.Fields(got), bytes.Fields(want), bytes.Equal) {
			t.Errorf("%s decodes to\n%swant\n%s", c.name, got, want)
		}
	}
}

// hashes returns a line for each level: the hash of all its frames as I420.
func (r *recording) hashes(t *testing.T) (lines []byte) {
	for level := 1; level <= len(r.Rates); level++ {
		hash := sha256.New()
		r.play(t, atLevel(level), func(_ int, p *image.YCbCr, _ *Decoder) {
			for _, plane := range planesOf(p) {
				hash.Write(plane)
			}
		})
		lines = fmt.Appendf(lines, "%x  level-%d\n", hash.Sum(nil), level)
	}
	return lines
}

func (r *recording) marshal(keep func(packet) bool) []byte {
	// Neither Append can fail, with values of fixed size.
	data, _ := binary.Append(nil, binary.BigEndian,
		streamHeader{uint16(r.Format.Width), uint16(r.Format.Height), uint16(len(r.Rates)), uint16(len(r.frames))})
	for _, p := range slices.Concat(r.frames...) {
		if keep(p) {
			data, _ = binary.Append(data, binary.BigEndian,
				packetHeader{uint16(p.frame), uint16(p.Layer), uint16(len(p.Data)), p.timestamp})
			data = append(data, p.Data...)
		}
	}
	return data
}

func readStream(t *testing.T, path string) *recording {
	data, err := os.ReadFile(path)
	rest := bytes.NewBuffer(data)
	var s streamHeader
	if err == nil {
		err = binary.Read(rest, binary.BigEndian, &s)
	}
	r := &recording{EncoderConfig: configFor(sized(int(s.Width), int(s.Height)), make([]int, s.Layers)...)}
	r.frames = make([][]packet, s.Frames)
	for err == nil && rest.Len() > 0 {
		var p packetHeader
		err = binary.Read(rest, binary.BigEndian, &p)
		r.frames[p.Frame] = append(r.frames[p.Frame], packet{Payload{int(p.Layer), rest.Next(int(p.Size))}, int(p.Frame), p.Timestamp})
	}
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func writeFile(t *testing.T, path string, data []byte) {
	if err := os.WriteFile(path, data, 0o644); err != nil {
		t.Fatal(err)
	}
}

// TestEncoderDigest prints a hash of the encoder's output, which
// TestOtherCPUsGiveTheSameBytes compares between builds.
func TestEncoderDigest(t *testing.T) {
	digest := encoderDigest(t)
	if again := encoderDigest(t); again != digest {
		t.Errorf("two runs give %s and %s", digest, again)
	}
	t.Log(digest)
}

func encoderDigest(t *testing.T) string {
	hash := sha256.New()
	for strength, sharpness := range []float64{0.7, -0.6, 0, 0} {
		c := quickRefresh(configFor(sized(150, 100), 40_000, 100_000, 300_000))
		c.Policy.Sharpness = sharpness
		hash.Write(record(t, c, noisy(seminar(c.Format), 2*strength), 24).marshal(atLevel(MaxLayers)))
	}
	hash.Write(record(t, screenConfig(48_000, 200_000), func(p *image.YCbCr, frame int) { lecture(p, 2*frame) }, 28).marshal(atLevel(MaxLayers)))
	return fmt.Sprintf("%x", hash.Sum(nil))
}
