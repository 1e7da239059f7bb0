package e2e

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/layercast/layercast/internal/test/testenv"
)

// playedTalk is an H.264 talk of claps, on a host where other players can hear it.
type playedTalk struct {
	host namespace
	dir  string // which any user can write to
	sdp  string
}

func startPlayedTalk(t *testing.T) playedTalk {
	t.Helper()
	host := newLoneHost(t)
	host.sh("ip route add 224.0.0.0/4 dev lo") // other players follow the route
	dir := t.TempDir()
	talk := playedTalk{host, dir, filepath.Join(dir, "talk.sdp")}
	host.launch(testenv.Binary(t), "send", makeClapper(t, "a.mp4"), "--loop", "--codec", "h264", "--size", "320x240",
		"--rates", "24k,200k", "--name", "Claps", "--iface", "lo", "--sdp", talk.sdp, "--stats", "-").await(`"frames"`)
	mustRun(t, "chmod", "a+rwx", filepath.Dir(dir), dir, talk.sdp)
	return talk
}

// vlc starts VLC as nobody, since it refuses to run as root. Its input is a shell
// command's output.
func (p playedTalk) vlc(input, args string) *process {
	return p.host.launch("setpriv", "--reuid=65534", "--regid=65534", "--clear-groups", "--pdeathsig=keep",
		"env", "HOME="+p.dir, "bash", "-c", "cd; exec vlc "+args+" < <("+input+")")
}

func (p playedTalk) awaitSize(t *testing.T, name string, size int64) {
	t.Helper()
	eventually(t, name, func() bool {
		info, err := os.Stat(filepath.Join(p.dir, name))
		return err == nil && info.Size() > size
	})
}

// checkClaps expects a movie of the top level, with each flash on its beep.
func checkClaps(t *testing.T, movie string) {
	t.Helper()
	size := mustRun(t, "ffprobe", "-select_streams", "v", "-show_entries", "stream=width,height", "-of", "csv=p=0", movie)
	if !strings.HasPrefix(size, "320,240") {
		t.Errorf("the picture's size is %s", size)
	}
	// A player learns how the two clocks relate from the first reports, so the last
	// claps count. Its recording may end between a flash and its beep.
	flashes, beeps := claps(t, movie)
	inStep := 0
	for _, flash := range flashes {
		if slices.ContainsFunc(beeps, func(beep float64) bool { return math.Abs(beep-flash) < 0.04 }) {
			inStep++
		}
	}
	if inStep < 2 {
		t.Errorf("flashes at %v, beeps at %v", flashes, beeps)
	}
}

func TestOtherPlayersShowAnH264Talk(t *testing.T) {
	t.Parallel()
	testenv.Need(t, "ffmpeg", "ffprobe", "vlc", "setpriv", "bash")
	talk := startPlayedTalk(t)
	byFFmpeg, byVLC := filepath.Join(talk.dir, "ffmpeg.mkv"), filepath.Join(talk.dir, "vlc.ts")

	ffmpeg := talk.host.launch("ffmpeg", "-nostdin", "-v", "error", "-protocol_whitelist", "file,udp,rtp", "-i", talk.sdp,
		"-t", "7", "-c:v", "ffv1", "-c:a", "pcm_s16le", byFFmpeg)
	// Debian builds VLC without live555, its usual reader of SDP.
	recorder := talk.vlc("true", "-I dummy --demux avformat --run-time 7 --play-and-exit talk.sdp --sout '#std{access=file,mux=ts,dst=vlc.ts}'")
	talk.vlc("true", "-I dummy --demux avformat --avcodec-hw none --vout yuv --yuv-file vlc.yuv --aout afile --audiofile-file vlc.wav talk.sdp")
	lister := talk.vlc("while echo playlist; do sleep 0.5; done", "-I rc --rc-fake-tty --services-discovery sap")

	lister.await(`\d+ - Claps`)
	talk.awaitSize(t, "vlc.yuv", 10*320*240*3/2)
	talk.awaitSize(t, "vlc.wav", 100_000)
	ffmpeg.wait()
	checkClaps(t, byFFmpeg)
	recorder.wait()
	checkClaps(t, byVLC)
}
