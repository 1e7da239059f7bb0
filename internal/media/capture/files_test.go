package capture

import (
	"bytes"
	"errors"
	"image"
	"io"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/media/ffmpeg"
	"github.com/layercast/layercast/internal/test/testenv"
)

// made has FFmpeg make a file from a filter graph, whose outputs are out0 and on.
func made(t *testing.T, name, graph, flags string) string {
	t.Helper()
	testenv.Need(t, "ffmpeg", "ffprobe")
	plain := filepath.Join(t.TempDir(), "made"+filepath.Ext(name))
	args := append([]string{"-v", "error", "-f", "lavfi", "-i", graph, "-map", "0"}, strings.Fields(flags)...)
	if output, err := exec.Command("ffmpeg", append(args, plain)...).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	path := filepath.Join(filepath.Dir(plain), name)
	if err := os.Rename(plain, path); err != nil {
		t.Fatal(err)
	}
	return path
}

// viewing is all that a file gave.
type viewing struct {
	format codec.Format
	frames []*image.YCbCr
	notes  string
}

func view(t *testing.T, path string) (v viewing) {
	t.Helper()
	source, err := Open(path, Options{Notify: func(note string) { v.notes += note }})
	if err != nil {
		t.Fatal(err)
	}
	defer source.Close()
	v.format = source.Format()
	for len(v.frames) < 1000 {
		picture := v.format.NewPicture()
		if err := source.Read(picture); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			t.Fatal(err)
		}
		v.frames = append(v.frames, picture)
	}
	return v
}

func (v viewing) length() time.Duration { return v.format.FrameTime(int64(len(v.frames))) }

func (v viewing) changes() (n int) {
	for i := 1; i < len(v.frames); i++ {
		if v.frames[i].Y[0] != v.frames[i-1].Y[0] {
			n++
		}
	}
	return n
}

// counting is a picture that differs in every frame.
const counting = "color=s=32x32:r=30:d=2,geq=lum='40+mod(N*37,160)':cb=128:cr=128"

func TestMarksShowAgainstATransparentGround(t *testing.T) {
	for name, c := range map[string]struct{ ink, flags string }{
		"dark.png":   {"0", "-frames:v 1"},
		"light.png":  {"255", "-frames:v 1"},
		"video.webm": {"0", "-frames:v 2 -c:v libvpx-vp9 -pix_fmt yuva420p"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			graph := strings.ReplaceAll("color=s=32x32,format=rgba,geq=r=INK:g=INK:b=INK:a='255*gte(X,16)'", "INK", c.ink)
			luma := view(t, made(t, name, graph, c.flags)).frames[0].Y
			if contrast := math.Abs(float64(luma[4]) - float64(luma[28])); contrast < 200 {
				t.Errorf("the ground is %d and the mark %d", luma[4], luma[28])
			}
		})
	}
}

func TestAFileNameIsNoPattern(t *testing.T) {
	t.Parallel()
	if v := view(t, made(t, "100%d [a]*.png", counting, "-frames:v 1")); len(v.frames) != 1 {
		t.Errorf("got %d frames", len(v.frames))
	}
}

func TestHDRKeepsItsColours(t *testing.T) {
	for _, transfer := range []string{"smpte2084", "arib-std-b67"} {
		t.Run(transfer, func(t *testing.T) {
			t.Parallel()
			graph := "color=s=32x32:d=0.1,geq=lum=84:cb=112:cr=191,zscale=tin=bt709:pin=bt709:min=bt709:rin=tv:p=bt2020:m=bt2020nc:npl=203:t=" + transfer + ",format=yuv420p10le"
			v := view(t, made(t, "a.mkv", graph, "-c:v ffv1 -color_primaries bt2020 -colorspace bt2020nc -color_trc "+transfer))
			c := v.frames[0].YCbCrAt(8, 8)
			distance := math.Abs(float64(c.Y)-84) + math.Abs(float64(c.Cb)-112) + math.Abs(float64(c.Cr)-191)
			if distance > 10 || v.format.Matrix != codec.BT709 {
				t.Errorf("got %v in %+v", c, v.format)
			}
		})
	}
}

func TestInterlacedFilesAreNotCombed(t *testing.T) {
	for name, flags := range map[string]string{"a.ts": "-c:v mpeg2video -q:v 2 -flags +ilme+ildct", "a.mkv": "-c:v ffv1 -field_order tt", "a.y4m": "-field_order tt"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			v := view(t, made(t, name, "color=s=160x32:r=50:d=0.32,geq=lum='16+200*between(X-8*N,0,30)':cb=128:cr=128,tinterlace=interleave_top,setfield=tff", flags))
			combed := 0
			for x := range v.format.Width {
				if math.Abs(float64(v.frames[4].YCbCrAt(x, 16).Y)-float64(v.frames[4].YCbCrAt(x, 17).Y)) > 100 {
					combed++
				}
			}
			if combed > 2 || len(v.frames) != 8 || v.notes != "" {
				t.Errorf("%d columns are combed, in %d frames, with the notes %q", combed, len(v.frames), v.notes)
			}
		})
	}
}

