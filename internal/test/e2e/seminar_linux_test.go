package e2e

import (
	"encoding/binary"
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/test/testenv"
)

// makeClapper writes 1.1 s of picture that flashes at 0.5 s, and 1.3 s of sound
// that beeps then. In a transport stream, its sound starts before its picture.
func makeClapper(t *testing.T, name string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	mustRun(t, "ffmpeg", "-f", "lavfi", "-i", "color=s=64x48:r=30:d=1.1,geq=lum='if(between(N,15,19),235,16)':cb=128:cr=128",
		"-f", "lavfi", "-i", "aevalsrc='between(t,0.5,0.6)*sin(2*PI*1000*t)':s=44100:d=1.3", "-c:v", "libx264", "-c:a", "aac", path)
	return path
}

// everyFrame is a ladder whose top level has the full frame rate.
const everyFrame = "40k,80k,160k"

// claps returns when each flash and each beep of a movie starts, in seconds.
func claps(t *testing.T, path string) (flashes, beeps []float64) {
	t.Helper()
	pcm := filepath.Join(t.TempDir(), "pcm")
	lumas := mustRun(t, "ffmpeg", "-i", path, "-vf", "fps=1000:start_time=0,scale=1:1", "-pix_fmt", "gray", "-f", "rawvideo", "-",
		"-af", "aresample=48000:async=1:min_hard_comp=0.001:first_pts=0", "-ac", "1", "-f", "s16le", pcm)
	for ms := 1; ms < len(lumas); ms++ {
		if lumas[ms] > 128 && lumas[ms-1] <= 128 {
			flashes = append(flashes, float64(ms)/1000)
		}
	}
	samples, loud := loadFile(t, pcm), math.Inf(-1)
	for i := 0; i+1 < len(samples); i += 2 {
		if at := float64(i/2) / 48000; int16(binary.LittleEndian.Uint16(samples[i:])) > 6000 {
			if at-loud > 0.3 {
				beeps = append(beeps, at)
			}
			loud = at
		}
	}
	return flashes, beeps
}

func TestSoundStaysInStepThroughALoopAndIntoAMovie(t *testing.T) {
	t.Parallel()
	testenv.Need(t, "ffmpeg", "ffprobe")
	program := testenv.Binary(t)
	// A transport stream's first frame comes 23 ms in, and is shown at the nearest tick.
	for name, want := range map[string]struct{ flash, beep, period float64 }{
		"a.mp4": {0.5, 0.5, 1.1},
		"a.ts":  {16.0 / 30, 0.523, 34.0 / 30},
	} {
		capture, movie := filepath.Join(t.TempDir(), "a.pcap"), saveFile(t, "talk.mp4", []byte("precious"))
		mustRun(t, program, "encode", makeClapper(t, name), capture, "--loop", "--duration", "3.3s", "--rates", everyFrame)
		launch(t, program, "decode", capture, movie).await("exists: choose another name")
		mustRun(t, program, "decode", capture, movie, "--overwrite")
		flashes, beeps := claps(t, movie)
		if len(flashes) != 3 || len(beeps) != 3 {
			t.Fatalf("%s: flashes at %v, beeps at %v", name, flashes, beeps)
		}
		for i := range 3 {
			// 3 ms is less than Opus's own delay.
			if pass := float64(i) * want.period; math.Abs(flashes[i]-want.flash-pass) > 0.003 || math.Abs(beeps[i]-want.beep-pass) > 0.003 {
				t.Errorf("%s: flashes at %v, beeps at %v, want %+v", name, flashes, beeps, want)
			}
		}
	}
}

func TestWithoutFFmpegTheSenderSaysSoOnceAndSendsVideo(t *testing.T) {
	t.Parallel()
	send := launch(t, "env", "PATH=", testenv.Binary(t), "send", saveFile(t, "a.y4m", sceneVideo(qcif, 3).y4m(t)),
		"--audio", "default", "--iface", "lo", "--group", newSession())
	send.wait()
	if out := send.output(); strings.Count(out, "FFmpeg is not installed") != 1 || !strings.Contains(out, "Sent 3 frames") {
		t.Errorf("it printed %q", out)
	}
}

