package e2e

import (
	"bytes"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/test/testenv"
)

func TestH264RecordingsAreDecodedAndCopied(t *testing.T) {
	testenv.Need(t, "ffmpeg")
	program, dir := testenv.Binary(t), t.TempDir()
	source := sceneVideo(codec.Format{Width: 320, Height: 180, FrameRate: codec.Ratio{Num: 30, Den: 1}}, 70)
	clip, capture := saveFile(t, "clip.y4m", source.y4m(t)), filepath.Join(dir, "talk.pcap")
	mustRun(t, program, "encode", clip, capture, "--codec", "h264", "--rates", "40k,600k")

	decode := func(args ...string) video {
		return parseVideo(t, []byte(mustRun(t, program, append([]string{"decode", capture, "-"}, args...)...)))
	}
	top := decode()
	for level, c := range []struct {
		decoded video
		minPSNR float64
	}{{decode("--layers", "1"), 20}, {top, 38}} {
		if c.decoded.last().Rect != source.last().Rect || len(source.pictures)-len(c.decoded.pictures) > 1 {
			t.Fatalf("level %d has %d pictures of %v", level+1, len(c.decoded.pictures), c.decoded.last().Rect)
		}
		if psnr := lumaPSNR(c.decoded.last(), source.last()); psnr < c.minPSNR {
			t.Errorf("level %d ends at %.1f dB", level+1, psnr)
		}
	}

	// Encoding again would change the pictures.
	movie := filepath.Join(dir, "talk.mp4")
	mustRun(t, program, "decode", capture, movie)
	copied := parseVideo(t, []byte(mustRun(t, "ffmpeg", "-i", movie, "-f", "yuv4mpegpipe", "-")))
	if len(copied.pictures) != len(source.pictures) || !bytes.Equal(copied.last().Y, top.last().Y) {
		t.Errorf("the movie has %d of %d pictures, or they differ from the talk's", len(copied.pictures), len(source.pictures))
	}

	bare := exec.Command(program, "decode", capture, filepath.Join(dir, "talk.y4m"))
	bare.Env = []string{"PATH="}
	if said, err := bare.CombinedOutput(); err == nil || !strings.Contains(string(said), "FFmpeg is not installed") {
		t.Errorf("with no FFmpeg: %v, %s", err, said)
	}
}
