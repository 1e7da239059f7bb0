package e2e

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/test/testenv"
)

// The clip is black and silent for three seconds, and then white with a tone.
const flashAndTone = "color=s=96x64:r=25:d=4.5,drawbox=c=white:t=fill:enable='gte(t,3)'[out0];aevalsrc='0.5*sin(5500*t)*gte(t,3)':s=48000:d=4.5[out1]"

func TestAnEncoderPushesPictureAndSoundAndMayReconnect(t *testing.T) {
	testenv.NeedRoot(t)
	testenv.Need(t, "ffmpeg", "unshare", "nsenter", "ip")
	t.Parallel()
	const secret = "madeup-secret"
	for name, c := range map[string]struct{ listen, push, container string }{
		"RTMP": {"rtmp://0.0.0.0:1935/" + secret, "rtmp://127.0.0.1/live/" + secret, "flv"},
		"SRT":  {"srt://:9000?mode=listener&passphrase=" + secret, "srt://127.0.0.1:9000?passphrase=" + secret, "mpegts"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			program, host, dir := testenv.Binary(t), newNamespace(t), t.TempDir()
			host.sh("ip link set lo up")
			record, stats, movie := filepath.Join(dir, "talk.pcap"), filepath.Join(dir, "stats"), filepath.Join(dir, "talk.mkv")
			send := host.launch(program, "send", c.listen, "--iface", "lo", "--rates", "256k", "--record", record, "--stats", stats)
			eventually(t, "the listener", func() bool { return host.sh("ss -Hltun '( sport = :1935 or sport = :9000 )'") != "" })
			push := func(graph, address string) *process {
				return host.launch("ffmpeg", "-v", "error", "-re", "-f", "lavfi", "-i", graph,
					"-c:v", "libx264", "-tune", "zerolatency", "-pix_fmt", "yuv420p", "-g", "25", "-c:a", "aac", "-f", c.container, address)
			}

			wrong := push(flashAndTone, c.push+"x")
			eventually(t, "the refusal", func() bool { return !wrong.running() })
			if wrong.err == nil || strings.Contains(send.output(), "has connected") {
				t.Error("a wrong secret was taken")
			}
			push(flashAndTone, c.push).wait()
			send.await("is lost")
			eventually(t, "the listener", func() bool { return host.sh("ss -Hltun '( sport = :1935 or sport = :9000 )'") != "" })
			push("color=gray:s=64x64:r=25:d=3", c.push).wait()
			send.await("is back")
			send.interrupt()
			if strings.Contains(send.output()+string(loadFile(t, stats)), secret) {
				t.Error("the secret was shown")
			}

			mustRun(t, program, "decode", record, movie)
			flash := slices.IndexFunc([]byte(mustRun(t, "ffmpeg", "-i", movie, "-vf", "fps=200:start_time=0,scale=1:1:flags=area", "-pix_fmt", "gray", "-f", "rawvideo", "-")),
				func(luma byte) bool { return luma > 200 })
			tone := slices.IndexFunc([]byte(mustRun(t, "ffmpeg", "-i", movie, "-af", "aresample=8000:async=1:first_pts=0", "-ac", "1", "-f", "u8", "-")),
				func(sample byte) bool { return sample > 150 })
			apart := time.Duration(tone)*time.Second/8000 - time.Duration(flash)*time.Second/200
			t.Logf("the sound is %v after the picture", apart)
			// The playout's own tests, in virtual time, hold it to much less.
			if flash < 0 || tone < 0 || apart.Abs() > 250*time.Millisecond {
				t.Errorf("the flash is in frame %d, and the tone at sample %d", flash, tone)
			}
			last := parseVideo(t, []byte(mustRun(t, program, "decode", record, "-"))).last()
			if edge, middle := last.YCbCrAt(4, 32).Y, last.YCbCrAt(48, 32).Y; edge > 30 || middle < 110 || middle > 140 {
				t.Errorf("the square picture has luma %d, beside bars of %d", middle, edge)
			}
		})
	}
}