// startDisplay returns the DISPLAY setting of a new screen, 320x240 and white.
func startDisplay(t *testing.T) string {
	t.Helper()
	testenv.Need(t, "ffmpeg", "Xvfb")
	xvfb := launch(t, "Xvfb", "-displayfd", "1", "-screen", "0", "320x240x24", "-wr", "-nolisten", "tcp", "-noreset")
	t.Cleanup(xvfb.interrupt) // so that it removes its socket
	return "DISPLAY=:" + strings.TrimSpace(xvfb.await(`(?m)^\d+\n`))
}

// startMicrophone starts a sound server on a socket in dir, whose microphone hears a tone.
func startMicrophone(t *testing.T, dir string) *process {
	t.Helper()
	server := launch(t, "env", "HOME="+dir, "XDG_RUNTIME_DIR="+dir, "DBUS_SESSION_BUS_ADDRESS=disabled:", "pulseaudio", "-n",
		"--exit-idle-time=-1", "--use-pid-file=no", "--disable-shm", "--realtime=no", "--high-priority=no", "--log-level=info", "--log-target=stderr",
		"-L", "module-sine-source rate=48000", "-L", "module-native-protocol-unix auth-anonymous=1 socket="+filepath.Join(dir, "socket"))
	server.await("Daemon startup complete")
	return server
}

func TestScreenGoesOutWithAMicrophoneThatMayBeLost(t *testing.T) {
	t.Parallel()
	testenv.Need(t, "pulseaudio")
	program, session, dir := testenv.Binary(t), newSession(), t.TempDir()
	display, server, movie := startDisplay(t), startMicrophone(t, dir), filepath.Join(dir, "talk.mkv")
	recv := launch(t, program, "recv", session, "--iface", "lo", "--out", movie, "--stats", "-")
	send := launch(t, "env", "HOME="+dir, display, "PULSE_SERVER=unix:"+filepath.Join(dir, "socket"),
		program, "send", "screen", "--iface", "lo", "--group", session)
	send.await(`Sending 320x240 at 15 frames a second.*\nSound from pulse:default`)
	played := func() int {
		reports := strings.Split(recv.output(), `"sound_played":`)
		count, _, _ := strings.Cut(reports[len(reports)-1], ",")
		n, _ := strconv.Atoi(count) // 0 before the first report
		return n
	}
	eventually(t, "sound", func() bool { return played() > 25 })
	server.interrupt()
	send.await("The sound from pulse:default is lost")
	time.Sleep(500 * time.Millisecond) // a gap that claps can tell
	startMicrophone(t, dir)
	send.await("is back")
	before := played()
	eventually(t, "more sound", func() bool { return played() > before+50 })
	send.interrupt()
	recv.interrupt()

	got := parseVideo(t, []byte(mustRun(t, "ffmpeg", "-i", movie, "-f", "yuv4mpegpipe", "-")))
	if _, tones := claps(t, movie); len(tones) < 2 || got.format.Width != 320 || got.last().Y[0] < 230 {
		t.Errorf("the tone starts at %v, and the picture is %+v with luma %d", tones, got.format, got.last().Y[0])
	}
}

