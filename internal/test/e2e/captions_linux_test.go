package e2e

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/layercast/layercast/internal/test/testenv"
)

const (
	// As a Windows editor saves it.
	captionFile = "\ufeff1\r\n00:00:00,200 --> 00:00:01,000\r\n<i>If</i> x<y\r\n\r\n2\r\n00:00:01,000 --> 00:00:30,000\r\nCafé\r\n"
	captionVTT  = "WEBVTT\n\n00:00:00.200 --> 00:00:01.000\nIf x&lt;y\n\n00:00:01.000 --> 00:00:30.000\nCafé\n"
)

func TestCaptionsComeOutOfAPrivateRecording(t *testing.T) {
	t.Parallel()
	program, dir := testenv.Binary(t), t.TempDir()
	capture, out, key := filepath.Join(dir, "talk.pcap"), filepath.Join(dir, "talk.vtt"), saveFile(t, "key", []byte("secret"))
	mustRun(t, program, "encode", "pattern", capture, "--size", "160x90", "--duration", "2s", "--key-file", key,
		"--captions", saveFile(t, "talk.srt", []byte(captionFile)))
	mustRun(t, program, "decode", capture, out, "--key-file", key)
	if got := string(loadFile(t, out)); got != captionVTT {
		t.Errorf("got %q", got)
	}
}

func TestTypedCaptionsCrossARelay(t *testing.T) {
	t.Parallel()
	program, dir, session := testenv.Binary(t), t.TempDir(), newSession()
	pipe, capture, out := filepath.Join(dir, "pipe"), filepath.Join(dir, "talk.pcap"), filepath.Join(dir, "talk.vtt")
	mustRun(t, "mkfifo", pipe)
	launch(t, program, "send", "pattern", "--size", "160x90", "--iface", "lo", "--group", session, "--captions", pipe)
	relay := launch(t, program, "relay", session, "--iface", "lo", "--listen", "127.0.0.1:0")
	recv := launch(t, program, "recv", session, "--relay", listening(relay), "--record", capture, "--view", "0", "--stats", "-")
	eventually(t, "the captions' track", func() bool { return lastStats(t, recv).Captions })

	for _, line := range []string{"One typist", "and the next"} {
		mustRun(t, "sh", "-c", `echo "$0" > "$1"`, line, pipe)
	}
	typed := lastStats(t, recv).Frames
	eventually(t, "two seconds more", func() bool { return lastStats(t, recv).Frames > typed+60 })
	recv.interrupt()
	mustRun(t, program, "decode", capture, out)
	if got := string(loadFile(t, out)); !strings.Contains(got, "\nOne typist\n") || !strings.Contains(got, "\nand the next\n") {
		t.Errorf("got %q", got)
	}
}

func TestTheReleasedReceiverPlaysATalkWithEveryTrack(t *testing.T) {
	t.Parallel()
	source := newTalk(t)
	source.args = slices.Concat(source.args, []string{
		"--second", source.args[0], "--captions", saveFile(t, "talk.srt", []byte(captionFile)), "--link", "https://example.org/notes",
	})
	source.checkPlayed(t, testenv.ReleasedBinary(t), source.send(t, testenv.Binary(t)), "--iface", "lo")
}
