package ffmpeg

import (
	"bytes"
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/layercast/layercast/codec"
)

// chain joins the filters that are not empty.
func chain(filters ...string) string {
	return strings.Join(slices.DeleteFunc(filters, func(f string) bool { return f == "" }), ",")
}

// maxGap returns the longest that the file's picture or sound is believed to pause.
// A slide may stand for minutes, but not in MPEG's streams, which are made to be broadcast.
func (f File) maxGap() time.Duration {
	const maxStill = 10 * time.Minute
	if f.container == "mpegts" || f.container == "mpeg" {
		return maxLiveGap
	}
	return maxStill
}

// closeJumps is the argument of a setpts or asetpts filter that closes up jumps in
// the timestamps: back by more than any reordering, or forward by more than maxGap.
// The frame after a jump follows after step, an expression in seconds.
func closeJumps(maxGap time.Duration, step string) string {
	const maxReordering = 0.5 // seconds
	return fmt.Sprintf("'if(isnan(PREV_INPTS),PTS,PREV_OUTPTS+if(between((PTS-PREV_INPTS)*TB,-%g,%g),PTS-PREV_INPTS,%s/TB))'",
		maxReordering, maxGap.Seconds(), step)
}

func closePictureJumps(maxGap time.Duration) string { return "setpts=" + closeJumps(maxGap, "0.04") }
func closeSoundJumps(maxGap time.Duration) string {
	return "asetpts=" + closeJumps(maxGap, "NB_SAMPLES/SR")
}

// withinLimits scales a picture that is too large or too small for the codec.
var withinLimits = fmt.Sprintf("scale='max(16,iw*min(1,min(%[1]d/iw,%[2]d/ih)))':'max(16,ih*min(1,min(%[1]d/iw,%[2]d/ih)))'", codec.MaxWidth, codec.MaxHeight)

const deinterlaceFlagged = "yadif=deint=interlaced"

func (s *Stream) deinterlacer() string {
	switch {
	case s.Codec == "h264" || s.Codec == "mpeg2video" || s.Codec == "dvvideo":
		return deinterlaceFlagged // these flag each frame, and may mix both kinds
	case slices.Contains([]string{"tt", "bb", "tb", "bt"}, s.FieldOrder):
		return "yadif"
	}
	return ""
}

var (
	rgbPixels   = regexp.MustCompile(`rgb|bgr|gbr|pal8`)
	alphaPixels = regexp.MustCompile(`^(rgba|bgra|argb|abgr|gbrap|yuva|ya\d|pal8)`)
)

// alphaDecoder names the decoder for WebM's transparency, which FFmpeg's own pass over.
func (s *Stream) alphaDecoder() string {
	if s.tag("alpha_mode") != "1" {
		return ""
	}
	return map[string]string{"vp8": "libvpx", "vp9": "libvpx-vp9"}[s.Codec]
}

// groundFor returns the grey level against which RGBA pixels show: white, unless
// what is drawn is itself light.
func groundFor(rgba []byte) int {
	const white, light = 255, 192
	var weighted, coverage int
	for p := range slices.Chunk(rgba[:len(rgba)&^3], 4) {
		luma := (int(p[0]) + 2*int(p[1]) + int(p[2])) / 4
		weighted += luma * int(p[3]) / white
		coverage += int(p[3])
	}
	if weighted > coverage/white*light {
		return 0
	}
	return white
}

// flatten lays pictures over a grey level.
func flatten(ground int) string {
	return fmt.Sprintf("format=rgba,split[under][over];[under]lutrgb=r=%[1]d:g=%[1]d:b=%[1]d:a=255[ground];[ground][over]overlay=format=rgb", ground)
}

// The transfer functions of HDR, as FFmpeg names them.
const (
	transferPQ  = "smpte2084"
	transferHLG = "arib-std-b67"
)

func (s *Stream) hdr() bool       { return s.Transfer == transferPQ || s.Transfer == transferHLG }
func (s *Stream) wideGamut() bool { return s.hdr() || s.Primaries == "bt2020" }

// toBT709 converts wide-gamut pictures. HDR's reference white, which ITU-R BT.2408
// puts at 203 cd/m², comes close to white, and highlights up to 1000 roll off above it.
func (s *Stream) toBT709() string {
	transfer, toneMap := "bt709", ""
	if s.hdr() {
		transfer, toneMap = s.Transfer, "tonemap=mobius:param=0.5:peak=4.9:desat=0"
	}
	known := func(value, otherwise string) string {
		return cmp.Or(strings.TrimPrefix(value, "unknown"), otherwise)
	}
	linear := fmt.Sprintf("zscale=tin=%s:pin=%s:min=%s:t=linear:npl=203", transfer, known(s.Primaries, "bt2020"), known(s.Matrix, "bt2020nc"))
	return chain(linear, "format=gbrpf32le", "zscale=p=bt709", toneMap, "zscale=t=bt709:m=bt709:r=tv", "format=yuv444p")
}

// has reports whether FFmpeg was built with a filter or a decoder.
func has(kind, name string) bool {
	text, _ := output("ffmpeg", []string{"-" + kind + "s"})
	return bytes.Contains(text, []byte(" "+name+" "))
}