func TestScreenGoesOutBesideAnotherPicture(t *testing.T) {
	t.Parallel()
	program, capture, camera := testenv.Binary(t), filepath.Join(t.TempDir(), "a.pcap"), sceneVideo(qcif, 1)
	send := launch(t, "env", startDisplay(t), program, "send", saveFile(t, "a.y4m", camera.y4m(t)), "--loop", "--rates", "300k",
		"--second", "screen", "--second-config", saveFile(t, "slides.toml", []byte("rates = '50k,90k'\nsize = '160x120'\nfps = 10")),
		"--record", capture, "--stats", "-", "--iface", "lo", "--group", newSession())
	send.await(`Second picture 160x120 at 10 frames a second; levels 50k 90k\nLevels 300k;`)
	send.await(`"time":[2-9]`)
	send.interrupt()
	first := parseVideo(t, []byte(mustRun(t, program, "decode", capture, "-")))
	second := parseVideo(t, []byte(mustRun(t, program, "decode", capture, "-", "--second")))
	if lumaPSNR(first.last(), camera.last()) < 30 || second.format.Width != 160 || second.last().Y[0] < 230 {
		t.Errorf("the first picture has %.1f dB, and the second is %+v with luma %d", lumaPSNR(first.last(), camera.last()), second.format, second.last().Y[0])
	}
}

func TestRecordingsOutlastAKillAndAFullDisk(t *testing.T) {
	t.Parallel()
	program, session, dir, source := testenv.Binary(t), newSession(), t.TempDir(), sceneVideo(qcif, 1)
	sent, received, full := filepath.Join(dir, "sent.pcap"), saveFile(t, "received.pcap", []byte("old")), filepath.Join(dir, "full.pcap")
	watch := []string{program, "recv", session, "--iface", "lo", "--layers", "1", "--out", os.DevNull, "--stats", "-", "--record"}
	recv := launch(t, "env", append(watch, received, "--overwrite")...)
	// A limit on a file's size fails a write as a full disk does.
	cramped := launch(t, "sh", slices.Concat([]string{"-c", `ulimit -f 200 && exec "$@"`, "sh"}, watch, []string{full})...)
	recv.await("Listening")
	cramped.await("Listening")
	send := launch(t, program, "send", saveFile(t, "a.y4m", source.y4m(t)), "--loop", "--rates", "400k,800k", "--record", sent, "--iface", "lo", "--group", session)

	cramped.await(`Going on without recording(?s:.*)"state":"playing"`)
	_ = cramped.cmd.Process.Signal(os.Interrupt)
	cramped.await("layercast: cannot write .*full.pcap")
	for _, path := range []string{sent, received} {
		eventually(t, path+" to grow", func() bool { return len(loadFile(t, path)) > 100_000 })
	}
	if err := errors.Join(send.cmd.Process.Kill(), recv.cmd.Process.Kill()); err != nil {
		t.Fatal(err)
	}
	<-send.ended
	<-recv.ended

	for _, path := range []string{sent, received, full} {
		got := parseVideo(t, []byte(mustRun(t, program, "decode", path, "-")))
		if quality := lumaPSNR(got.last(), source.last()); len(got.pictures) < 10 || quality < 30 {
			t.Errorf("%s gave %d frames, the last at %.1f dB", filepath.Base(path), len(got.pictures), quality)
		}
	}
}

func TestPrivateRecordingIsReplayedInRealTime(t *testing.T) {
	t.Parallel()
	program, capture, source := testenv.Binary(t), filepath.Join(t.TempDir(), "a.pcap"), sceneVideo(qcif, 31)
	key, out := saveFile(t, "key", []byte("correct horse")), filepath.Join(t.TempDir(), "out.y4m")
	mustRun(t, program, "encode", saveFile(t, "a.y4m", source.y4m(t)), capture, "--rates", "64k,512k", "--key-file", key)
	launch(t, program, "recv", capture, "--out", out).await("layercast: .*no picture.*--key-file")

	start := time.Now()
	recv := launch(t, program, "recv", capture, "--key-file", key, "--out", out, "--view", "127.0.0.1:0")
	recv.await("Replaying .*\nWatch at http")
	recv.wait()
	got := parseVideo(t, loadFile(t, out))
	if took, quality := time.Since(start), lumaPSNR(got.last(), source.last()); took < time.Second || len(got.pictures) != 31 || quality < 33 {
		t.Errorf("%d frames took %v, and the last has %.1f dB", len(got.pictures), took, quality)
	}
}
