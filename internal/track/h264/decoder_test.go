package h264

import (
	"bytes"
	"image"
	"strings"
	"testing"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/test/testenv"
	"github.com/layercast/layercast/internal/track"
)

var decodedFormat = codec.Format{Width: 64, Height: 48, FrameRate: codec.Ratio{Num: 5, Den: 1}, FullRange: true}

// ramp returns two key intervals of flat pictures, whose luma rises from 0 by a step.
func ramp(t *testing.T, step int) (frames []track.Frame) {
	t.Helper()
	testenv.Need(t, "ffmpeg")
	e, err := NewLadderEncoder(track.VideoConfig{Format: decodedFormat, Rates: []int{200_000}})
	if err != nil {
		t.Fatal(err)
	}
	defer e.Close()
	keep := func(coded []Frame, err error) {
		if err != nil {
			t.Fatal(err)
		}
		for _, f := range coded {
			frames = append(frames, track.Frame{Data: f.Units[0].AnnexB(), Key: f.Units[0].Key, Time: wire.VideoClock.Duration(int64(f.Timestamp))})
		}
	}
	for n := range 20 {
		picture := decodedFormat.NewPicture()
		copy(picture.Y, bytes.Repeat([]byte{byte(n * step)}, len(picture.Y)))
		keep(e.Encode(picture, uint32(wire.VideoClock.Ticks(decodedFormat.FrameTime(int64(n))))))
	}
	keep(e.Flush())
	return frames
}

func stoppedClock() time.Time { return time.Time{} }

func newTestDecoder(t *testing.T, now func() time.Time) *decoder {
	d, _ := Codec{}.NewFrameDecoder(&wire.Track{Traits: wire.Traits{Simulcast: true}}, decodedFormat, now).(*decoder)
	t.Cleanup(d.Close)
	return d
}

func near(picture *image.YCbCr, luma int) bool {
	return picture != nil && max(int(picture.Y[0])-luma, luma-int(picture.Y[0])) <= 2
}

func TestDecoderIsExactAndOutlivesItsProcess(t *testing.T) {
	const step, killed, nextKey = 13, 4, 10
	frames, d := ramp(t, step), newTestDecoder(t, stoppedClock)
	for n, f := range frames {
		if n == killed {
			d.process.ffmpeg.Close()
		}
		d.Decode(f)
		want := n
		if n >= killed && n < nextKey {
			want = killed - 1
		}
		if picture, changed, err := d.Picture(f.Time); err != nil || changed != (want == n) || !near(picture, want*step) {
			t.Fatalf("frame %d: changed %v, %v; it should show frame %d", n, changed, err, want)
		}
	}
}

func TestLiveDecoderDoesNotWait(t *testing.T) {
	testenv.Need(t, "ffmpeg")
	d := newTestDecoder(t, time.Now)
	d.pending = []time.Duration{0} // a picture that will never come
	if picture, _, err := d.Picture(0); picture != nil || err != nil || d.process == nil {
		t.Errorf("it waited until FFmpeg was given up: %v", err)
	}
}

func TestDecoderNamesAMissingFFmpeg(t *testing.T) {
	t.Setenv("PATH", "")
	if _, _, err := newTestDecoder(t, stoppedClock).Picture(0); err == nil || !strings.Contains(err.Error(), "FFmpeg is not installed") {
		t.Errorf("got %v", err)
	}
}
