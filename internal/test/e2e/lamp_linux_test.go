package e2e

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"
)

const (
	lampHeader = "YUV4MPEG2 W64 H48 F10:1 C420\n"
	lampLuma   = 64 * 48
	lampFrame  = lampLuma * 3 / 2
)

// lamp is a live source of one shade, which the test changes. Whoever shows the
// new shade is receiving now, and not replaying a buffer.
type lamp struct {
	t     *testing.T
	path  string
	shade atomic.Int32
}

func newLamp(t *testing.T) *lamp {
	t.Helper()
	pipe := namedPipe(t)
	l := &lamp{t: t, path: pipe.Name()}
	go func() {
		_, err := io.WriteString(pipe, lampHeader)
		for ; err == nil; time.Sleep(100 * time.Millisecond) { // until the test closes the pipe
			_, err = pipe.Write(append([]byte("FRAME\n"), bytes.Repeat([]byte{byte(l.shade.Load())}, lampFrame)...))
		}
	}()
	return l
}

// send and recv return commands. The latter also returns the Y4M file that it writes.
func (l *lamp) send(program string, more ...string) []string {
	return append([]string{program, "send", l.path, "--rates", "32k,64k", "--audio", "none"}, more...)
}

func (l *lamp) recv(program string, more ...string) (command []string, out string) {
	out = filepath.Join(l.t.TempDir(), "out.y4m")
	return append([]string{program, "recv", "--out", out}, more...), out
}

// flip changes the shade, and returns how long the files took to show it.
func (l *lamp) flip(outs ...string) time.Duration {
	l.t.Helper()
	start, shade := time.Now(), 40+(l.shade.Load()+70)%180
	l.shade.Store(shade)
	for _, out := range outs {
		eventually(l.t, "a new picture", func() bool { return endsInShade(out, byte(shade)) })
	}
	return time.Since(start)
}

func endsInShade(path string, shade byte) bool {
	data, _ := os.ReadFile(path) // it may not exist yet
	if len(data) < lampFrame || !bytes.HasSuffix(data[:len(data)-lampFrame], []byte("FRAME\n")) {
		return false
	}
	for _, y := range data[len(data)-lampFrame:][:lampLuma] {
		if max(y, shade)-min(y, shade) > 8 {
			return false
		}
	}
	return true
}
