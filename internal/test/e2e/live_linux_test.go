package e2e

import (
	"bytes"
	"fmt"
	"image"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/test/testenv"
)

// namedPipe makes a pipe and opens it for both reading and writing, which does
// not wait for the other end.
func namedPipe(t *testing.T) *os.File {
	t.Helper()
	path := filepath.Join(t.TempDir(), "pipe")
	if err := syscall.Mkfifo(path, 0o600); err != nil {
		t.Fatal(err)
	}
	pipe, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { pipe.Close() })
	return pipe
}

// showsPicture reports whether a Y4M file that is being written has a frame
// close to want.
func showsPicture(t *testing.T, path string, want *image.YCbCr) bool {
	t.Helper()
	data, _ := os.ReadFile(path) // it may not exist yet
	header, frame := bytes.IndexByte(data, '\n')+1, len("FRAME\n")+len(want.Y)+2*len(want.Cb)
	whole := (len(data) - header) / frame
	return whole > 0 && lumaPSNR(parseVideo(t, slices.Concat(data[:header], data[header+(whole-1)*frame:][:frame])).last(), want) > 30
}

func TestOutputOutlastsASenderThatRestarts(t *testing.T) {
	t.Parallel()
	program, session := testenv.Binary(t), newSession()
	out, stats := filepath.Join(t.TempDir(), "out.y4m"), filepath.Join(t.TempDir(), "stats")
	recv := launch(t, program, "recv", session, "--iface", "lo", "--out", out, "--stats", stats)

	first := sceneVideo(qcif, 1)
	send := launch(t, program, "send", saveFile(t, "a.y4m", first.y4m(t)), "--loop", "--iface", "lo", "--group", session, "--name", "First\x1b[2J")
	send.await(`Sending 176x144 at 30 frames a second to ` + session + ` on lo\nLevels \d+k .*; parity \d+`)
	recv.await(`Playing "First\\x1b\[2J"`)
	eventually(t, "the first picture", func() bool { return showsPicture(t, out, first.last()) })
	send.interrupt()
	recv.await("The broadcast has ended") // which only BYE causes

	// The second is twice the size, half the rate, and all grey.
	second, want := sceneVideo(codec.Format{Width: 352, Height: 288, FrameRate: codec.Ratio{Num: 15, Den: 1}}, 1), qcif.NewPicture()
	copy(second.last().Y, bytes.Repeat([]byte{200}, len(second.last().Y)))
	copy(want.Y, second.last().Y)
	send = launch(t, program, "send", saveFile(t, "b.y4m", second.y4m(t)), "--loop", "--iface", "lo", "--group", session, "--rates", "100k")
	eventually(t, "the second picture", func() bool { return showsPicture(t, out, want) })
	eventually(t, "a report of its one level", func() bool { return playsAtLevel(stats, 1) })
	recv.interrupt()
	send.interrupt()

	if got := parseVideo(t, loadFile(t, out)); got.format != qcif {
		t.Errorf("the output is %+v", got.format)
	}
	if !bytes.HasSuffix(loadFile(t, stats), []byte("}\n")) {
		t.Error("the statistics end within a line")
	}
}

func TestStalledOrClosedOutputDoesNotHangAReceiver(t *testing.T) {
	t.Parallel()
	program, session := testenv.Binary(t), newSession()
	launch(t, program, "send", "pattern", "--size", "176x144", "--fps", "60", "--rates", "128k", "--iface", "lo", "--group", session)

	stalled := launch(t, program, "recv", session, "--iface", "lo", "--out", namedPipe(t).Name(), "--stats", "-")
	pipe := namedPipe(t)
	closed := launch(t, program, "recv", session, "--iface", "lo", "--out", pipe.Name())
	closed.await("Playing")
	if _, err := io.CopyN(io.Discard, pipe, 100_000); err != nil {
		t.Fatal(err)
	}
	pipe.Close()
	closed.wait()

	stalled.await(`"frames":\d{3}`) // far more than the pipe and the queue hold
	stalled.interrupt()
	stalled.await(`Left out \d+ frames`)
}

func TestPipeIsSentAsItComes(t *testing.T) {
	t.Parallel()
	program, session := testenv.Binary(t), newSession()
	idle := launch(t, program, "send", namedPipe(t).Name(), "--iface", "lo", "--group", newSession())

	pipe, out, source := namedPipe(t), filepath.Join(t.TempDir(), "out.y4m"), sceneVideo(qcif, 1)
	launch(t, program, "recv", session, "--iface", "lo", "--out", out)
	send := launch(t, program, "send", pipe.Name(), "--iface", "lo", "--group", session)
	data := source.y4m(t)
	eventually(t, "the picture", func() bool {
		if _, err := pipe.Write(data); err != nil {
			t.Fatal(err)
		}
		data = data[bytes.Index(data, []byte("FRAME")):]
		return showsPicture(t, out, source.last())
	})
	if _, err := pipe.Write(data[:100]); err != nil {
		t.Fatal(err)
	}
	pipe.Close()
	send.await(`is cut off, and is left out\nSent \d+ frame`)
	send.wait()

	// Ctrl-C also ends the wait for a header. It is handled from before the pipe is opened.
	eventually(t, "the idle sender to open its pipe", func() bool {
		return strings.Contains(mustRun(t, "ls", "-l", fmt.Sprintf("/proc/%d/fd", idle.cmd.Process.Pid)), "/pipe")
	})
	idle.interrupt()
}

func TestDecodePlaysATcpdumpCapture(t *testing.T) {
	t.Parallel()
	testenv.NeedRoot(t)
	testenv.Need(t, "tcpdump", "ip", "unshare", "nsenter")
	program, host, dir := testenv.Binary(t), newNamespace(t), t.TempDir()
	host.sh("ip link set lo up")
	dumps := map[string]*process{}
	for _, iface := range []string{"lo", "any"} {
		path := filepath.Join(dir, iface+".pcap")
		dumps[path] = host.launch("tcpdump", "-i", iface, "-Z", "root", "-U", "-w", path)
		dumps[path].await("listening on")
	}
	source := sceneVideo(qcif, 30)
	host.launch(program, "send", saveFile(t, "a.y4m", source.y4m(t)), "--iface", "lo", "--rates", "64k,512k").wait()
	// A packet of another kind follows the last, to show that all are on disk.
	host.launch(program, "send", "pattern", "--size", "16x16", "--iface", "lo", "--group", "239.255.9.1:9000", "--name", "the marker")

	for path, dump := range dumps {
		eventually(t, "the marker in "+path, func() bool { return bytes.Contains(loadFile(t, path), []byte("the marker")) })
		dump.interrupt()
		// A sender that the machine holds up leaves gaps, which repeat a frame.
		got := parseVideo(t, []byte(mustRun(t, program, "decode", path, "-")))
		if quality := lumaPSNR(got.last(), source.last()); len(got.pictures) < 30 || quality < 33 {
			t.Errorf("%s gave %d frames, the last at %.1f dB", filepath.Base(path), len(got.pictures), quality)
		}
	}
}
