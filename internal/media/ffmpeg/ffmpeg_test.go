package ffmpeg

import (
	"errors"
	"fmt"
	"io"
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
