package e2e

import (
	"bytes"
	"math"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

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

// flashProbe has testdata/probe.js watch the video element in place of the canvas.
const flashProbe = `
	const video = document.querySelector("video"), pixel = new OffscreenCanvas(1, 1).getContext("2d");
	video.requestVideoFrameCallback(function watch(_, { expectedDisplayTime }) {
		pixel.drawImage(video, 0, 0, 1, 1);
		const bright = pixel.getImageData(0, 0, 1, 1).data[0] > 128;
		if (bright && !wasBright) setTimeout(compare, 300, expectedDisplayTime);
		wasBright = bright;
		video.requestVideoFrameCallback(watch);
	});`

func TestViewerDecodesH264WithoutFFmpeg(t *testing.T) {
	if testing.Short() {
		t.Skip("listening takes real time")
	}
	testenv.Need(t, "chromium", "ffmpeg", "env")
	program, dir := testenv.Binary(t), t.TempDir()
	clip, capture := filepath.Join(dir, "flash.mkv"), filepath.Join(dir, "flash.pcap")
	mustRun(t, "ffmpeg", "-f", "lavfi", "-i", "color=black:s=320x180:r=30:d=60,drawbox=c=white:t=fill:enable='between(mod(n,30),15,19)'",
		"-f", "lavfi", "-i", "aevalsrc='0.5*sin(2*PI*1000*t)*between(mod(t,1),0.5,0.6)':s=48000:d=60", "-c:v", "ffv1", "-c:a", "pcm_s16le", clip)

	// A recording, since a live encoder gives up its levels on a slow machine.
	mustRun(t, program, "encode", clip, capture, "--codec", "h264", "--rates", "24k,128k")

	recv := launch(t, "env", "PATH=", program, "recv", capture, "--view", "127.0.0.1:0")
	page := openPage(t, recv.await(pageAddress))
	evaluate[bool](page, "{"+string(loadFile(t, "testdata/probe.js"))+flashProbe+"; return true}")
	page.untilText("#allow-sound", "Turn it on")
	page.do(chromedp.Click(chromedp.CSS("#allow-sound")))

	// The levels differ in size, and the picture keeps its place.
	page.until("$('video').videoWidth == 320 && $('video').checkVisibility() && flashes.length > 0")
	const flashes, maxLagMS = 5, 80
	lags := page.beepLags(flashes)
	t.Logf("the beeps came %.0f ms after their flashes", lags)
	if math.Abs(median(lags)) > maxLagMS {
		t.Errorf("the sound should be within %d ms of the picture", maxLagMS)
	}
	width := evaluate[int](page, "$('video').clientWidth")
	page.do(chromedp.Focus(chromedp.CSS("#quality")), chromedp.KeyEvent(kb.ArrowDown))
	page.until("$('video').videoWidth < 320 && $('video').clientWidth == %d", width)
	page.beepLags(1)
	recv.interrupt()
}
