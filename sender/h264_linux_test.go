package sender_test

import (
	"image"
	"io"
	"os"
	"syscall"
	"testing"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/media/capture"
	"github.com/layercast/layercast/internal/media/yuv"
	"github.com/layercast/layercast/internal/proto/pcap"
	"github.com/layercast/layercast/internal/test/sim"
	"github.com/layercast/layercast/internal/test/testenv"
	"github.com/layercast/layercast/sender"
	"github.com/layercast/layercast/transport"
)

// clip is pictures in memory, played forwards and backwards in turn, so that making
// them costs nothing.
type clip struct {
	format   codec.Format
	pictures []*image.YCbCr
	next     int
}

// loadClip reads 720p30 from $LAYERCAST_CLIP, or else the built-in scene.
func loadClip(b *testing.B) *clip {
	const frames = 150
	name := os.Getenv("LAYERCAST_CLIP")
	if name == "" {
		name = capture.Pattern
	}
	var options capture.Options
	if options.Size.Set("1280x720") != nil || options.FrameRate.Set("30") != nil {
		b.Fatal("the format is not understood")
	}
	source, err := capture.Open(name, options)
	if err != nil {
		b.Fatal(err)
	}
	defer source.Close()
	c := &clip{format: source.Format()}
	for range frames {
		picture := c.format.NewPicture()
		if err := source.Read(picture); err != nil {
			b.Fatal(err)
		}
		c.pictures = append(c.pictures, picture)
	}
	return c
}

func (c *clip) Format() codec.Format { return c.format }
func (*clip) Live() bool             { return false }

func (c *clip) Read(picture *image.YCbCr) error {
	period := 2*len(c.pictures) - 2
	yuv.Convert(picture, c.pictures[min(c.next%period, period-c.next%period)])
	c.next++
	return nil
}

func cpuTime(b *testing.B, who int) time.Duration {
	var usage syscall.Rusage
	if err := syscall.Getrusage(who, &usage); err != nil {
		b.Fatal(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// BenchmarkH264Ladder sends the default ladder, and reports the cores that this
// process and FFmpeg take. Virtual time needs no idle machine, but tells only
// FFmpeg's share: it has no sockets, and polls while it waits for a frame.
func BenchmarkH264Ladder(b *testing.B) {
	testenv.Need(b, "ffmpeg")
	source := loadClip(b)
	b.Run("virtual", func(b *testing.B) { benchmarkLadder(b, source, pcap.NewWriter(io.Discard, sim.Session, 1)) })
	b.Run("loopback", func(b *testing.B) {
		network, err := transport.OpenMulticast(transport.MulticastConfig{Session: sim.Session, Sender: true, Interface: "lo"})
		if err != nil {
			b.Fatal(err)
		}
		benchmarkLadder(b, source, network)
	})
}

func benchmarkLadder(b *testing.B, source *clip, network transport.Network) {
	const length = 24 * time.Second
	defer network.Close()
	own, children := cpuTime(b, syscall.RUSAGE_SELF), cpuTime(b, syscall.RUSAGE_CHILDREN)
	var last sender.Stats
	sent := 0.0 // seconds
	for b.Loop() {
		s, err := sender.New(sender.Config{
			Network: network, Session: sim.Session, Source: source, Codec: "h264", Duration: length,
			Report: func(stats sender.Stats) { last = stats },
		})
		if err != nil {
			b.Fatal(err)
		}
		if err := s.Run(b.Context()); err != nil || last.Trouble != "" {
			b.Fatal(err, last.Trouble)
		}
		sent += source.format.FrameTime(int64(last.Frames)).Seconds()
	}
	b.ReportMetric((cpuTime(b, syscall.RUSAGE_SELF)-own).Seconds()/sent, "own-cores")
	b.ReportMetric((cpuTime(b, syscall.RUSAGE_CHILDREN)-children).Seconds()/sent, "ffmpeg-cores")
}
