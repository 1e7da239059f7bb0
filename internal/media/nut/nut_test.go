package nut

import (
	"bytes"
	"errors"
	"fmt"
	"hash/adler32"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/layercast/layercast/internal/test/testenv"
)

// describeFrames reads a whole file, and gives a line to each frame.
func describeFrames(data []byte) (lines []string, err error) {
	for r := NewReader(bytes.NewReader(data)); ; {
		f, err := r.Read()
		if err != nil {
			return lines, err
		}
		lines = append(lines, fmt.Sprintf("%d,%.6f,%d,adler32:%08x", f.Stream, f.Time, len(f.Data), adler32.Checksum(f.Data)))
	}
}

// The streams have long frames, reordered ones, other time bases, and in MPEG-4
// first bytes that NUT leaves out.
func TestFramesAreThoseThatFFprobeFinds(t *testing.T) {
	testenv.Need(t, "ffmpeg", "ffprobe")
	data, err := exec.Command("ffmpeg", strings.Fields(`-f lavfi -i testsrc=s=64x48:r=30000/1001:d=4 -f lavfi -i sine=d=4
		-map 0 -map 0 -map 0 -map 1 -pix_fmt yuv420p -c:v:0 libx264 -c:v:1 rawvideo -r:v:1 2 -c:v:2 mpeg4 -c:a mp2
		-output_ts_offset 100 -f nut -`)...).Output()
	if err != nil {
		t.Fatal(err)
	}
	probe := exec.Command("ffprobe", strings.Fields(`-show_data_hash adler32 -of csv=p=0
		-show_entries packet=stream_index,pts_time,size,data_hash -`)...)
	probe.Stdin = bytes.NewReader(data)
	listed, err := probe.Output()
	if err != nil {
		t.Fatal(err)
	}
	got, err := describeFrames(data)
	if want := strings.Fields(string(listed)); !errors.Is(err, io.EOF) || len(got) < 240 || !slices.Equal(got, want) {
		t.Errorf("got %v after\n%v\nwant\n%v", err, got, want)
	}
}

func FuzzReader(f *testing.F) {
	sample, err := os.ReadFile("testdata/sample.nut")
	if err != nil {
		f.Fatal(err)
	}
	f.Add(sample)
	f.Add(sample[:len(sample)/2])
	f.Fuzz(func(t *testing.T, data []byte) {
		if lines, _ := describeFrames(data); len(lines) > len(data) {
			t.Errorf("%d bytes gave %d frames", len(data), len(lines))
		}
	})
}