func TestOddTimesPlayAtTheirOwnSpeed(t *testing.T) {
	const exact = "-vsync passthrough -enc_time_base 1:1000 -c:v ffv1"
	for name, c := range map[string]struct {
		graph, flags string
		changes      int
		length       time.Duration
	}{
		"uneven.mkv":  {counting + ",settb=1/1000,setpts='PTS+random(0)*14'", "-r 1000 " + exact, 50, 2 * time.Second},
		"fast.mkv":    {strings.Replace(counting, "r=30", "r=500", 1), exact, 100, 2 * time.Second},
		"slow.mkv":    {strings.Replace(counting, "r=30:d=2", "r=1/20:d=60", 1), exact, 2, time.Minute},
		"jump.mkv":    {counting + ",setpts='PTS+gte(N,30)*7200/TB'", exact, 58, 2 * time.Second},
		"jump.ts":     {counting + ",setpts='PTS+gte(N,30)*100/TB'", "-vsync passthrough -q:v 2", 58, 2 * time.Second},
		"shorter.mkv": {counting + "[out0];sine=d=4[out1]", "-c:v ffv1 -c:a flac", 59, 4 * time.Second},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			v := view(t, made(t, name, c.graph, c.flags))
			if v.changes() < c.changes || (v.length()-c.length).Abs() > c.length/20 {
				t.Errorf("got %d changes in %v at %v", v.changes(), v.length(), v.format.FrameRate)
			}
		})
	}
}

func TestTimesThatStartAgainLoseNothing(t *testing.T) {
	t.Parallel()
	once, err := os.ReadFile(made(t, "a.mkv", counting, "-c:v ffv1 -live 1"))
	if err != nil {
		t.Fatal(err)
	}
	clusters := once[bytes.Index(once, []byte("\x1f\x43\xb6\x75")):]
	if v := view(t, saved(t, "twice.mkv", string(once)+string(clusters))); v.changes() < 115 {
		t.Errorf("got %d changes of 119", v.changes())
	}
}

func TestSoundAloneGetsAStillPicture(t *testing.T) {
	for name, c := range map[string]struct {
		graph, flags string
		width        int
	}{
		"cover.mp3": {"sine=d=3[out0];color=s=48x48:r=1:d=1[out1]", "-c:v png -disposition:v attached_pic", 48},
		"plain.wav": {"sine=d=3", "", patternSize.Width},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			path := made(t, name, c.graph, c.flags)
			v, heard := view(t, path), listen(t, path)
			if v.format.Width != c.width || v.length() < 3*time.Second || v.length() > 3200*time.Millisecond || len(heard) < 3*ffmpeg.SampleRate {
				t.Errorf("got %+v for %v, and %d samples", v.format, v.length(), len(heard))
			}
		})
	}
}

// listen returns a file's sound as it goes to the encoder.
func listen(t *testing.T, path string) (samples []float64) {
	t.Helper()
	decoder, err := ffmpeg.Probe(path).Track(false).Start()
	if err != nil {
		t.Fatal(err)
	}
	defer decoder.Close()
	pcm, err := io.ReadAll(decoder)
	if err != nil {
		t.Fatal(err)
	}
	for i := 0; i+1 < len(pcm); i += 2 {
		samples = append(samples, float64(int16(pcm[i])|int16(pcm[i+1])<<8)/math.MaxInt16)
	}
	return samples
}

func peak(samples []float64) (p float64) {
	for _, s := range samples {
		p = max(p, s)
	}
	return p
}

func TestMixToMonoKeepsTheLevelOfSpeech(t *testing.T) {
	for name, channels := range map[string]string{
		"stereo": "V|V", "left only": "V|0", "opposed": "V|-V", "centre": "0|0|V|0|0|0:c=5.1", "one of ten": "0|0|0|0|0|0|0|0|V|0",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			graph := "aevalsrc=" + strings.ReplaceAll(channels, "V", "0.5*sin(2000*t)") + ":d=0.5"
			if got := peak(listen(t, made(t, "a.wav", graph, ""))); math.Abs(got-0.5) > 0.03 {
				t.Errorf("the peak is %.2f, want 0.5", got)
			}
		})
	}
}

func TestTheDefaultStreamsAreChosenAndNamed(t *testing.T) {
	t.Parallel()
	path := made(t, "a.mkv", "color=s=64x64:d=0.2[out0];color=s=32x32:d=0.2[out1];aevalsrc=0:d=0.2[out2];sine=d=0.2[out3]",
		"-c:v ffv1 -c:a flac -disposition:0 0 -disposition:1 default -disposition:2 0 -disposition:3 default")
	v := view(t, path)
	if v.format.Width != 32 || peak(listen(t, path)) < 0.1 || !strings.Contains(v.notes, "has 2 pictures, and stream 1 is sent") {
		t.Errorf("got %+v, with the notes %q", v.format, v.notes)
	}
}
