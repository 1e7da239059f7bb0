package ffmpeg

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"

	"github.com/layercast/layercast/internal/test/testenv"
)

func TestReasonIsTheLastRealMessage(t *testing.T) {
	for messages, want := range map[string]string{
		"": "exit status 1",
		"[mov @ 0x55] moov atom not found\nfile:a.mp4: Invalid data\n":                    "Invalid data",
		"Stream map '0:v:0' matches no streams.\nTo ignore this, add a trailing '?'.\n":   "Stream map '0:v:0' matches no streams",
		strings.Repeat("[h264 @ 0x55] bad block\n", 1000) + "[h264 @ 0x55] giving up\r\n": "giving up",
	} {
		var kept tail
		fmt.Fprint(&kept, messages)
		if got := kept.reason(errors.New("exit status 1")); got != want || len(kept.text) > 2048 {
			t.Errorf("got %q from %d bytes, want %q", got, len(kept.text), want)
		}
	}
}

func TestCloseEndsAProcessThatIsBeingRead(t *testing.T) {
	testenv.Need(t, "ffmpeg")
	p, err := Start("%s", "-f", "lavfi", "-i", "color=size=16x16", "-f", "rawvideo", "pipe:1")
	if err != nil {
		t.Fatal(err)
	}
	if _, err := p.Read(make([]byte, 1)); err != nil {
		t.Fatal(err)
	}
	ended := make(chan error)
	go func() {
		_, err := io.Copy(io.Discard, p)
		ended <- err
	}()
	if err := p.Close(); err != nil || <-ended == nil || p.cmd.ProcessState == nil {
		t.Errorf("closing gave %v, and left state %v", err, p.cmd.ProcessState)
	}
}

func TestKilledEncoderDoesNotBlameLibopus(t *testing.T) {
	testenv.Need(t, "ffmpeg")
	for _, signal := range []os.Signal{os.Kill, os.Interrupt} {
		p, err := StartEncoder()
		if err != nil {
			t.Fatal(err)
		}
		go func() { _, _ = io.Copy(p, rand.Reader) }()
		if _, err := p.Read(make([]byte, 1)); err != nil {
			t.Fatal(err)
		}
		if err := p.cmd.Process.Signal(signal); err != nil {
			t.Fatal(err)
		}
		_, err = io.Copy(io.Discard, p)
		if text := fmt.Sprint(err); !strings.Contains(text, "ended by a signal") || strings.Contains(text, "libopus") {
			t.Errorf("%v gave %v", signal, err)
		}
		p.Close()
	}
}

func TestOnlyAMissingEncoderCallsForLibopus(t *testing.T) {
	for reason, want := range map[string]bool{"Unknown encoder 'libopus'": true, "Encoder not found": true, "Cannot allocate memory": false} {
		if err := explainEncoder(reason); strings.Contains(err.Error(), "install") != want {
			t.Errorf("%q gave %v", reason, err)
		}
	}
}
