package capture

import (
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/config/units"
	"github.com/layercast/layercast/internal/test/testenv"
)

// clip returns 16x16 Y4M at 30 frames a second, with a flat frame for each value.
func clip(values ...byte) string {
	text := "YUV4MPEG2 W16 H16 F30:1 A2:1\n"
	for _, value := range values {
		text += "FRAME\n" + string(i420(16, value))
	}
	return text
}

func saved(t *testing.T, name, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(content), 0o644); err != nil {
		t.Fatal(err)
	}
	return path
}

// play returns a source's format and the first luma of up to ten frames.
func play(t *testing.T, name string, o Options) (codec.Format, []byte) {
	t.Helper()
	source, err := Open(name, o)
	if err != nil {
		t.Fatal(err)
	}
	defer source.Close()
	var lumas []byte
	for picture := source.Format().NewPicture(); len(lumas) < 10; lumas = append(lumas, picture.Y[0]) {
		if err := source.Read(picture); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			t.Fatal(err)
		}
	}
	return source.Format(), lumas
}

func TestFileIsLoopedAndRetimed(t *testing.T) {
	rate := func(n int) units.FrameRate { return units.FrameRate{Num: n, Den: 1} }
	for name, c := range map[string]struct {
		content string
		o       Options
		want    []byte
	}{
		"plain":         {clip(1, 2, 3), Options{}, []byte{1, 2, 3}},
		"looped":        {clip(1, 2, 3), Options{Loop: true}, []byte{1, 2, 3, 1, 2, 3, 1, 2, 3, 1}},
		"looped still":  {clip(7), Options{Loop: true}, slices.Repeat([]byte{7}, 10)},
		"looped, empty": {clip(), Options{Loop: true}, nil},
		"slower":        {clip(1, 2, 3, 4, 5, 6, 7), Options{FrameRate: rate(20)}, []byte{1, 2, 4, 5, 7}},
		"faster":        {clip(1, 2), Options{FrameRate: rate(60)}, []byte{1, 1, 2, 2}},
	} {
		if _, got := play(t, saved(t, "no extension", c.content), c.o); !slices.Equal(got, c.want) {
			t.Errorf("%s: got frames %v, want %v", name, got, c.want)
		}
	}
}

func TestCutOffFrameIsLeftOutAndNotedOnce(t *testing.T) {
	var notes []string
	_, got := play(t, saved(t, "a.y4m", clip(1, 2, 3)[:900]), Options{Loop: true, Notify: func(m string) { notes = append(notes, m) }})
	if !slices.Equal(got, slices.Repeat([]byte{1, 2}, 5)) || len(notes) != 1 || !strings.Contains(notes[0], "frame 3 is cut off") {
		t.Errorf("got frames %v and notes %q", got, notes)
	}
}

func TestScaledFileKeepsItsShape(t *testing.T) {
	format, got := play(t, saved(t, "a.y4m", clip(9)), Options{Size: units.Size{Width: 48, Height: 18}})
	if format.Width != 48 || format.Height != 18 || format.Aspect != (codec.Ratio{Num: 3, Den: 4}) || !slices.Equal(got, []byte{9}) {
		t.Errorf("got %+v with frames %v", format, got)
	}
}

func TestPipeIsLiveUnlessOffline(t *testing.T) {
	for _, offline := range []bool{false, true} {
		reader, writer, err := os.Pipe()
		if err != nil {
			t.Fatal(err)
		}
		defer reader.Close()
		defer writer.Close()
		if _, err := writer.WriteString(clip(5)); err != nil {
			t.Fatal(err)
		}
		if _, err := openY4M("pipe", reader, Options{Loop: true}); err == nil {
			t.Error("a pipe was looped")
		}
		source, err := openY4M("pipe", reader, Options{Offline: offline})
		if err != nil {
			t.Fatal(err)
		}
		// The pipe stays open, so this would hang if Read looked ahead.
		if picture := source.Format().NewPicture(); source.Read(picture) != nil || picture.Y[0] != 5 || source.Live() == offline {
			t.Errorf("offline %v: got luma %d, live %v", offline, picture.Y[0], source.Live())
		}
	}
}

func TestOpenNamesTheCause(t *testing.T) {
	t.Setenv("PATH", "")
	for name, want := range map[string]string{
		filepath.Join(t.TempDir(), "absent.mp4"): "does not exist",
		t.TempDir():                              "is a directory",
		saved(t, "a.mp4", ""):                    "it is empty",
		saved(t, "a.Y4M", "something else"):      "not Y4M, which starts with",
		saved(t, "a.mp4", "something else"):      "install FFmpeg",
	} {
		if _, err := Open(name, Options{}); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), name) {
			t.Errorf("got %v, want %q and the name", err, want)
		}
	}
}

func TestOtherFormatsComeThroughFFmpeg(t *testing.T) {
	testenv.Need(t, "ffmpeg", "ffprobe")
	source := saved(t, "a.y4m", clip(50, 100, 150))
	t.Chdir(t.TempDir())
	const name = "-i concat:x.mkv" // neither a flag nor a protocol
	if output, err := exec.Command("ffmpeg", "-i", source, "-c:v", "ffv1", "-colorspace", "bt709", "file:"+name).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	format, got := play(t, name, Options{Size: units.Size{Width: 32, Height: 16}, FrameRate: units.FrameRate{Num: 60, Den: 1}, Loop: true})
	want := codec.Format{Width: 32, Height: 16, FrameRate: codec.Ratio{Num: 60, Den: 1}, Matrix: codec.BT709}
	if format != want || !slices.Equal(got, []byte{50, 50, 100, 100, 150, 150, 50, 50, 100, 100}) {
		t.Errorf("got %+v with frames %v", format, got)
	}
	if _, err := Open(saved(t, "a.mp4", "not a video at all"), Options{}); err == nil || !strings.Contains(err.Error(), "FFmpeg cannot read it (Invalid data") {
		t.Errorf("got %v", err)
	}
}
