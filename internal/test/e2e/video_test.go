package e2e

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"image"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/media/pattern"
	"github.com/layercast/layercast/internal/media/y4m"
	"github.com/layercast/layercast/receiver"
)

// video is a whole clip in memory.
type video struct {
	format   codec.Format
	pictures []*image.YCbCr
}

// sceneVideo draws the start of the built-in scene.
func sceneVideo(format codec.Format, frames int) video {
	v, scene := video{format: format}, pattern.New(format.Width, format.Height)
	for n := range frames {
		v.pictures = append(v.pictures, format.NewPicture())
		scene.Draw(v.pictures[n], format.FrameTime(int64(n)))
	}
	return v
}

// parseVideo reads Y4M, which must end with a whole frame.
func parseVideo(t *testing.T, data []byte) video {
	t.Helper()
	r, err := y4m.NewReader(bytes.NewReader(data))
	if err != nil {
		t.Fatal(err)
	}
	for v := (video{format: r.Format()}); ; {
		picture := v.format.NewPicture()
		if err := r.Read(picture); errors.Is(err, io.EOF) {
			return v
		} else if err != nil {
			t.Fatal(err)
		}
		v.pictures = append(v.pictures, picture)
	}
}

func (v video) y4m(t *testing.T) []byte {
	t.Helper()
	var data bytes.Buffer
	w := y4m.NewWriter(&data)
	for _, picture := range v.pictures {
		if err := w.Show(receiver.Frame{Picture: picture, Format: v.format, Changed: true}); err != nil {
			t.Fatal(err)
		}
	}
	return data.Bytes()
}

func (v video) last() *image.YCbCr { return v.pictures[len(v.pictures)-1] }

// lumaPSNR compares two pictures of one size, in dB.
func lumaPSNR(a, b *image.YCbCr) float64 {
	sum := 1e-9
	for i := range a.Y {
		d := float64(a.Y[i]) - float64(b.Y[i])
		sum += d * d
	}
	return 10 * math.Log10(255*255*float64(len(a.Y))/sum)
}

func median[T cmp.Ordered](values []T) T { return slices.Sorted(slices.Values(values))[len(values)/2] }

// saveFile writes a file that lasts as long as the test, and returns its path.
func saveFile(t *testing.T, name string, data []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, data, 0o644); err != nil {
		t.Fatal(err)
	}
	return path
}

func loadFile(t testing.TB, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

var sessionsMade atomic.Int32

// newSession returns an address for use on loopback that no other test has, in
// this process or in another. Its ports lie below the ephemeral ones.
func newSession() string {
	pid, n := os.Getpid(), int(sessionsMade.Add(1))
	return fmt.Sprintf("239.%d.%d.1:%d", 1+pid%120, (pid/120+n)%256, 20000+n%60*200)
}
