package h264

import (
	"bytes"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/media/pattern"
	"github.com/layercast/layercast/internal/test/testenv"
	"github.com/layercast/layercast/internal/track"
)

const frameTicks = 3000

// smallLadder has a level of a smaller size and fewer frames, and a whole one.
var smallLadder = track.VideoConfig{Format: formatOf(320, 180, 30), Rates: []int{24_000, 150_000}, Overhead: 48}

// encoding drives an encoder with the built-in scene.
type encoding struct {
	*encoder
	t      *testing.T
	scene  *pattern.Scene
	lumas  [][]byte
	frames []track.EncodedFrame
}

func startEncoding(t *testing.T, c track.VideoConfig) *encoding {
	t.Helper()
	testenv.Need(t, "ffmpeg")
	e, err := newEncoder(c)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = e.Close() })
	return &encoding{encoder: e, t: t, scene: pattern.New(c.Format.Width, c.Format.Height)}
}

func (e *encoding) encodeOne() error {
	picture, n := e.ladder.format.NewPicture(), len(e.lumas)
	e.scene.Draw(picture, e.ladder.format.FrameTime(int64(n)))
	e.lumas = append(e.lumas, picture.Y)
	frames, err := e.Encode(picture, uint32(n*frameTicks))
	e.frames = append(e.frames, frames...)
	return err
}

func (e *encoding) run(pictures int) {
	e.t.Helper()
	for range pictures {
		if err := e.encodeOne(); err != nil {
			e.t.Fatal(err)
		}
	}
}

func (e *encoding) finish() {
	e.t.Helper()
	frames, err := e.Flush()
	if err != nil {
		e.t.Fatal(err)
	}
	e.frames = append(e.frames, frames...)
}

// level returns the numbers of a level's pictures and of its key frames, and its
// stream as a receiver puts it together.
func (e *encoding) level(n int) (pictures, keys []int, annexB []byte) {
	e.t.Helper()
	for _, f := range e.frames {
		var unit accessUnit
		for _, p := range f.Payloads {
			if p.Layer == n-1 {
				unit = append(unit, track.Packet{Payload: p})
			}
		}
		if unit == nil {
			continue
		}
		frame, err := unit.frame()
		if err != nil {
			e.t.Fatal(err)
		}
		pictures, annexB = append(pictures, int(f.Timestamp/frameTicks)), append(annexB, frame.Data...)
		if frame.Key {
			keys = append(keys, int(f.Timestamp/frameTicks))
		}
	}
	return pictures, keys, annexB
}

// distortion has FFmpeg decode a level, and returns the error of each picture.
func (e *encoding) distortion(level int) map[int]float64 {
	e.t.Helper()
	pictures, _, annexB := e.level(level)
	decode := exec.Command("ffmpeg", strings.Fields("-xerror -f h264 -i - -s 320x180 -vsync passthrough -f rawvideo -")...)
	decode.Stdin = bytes.NewReader(annexB)
	raw, err := decode.Output()
	const size = 320 * 180 * 3 / 2
	if err != nil || len(raw) != size*len(pictures) {
		e.t.Fatalf("%d frames gave %d pictures, and %v", len(pictures), len(raw)/size, err)
	}
	distortion := map[int]float64{}
	for i, n := range pictures {
		distortion[n] = (&sample{luma: e.lumas[n]}).distortion(raw[i*size:])
	}
	return distortion
}

func TestLevelsHaveTheirFramesAndTheirMeasuredDistortion(t *testing.T) {
	e := startEncoding(t, smallLadder)
	e.run(200)
	e.finish()
	announced := e.frames[len(e.frames)-1].Distortion
	for level, want := range map[int]int{1: 100, 2: 200} {
		if pictures, keys, _ := e.level(level); len(pictures) != want || !slices.Equal(keys, []int{0, 60, 120, 180}) {
			t.Errorf("level %d has %d frames, with key frames at %v", level, len(pictures), keys)
		}
	}
	const sampled = 45
	if want := e.distortion(2)[sampled]; math.Abs(announced[2]-want) > 0.01*want {
		t.Errorf("the top level announces %v, and has %v", announced[2], want)
	}
	if fresh := e.distortion(1)[sampled-1]; announced[1] < fresh || announced[1] > announced[0]/4 {
		t.Errorf("the distortions are %v, and level 1 had %v a frame earlier", announced, fresh)
	}
}

