package movie

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/media/ffmpeg"
	"github.com/layercast/layercast/internal/test/testenv"
	"github.com/layercast/layercast/receiver"
)

const ms = time.Millisecond

func TestTimelineKeepsGapsAndJoinsRuns(t *testing.T) {
	var timeline Timeline
	for _, step := range [][2]int{
		{9000, 0}, {9040, 40}, {9030, 30}, // a little disorder
		{11000, 2000}, // a gap
		{500, 2040},   // a restart
		{60000, 2080}, // an outage
	} {
		if got := timeline.Place(time.Duration(step[0])*ms, 40*ms); got.Milliseconds() != int64(step[1]) {
			t.Errorf("%d ms is placed at %v, want %d ms", step[0], got, step[1])
		}
	}
}

func output(t *testing.T, program string, args ...string) []byte {
	t.Helper()
	data, err := exec.Command(program, args...).Output()
	if err != nil {
		t.Fatalf("%s %v: %v", program, args, err)
	}
	return data
}

// tone returns a second of Opus packets.
func tone(t *testing.T) [][]byte {
	t.Helper()
	encoder, err := ffmpeg.StartEncoder()
	if err != nil {
		t.Fatal(err)
	}
	defer encoder.Close()
	go func() {
		period := slices.Concat(bytes.Repeat([]byte{0, 0x40}, 48), bytes.Repeat([]byte{0, 0xc0}, 48))
		_, _ = encoder.Write(bytes.Repeat(period, 500)) // the reader sees any failure
		_ = encoder.Finish()
	}()
	data, err := io.ReadAll(encoder)
	if err != nil {
		t.Fatal(err)
	}
	return slices.Collect(slices.Chunk(data, ffmpeg.OpusPacket))
}

func flat(format codec.Format, luma byte, at time.Duration) receiver.Frame {
	picture := format.NewPicture()
	copy(picture.Y, bytes.Repeat([]byte{luma}, len(picture.Y)))
	return receiver.Frame{Picture: picture, Format: format, Time: at, Changed: true}
}

var (
	odd   = codec.Format{Width: 33, Height: 17, FrameRate: codec.Ratio{Num: 25, Den: 1}, Aspect: codec.Ratio{Num: 2, Den: 1}, FullRange: true, Matrix: codec.BT709}
	other = codec.Format{Width: 66, Height: 17, FrameRate: codec.Ratio{Num: 50, Den: 1}, FullRange: true, Matrix: codec.BT709}
)

func TestMovieKeepsTimeThroughLossAndARestart(t *testing.T) {
	testenv.Need(t, "ffmpeg", "ffprobe")
	path, packets := filepath.Join(t.TempDir(), "100% -y.mp4"), tone(t)
	w, err := NewWriter(path, true)
	// For a second, with the sound lost from 300 to 700 ms; then a silent second of another sender.
	for i := range 50 {
		at := time.Minute + time.Duration(i)*20*ms
		if i%2 == 0 {
			err = errors.Join(err, w.Show(flat(odd, 60, at)))
		}
		if i < 15 || i >= 35 {
			err = errors.Join(err, w.Play(receiver.Sound{Packet: packets[i], Time: at, Duration: 20 * ms}))
		}
	}
	for i := range 50 {
		err = errors.Join(err, w.Show(flat(other, 200, time.Duration(i)*20*ms)))
	}
	if err := errors.Join(err, w.Close()); err != nil {
		t.Fatal(err)
	}

	described := output(t, "ffprobe", "-select_streams", "v", "-show_entries", "stream=width,height,sample_aspect_ratio,color_range,color_space", "-of", "csv=p=0", path)
	if got := strings.TrimSpace(string(described)); got != "32,16,2:1,pc,bt709" {
		t.Errorf("the picture is %s", got)
	}
	pcm := filepath.Join(t.TempDir(), "pcm")
	lumas := output(t, "ffmpeg", "-copyts", "-i", path, "-vf", "scale=1:1", "-pix_fmt", "gray", "-f", "rawvideo", "-",
		"-af", ffmpeg.ByTimestamps, "-ac", "1", "-f", "s16le", pcm)
	if len(lumas) < 50 || len(lumas) > 51 || lumas[24] < 58 || lumas[24] > 62 || lumas[25] < 198 {
		t.Errorf("the pictures are %v", lumas)
	}
	samples, _ := os.ReadFile(pcm)
	var heard strings.Builder // a character for each 100 ms, from its middle
	for tenth := range slices.Chunk(samples[:len(samples)/9600*9600], 9600) {
		loudest := int16(0)
		for sample := range slices.Chunk(tenth[4000:5600], 2) {
			loudest = max(loudest, int16(binary.LittleEndian.Uint16(sample)))
		}
		heard.WriteByte(".#"[min(loudest/4000, 1)])
	}
	if want := "###....###.........."; heard.String() != want {
		t.Errorf("the sound is %s, want %s", &heard, want)
	}
}

func TestFullDiskIsAnError(t *testing.T) {
	testenv.Need(t, "ffmpeg")
	path := filepath.Join(t.TempDir(), "a.mkv")
	if _, err := os.Stat("/dev/full"); err != nil || os.Symlink("/dev/full", path) != nil {
		testenv.Skip(t, "this test needs /dev/full")
	}
	w, err := NewWriter(path, false)
	if err = errors.Join(err, w.Show(flat(odd, 60, 0)), w.Close()); err == nil || !strings.Contains(err.Error(), "No space left") {
		t.Errorf("got %v", err)
	}
}
