package compat

import (
	"bytes"
	"flag"
	"image"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pion/opus"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/media/y4m"
	"github.com/layercast/layercast/internal/proto/pcap"
	"github.com/layercast/layercast/internal/test/testenv"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/transport"
)

var regenerate = flag.Bool("regenerate", false, "make the captures and the SDP file afresh")

// Every capture holds a second of paint and a tone. They are judged against
// those, not by a hash, so that a later decoder is free to do better.
const (
	frames     = 15
	pitch      = 440 // Hz
	passphrase = "open sesame"
)

var format = codec.Format{
	Width: 70, Height: 50, FrameRate: codec.Ratio{Num: frames, Den: 1}, Aspect: codec.Ratio{Num: 12, Den: 11}, FullRange: true, Matrix: codec.BT709,
}

// captures gives the flags that each was made with, beside those of capture.toml.
var captures = map[string][]string{
	"plain.pcap":   nil,
	"private.pcap": {"--group", "[ff15::8000:1]:6000", "--key-file", v1("talk.key")},
	"nlm.pcap":     {"--mode", "nlm"},
}

func v1(name string) string { return filepath.Join("testdata", "v1", name) }

// paint draws a square that crosses a ripple.
func paint(n int) *image.YCbCr {
	p := format.NewPicture()
	for y := range format.Height {
		for x := range format.Width {
			p.Y[p.YOffset(x, y)] = byte(60 + x + 3*max(y%16, 16-y%16))
			p.Cb[p.COffset(x, y)], p.Cr[p.COffset(x, y)] = byte(90+x/2*2), byte(170-y/2*2)
			if image.Pt(x-3*n, y).In(image.Rect(5, 15, 25, 35)) {
				p.Y[p.YOffset(x, y)] = 230
			}
		}
	}
	return p
}

func psnr(a, b *image.YCbCr) float64 {
	got, want, sum := slices.Concat(a.Y, a.Cb, a.Cr), slices.Concat(b.Y, b.Cb, b.Cr), 1e-9
	for i := range want {
		sum += math.Pow(float64(got[i])-float64(want[i]), 2)
	}
	return 10 * math.Log10(255*255*float64(len(want))/sum)
}

func makeCaptures(t *testing.T, program string) {
	var clip bytes.Buffer
	w := y4m.NewWriter(&clip)
	for n := range frames {
		must(t, w.Show(receiver.Frame{Picture: paint(n), Format: format, Changed: true}))
	}
	video, tone := filepath.Join(t.TempDir(), "paint.y4m"), filepath.Join(t.TempDir(), "tone.wav")
	must(t, os.WriteFile(video, clip.Bytes(), 0o644))
	run(t, "ffmpeg", "-f", "lavfi", "-i", "sine=440:d=1", tone)
	common := []string{"--config", v1("capture.toml"), "--audio", tone}
	for name, flags := range captures {
		run(t, program, slices.Concat([]string{"encode", video, v1(name)}, common, flags)...)
	}
	run(t, program, append([]string{"send", video, "--iface", "lo", "--announce=false", "--sdp", v1("talk.sdp")}, common...)...)
}

func TestCaptures(t *testing.T) {
	program := testenv.Binary(t)
	if *regenerate {
		makeCaptures(t, program)
	}
	for name, flags := range captures {
		t.Run(name, func(t *testing.T) {
			args, key := []string{"decode", v1(name), "-"}, ""
			if slices.Contains(flags, "--key-file") {
				args, key = append(args, "--key-file", v1("talk.key")), passphrase
			}
			checkPictures(t, run(t, program, args...))
			checkSoundAndRepair(t, name, key)
		})
	}
}

func checkPictures(t *testing.T, video string) {
	const settling, minPSNR = 3, 45
	r, err := y4m.NewReader(strings.NewReader(video))
	must(t, err)
	if r.Format() != format {
		t.Fatalf("the format is %+v", r.Format())
	}
	picture := format.NewPicture()
	for n := range frames {
		must(t, r.Read(picture))
		if quality := psnr(picture, paint(n)); n >= settling && quality < minPSNR {
			t.Errorf("frame %d is at %.1f dB", n, quality)
		}
	}
	if r.Read(picture) == nil {
		t.Error("there are too many frames")
	}
}

// checkSoundAndRepair plays the sound with some of its packets lost, if the
// capture has parity to restore them from.
func checkSoundAndRepair(t *testing.T, name, key string) {
	data, err := os.ReadFile(v1(name))
	must(t, err)
	capture, err := pcap.NewReader(bytes.NewReader(data))
	must(t, err)
	const soundGroup = 2
	network, listener := &lossy{Network: capture, to: capture.Session().RTP(soundGroup)}, &ear{}
	must(t, listener.decoder.Init(sampleRate, 1))
	var last receiver.Stats
	r, err := receiver.New(receiver.Config{
		Network: network, Session: capture.Session(), Passphrase: key, Offline: true,
		Speaker: listener, Report: func(s receiver.Stats) { last = s },
	})
	must(t, err)
	must(t, r.Run(t.Context()))

	heard := float64(listener.cycles) * sampleRate / float64(listener.samples)
	if listener.samples < sampleRate*9/10 || !(math.Abs(heard-pitch) < 15) || last.SoundMissing > 0 || last.Name != "Première" {
		t.Errorf("heard %d samples at %.0f Hz, with %+v", listener.samples, heard, last)
	}
	if name != "nlm.pcap" && (network.lost == 0 || last.Repaired != network.lost) {
		t.Errorf("%d of %d packets were repaired", last.Repaired, network.lost)
	}
}

// lossy loses every fifteenth packet of one group.
type lossy struct {
	transport.Network
	to         transport.Group
	seen, lost uint64
}

func (l *lossy) Receive(deadline time.Time) ([]transport.Packet, error) {
	packets, err := l.Network.Receive(deadline)
	return slices.DeleteFunc(packets, func(p transport.Packet) bool {
		if p.To != l.to.Addr {
			return false
		}
		if l.seen++; l.seen%15 != 0 {
			return false
		}
		l.lost++
		return true
	}), err
}

const sampleRate = 48_000

// ear is a Speaker that counts a tone's cycles.
type ear struct {
	decoder         opus.Decoder
	samples, cycles int
	high            bool
}

func (e *ear) Play(sound receiver.Sound) error {
	const loud = 1000
	var pcm [sampleRate / 50]int16
	n, err := e.decoder.DecodeToInt16(sound.Packet, pcm[:])
	for _, sample := range pcm[:n] {
		if !e.high && sample > loud {
			e.cycles++
		}
		e.high = sample > loud || e.high && sample > -loud
	}
	e.samples += n
	return err
}
