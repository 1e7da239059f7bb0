package ffmpeg

import (
	"bytes"
	"errors"
	"io"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/test/testenv"
)

func TestNoSecretOfAURLIsShown(t *testing.T) {
	for name, want := range map[string]string{
		"talk.mp4":             "talk.mp4",
		"udp://127.0.0.1:5000": "udp://127.0.0.1:5000",
		"rtsp://admin:hunter22@camera:554/stream": "rtsp://camera:554/...",
		"rtsp://admin:hun@hunter22@[::1]":         "rtsp://[::1]",
		"rtsp://admin:a/hunter22@camera/":         "rtsp://...",
		"rtmp://0.0.0.0:1935/hunter22":            "rtmp://0.0.0.0:1935/...",
		"srt://:9000?passphrase=hunter22":         "srt://:9000/...",
		"srt://host?passphrase=a@hunter22":        "srt://...",
	} {
		message := Scrub(name+": cannot open 'hunter22'", name)
		if got := Redact(name); got != want || strings.Contains(name, "hunter22") == strings.Contains(message, "hunter22") {
			t.Errorf("%s is shown as %s, and in the message %q", name, got, message)
		}
	}
}

func encoded(t testing.TB, graph, flags string) []byte {
	t.Helper()
	testenv.Need(t, "ffmpeg")
	data, err := exec.Command("ffmpeg", append([]string{"-f", "lavfi", "-i", graph}, strings.Fields(flags+" -")...)...).Output()
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// decodeAll returns a stream's pictures and its packets of sound.
func decodeAll(t *testing.T, stream []byte, fit codec.Format) (pictures, packets []Frame) {
	t.Helper()
	d, err := Live{Input: bytes.NewReader(stream), Fit: fit}.Start(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	defer d.Close()
	for {
		f, err := d.Next()
		f.Data = bytes.Clone(f.Data)
		switch {
		case errors.Is(err, io.EOF):
			return pictures, packets
		case err != nil:
			t.Fatal(err)
		case f.Sound:
			packets = append(packets, f)
		default:
			pictures = append(pictures, f)
		}
	}
}

func TestLiveFramesKeepTheirTimes(t *testing.T) {
	t.Parallel()
	stream := encoded(t, "testsrc2=s=64x48:r=25:d=2[out0];sine=d=2:r=48000[out1]", "-c:v mpeg2video -colorspace bt709 -c:a mp2 -f mpegts")
	pictures, packets := decodeAll(t, stream, codec.Format{})
	if len(pictures) != 50 || len(packets) < 100 || (pictures[0].Time-packets[0].Time).Abs() > OpusFrame {
		t.Fatalf("got %d pictures from %v, and %d packets from %v", len(pictures), pictures[0].Time, len(packets), packets[0].Time)
	}
	evenly := func(frames []Frame, step time.Duration, size int) {
		for i, f := range frames {
			if off := f.Time - frames[0].Time - time.Duration(i)*step; off.Abs() > time.Millisecond || len(f.Data) != size {
				t.Fatalf("frame %d is %v out, and has %d bytes", i, off, len(f.Data))
			}
		}
	}
	evenly(pictures, 40*time.Millisecond, 64*48*3/2)
	evenly(packets, OpusFrame, OpusPacket)
	if got, want := pictures[49].Format, (codec.Format{Width: 64, Height: 48, Matrix: codec.BT709}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestALiveSourceMayChangeShape(t *testing.T) {
	t.Parallel()
	const flags = "-c:v mpeg2video -f mpegts"
	stream := append(encoded(t, "color=white:s=64x32:d=0.4", flags), encoded(t, "color=white:s=32x32:d=4", flags)...)
	pictures, _ := decodeAll(t, stream, codec.Format{})
	if last := pictures[len(pictures)-1].Format; displayAspect(last) != 1 {
		t.Errorf("a square picture ends as %+v", last)
	}
	pictures, _ = decodeAll(t, stream, codec.Format{Width: 96, Height: 48})
	first, last := pictures[0].Data, pictures[len(pictures)-1].Data
	if first[10] < 200 || last[10] > 30 || last[48] < 200 {
		t.Errorf("the first picture's edge is %d; the last one's is %d, and its middle %d", first[10], last[10], last[48])
	}
}

func FuzzNUT(f *testing.F) {
	f.Add(encoded(f, "color=s=16x16:d=0.1[out0];sine=d=0.1[out1]", "-c:v rawvideo -c:a mp2 -f nut"))
	f.Fuzz(func(t *testing.T, data []byte) {
		r, err := newNUTReader(bytes.NewReader(data))
		for frames := 0; err == nil; frames++ {
			if frames > len(data) {
				t.Fatal("there are more frames than bytes")
			}
			_, _, _, err = r.next()
		}
	})
}