func TestEncoderThatDiesIsRestarted(t *testing.T) {
	e := startEncoding(t, smallLadder)
	e.run(30)
	_ = e.child.process.Close()
	for e.Trouble() == "" {
		e.run(1)
	}
	resumed := len(e.lumas)
	e.run(30)
	e.finish()
	pictures, keys, _ := e.level(2)
	if !strings.Contains(e.Trouble(), "restarted") || !slices.Contains(keys, resumed) || pictures[len(pictures)-1] != resumed+29 {
		t.Errorf("it says %q, and has frames %v with key frames at %v", e.Trouble(), pictures, keys)
	}
	if got := e.distortion(2)[resumed+29]; got > 100 {
		t.Errorf("the last picture has a distortion of %v", got)
	}
}

func TestHurriedEncoderLosesNoFrameAndFillsTheLevelThatItGivesUp(t *testing.T) {
	e := startEncoding(t, smallLadder)
	for range presets {
		e.run(20)
		e.Hurry()
	}
	e.run(20)
	e.finish()
	// From then on it has the lower level's frames.
	if got := e.distortion(2); len(got) != 80+10 || !strings.Contains(e.Trouble(), "better than level 1") {
		t.Errorf("it says %q, and the top level has %d frames", e.Trouble(), len(got))
	}
}

func TestFramesFromBeforeAStallAreNotSent(t *testing.T) {
	e := startEncoding(t, smallLadder)
	e.run(5)
	e.lumas = append(e.lumas, make([][]byte, 95)...)
	e.idleSince = e.idleSince.Add(-3 * time.Second)
	e.run(5)
	e.finish()
	if pictures, keys, _ := e.level(2); !slices.Equal(pictures, []int{100, 101, 102, 103, 104}) || !slices.Equal(keys, []int{100}) {
		t.Errorf("got frames %v, with key frames at %v", pictures, keys)
	}
}

// fakeFFmpeg puts a shell script in FFmpeg's place. In it, $real is the real one.
func fakeFFmpeg(t *testing.T, script string) {
	t.Helper()
	testenv.Need(t, "ffmpeg", "bash", "sed")
	if runtime.GOOS == "windows" {
		testenv.Skip(t, "Windows runs no scripts as programs")
	}
	program, _ := exec.LookPath("ffmpeg")
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "ffmpeg"), []byte("#!/usr/bin/env bash\nreal='"+program+"'\n"+script), 0o700); err != nil {
		t.Fatal(err)
	}
	t.Setenv("PATH", dir+":"+os.Getenv("PATH"))
}

func TestDefaultIsTheFirstEncoderThatWorks(t *testing.T) {
	// The build has no libx264, and a card that is not there. x264 stands in for the other.
	fakeFFmpeg(t, `case "$*" in
		*-encoders*) printf ' V....D %s An encoder (codec h264)\n' h264_other h264_nvenc;;
		*h264_nvenc*) printf "No capable devices found\nError initializing output\n" >&2; exit 1;;
		*) exec "$real" "${@/h264_other/libx264}";;
	esac`)
	e := startEncoding(t, smallLadder)
	e.run(70)
	e.finish()
	if _, keys, _ := e.level(1); e.job.backend.name != "h264_other" || len(e.distortion(2)) != 70 || !slices.Contains(keys, 60) {
		t.Errorf("%s gave key frames at %v", e.job.backend.name, keys)
	}
	for name, want := range map[string]string{
		"h264_nvenc": "the encoder h264_nvenc failed (No capable devices found): check its hardware",
		"libx264":    `no H.264 encoder called "libx264": choose from h264_nvenc, h264_other`,
	} {
		c := smallLadder
		c.Encoder = name
		if _, err := NewLadderEncoder(c); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gave %v", name, err)
		}
	}
}

func TestEncoderThatNeverWorksGivesItsReason(t *testing.T) {
	fakeFFmpeg(t, `[[ $* == *-encoders* ]] && exec "$real" "$@"; echo "Out of memory" >&2; exit 1`)
	e := startEncoding(t, track.VideoConfig{Format: formatOf(codec.MinSize, codec.MinSize, 30)})
	var err error
	for err == nil {
		err = e.encodeOne()
	}
	if want := "failed 5 times in a row: the encoder libx264 failed (Out of memory)"; !strings.Contains(err.Error(), want) {
		t.Errorf("got %v", err)
	}
}

func TestMissingFFmpegIsNamed(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	if _, err := NewLadderEncoder(smallLadder); err == nil || !strings.Contains(err.Error(), "FFmpeg is not installed, and H.264 needs it") {
		t.Errorf("got %v", err)
	}
}
