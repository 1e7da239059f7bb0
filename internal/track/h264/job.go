package h264

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/layercast/layercast/codec"
)

// presets are those of x264 that are used, from the slowest.
var presets = [...]string{"faster", "veryfast", "superfast", "ultrafast"}

const (
	// maxFasterPixels is the most pixels a second, over all streams, that start with
	// the first preset. It is 0.6 dB better than the second, for twice the work.
	maxFasterPixels = 20e6
	// pixelsPerThread is the pixels a second of one stream that get a thread of x264:
	// a little more than 720p at 30 frames a second.
	pixelsPerThread = 30e6
	maxThreads      = 4
	// otherShare is the per cent of its rate that an encoder other than x264 is
	// given, as they keep to it less strictly.
	otherShare = 90
)

// job is what one run of FFmpeg is to do.
type job struct {
	ladder  *ladder
	backend backend
	streams []stream // the ladder's, or its lower ones
	preset  int
}

func newJob(l *ladder, b backend) job {
	j := job{ladder: l, backend: b, streams: l.streams}
	pixels := 0.0
	for _, s := range l.streams {
		pixels += pixelRate(s.Format(l.format))
	}
	if pixels > maxFasterPixels {
		j.preset++
	}
	return j
}

func pixelRate(f codec.Format) float64 { return float64(f.Width*f.Height) * frameRate(f) }

// lookahead returns how many pictures the encoder is known to take in before it
// gives out the first.
func (j job) lookahead() (frames int) {
	if j.backend.name != x264 {
		return 0
	}
	for _, s := range j.streams {
		frames = max(frames, j.ladder.lookahead/s.Step*s.Step)
	}
	return frames
}

// arguments has FFmpeg read raw pictures, and write the streams as NUT.
//
// One more stream follows them, of tiny raw pictures that are a frame early. FFmpeg
// holds a frame back until it has a later one to write, and this is that one.
func (j job) arguments() []string {
	f := j.ladder.format
	args := strings.Fields(j.backend.global)
	add := func(format string, values ...any) {
		args = append(args, strings.Fields(fmt.Sprintf(format, values...))...)
	}
	add("-probesize 32 -analyzeduration 0 -f rawvideo -pixel_format yuv420p")
	add("-video_size %dx%d -framerate %d/%d -i pipe:0", f.Width, f.Height, f.FrameRate.Num, f.FrameRate.Den)
	add("-filter_complex_threads 1 -filter_complex %s", j.filters())
	for i, s := range j.streams {
		add("-map [out%d]", i)
		for option := range slices.Chunk(strings.Fields(j.options(s)), 2) {
			add("%s:v:%d %s", option[0], i, option[1])
		}
	}
	add("-map [early] -c:v:%d rawvideo", len(j.streams))
	// The offset keeps decoding times above zero, as NUT requires.
	add("-output_ts_offset 100 -max_interleave_delta 1 -flush_packets 1 -write_index 0 -f nut pipe:1")
	return args
}

func (j job) filters() string {
	source := j.ladder.format
	aspect := cmp.Or(source.Aspect, codec.Ratio{Num: 1, Den: 1})
	colours, span := "smpte170m", "tv"
	if source.Matrix == codec.BT709 {
		colours = "bt709"
	}
	if source.FullRange {
		span = "pc"
	}
	split := fmt.Sprintf("split=%d[in]", len(j.streams)+1)
	chains := ";[in]crop=2:2:0:0,setpts=PTS+1[early]"
	for i, s := range j.streams {
		f := s.Format(source)
		split += fmt.Sprintf("[in%d]", i)
		chains += fmt.Sprintf(";[in%d]framestep=%d,scale=%d:%d,setsar=%d/%d:65535,setparams=range=%s:colorspace=%s%s[out%d]",
			i, s.Step, f.Width, f.Height, aspect.Num, aspect.Den, span, colours, j.backend.filters, i)
	}
	return split + chains
}

// options returns those of one stream's encoder, each with its value.
func (j job) options(s stream) string {
	l := j.ladder
	rate := l.codedRate(s)
	if j.backend.name != x264 {
		rate = rate / 100 * otherShare
	}
	keyInterval := l.keyInterval / s.Step
	options := fmt.Sprintf("-c %s -b %d -maxrate %[2]d -bufsize %d -g %d -bf %d ",
		j.backend.name, rate, int(float64(rate)*l.buffer().Seconds()), keyInterval, l.reorder)
	if j.backend.name != x264 {
		return options + fmt.Sprintf("-force_key_frames expr:eq(mod(n,%d),0) %s", keyInterval, j.backend.options)
	}
	// Each further thread holds back a frame, which look-ahead has to give up.
	lookahead := l.lookahead / s.Step
	threads := min(1+int(pixelRate(s.Format(l.format))/pixelsPerThread), maxThreads, 1+lookahead/2)
	options += fmt.Sprintf("-preset %s -threads %d -x264-params "+
		"rc-lookahead=%d:sync-lookahead=0:force-cfr=1:scenecut=0:b-adapt=0:b-pyramid=none",
		presets[j.preset], threads, lookahead-(threads-1))
	if l.screen {
		options += ":ipratio=3" // it cannot see ahead that a key frame will last
	}
	return options
}
