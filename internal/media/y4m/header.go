// Package y4m reads and writes YUV4MPEG2, the plain video format of FFmpeg,
// x264 and most players.
package y4m

import (
	"fmt"
	"image"
	"regexp"
	"strconv"
	"strings"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/media/yuv"
)

// Magic starts every Y4M stream.
const Magic = "YUV4MPEG2"

const frameMarker = "FRAME"

// The format has no tag for the matrix. Other programs skip this one.
var matrixTags = map[codec.Matrix]string{codec.BT601: "XCOLORMATRIX=BT601", codec.BT709: "XCOLORMATRIX=BT709"}

// sampling is how a stream stores its frames.
type sampling struct {
	ratio       image.YCbCrSubsampleRatio
	mono, alpha bool
	bitDepth    int // bits; above 8, each sample is two bytes, low first
}

var (
	samplingPattern = regexp.MustCompile(`^(?:(420)(?:jpeg|mpeg2|paldv)|(444)alpha|(mono|420|422|444|440|411)p?(9|10|12|14|16)?)$`)

	ratios = map[string]image.YCbCrSubsampleRatio{
		"420": image.YCbCrSubsampleRatio420, "422": image.YCbCrSubsampleRatio422, "444": image.YCbCrSubsampleRatio444,
		"440": image.YCbCrSubsampleRatio440, "411": image.YCbCrSubsampleRatio411, "mono": image.YCbCrSubsampleRatio420,
	}
)

func parseSampling(text string) (s sampling, ok bool) {
	parts := samplingPattern.FindStringSubmatch(strings.ToLower(text))
	if parts == nil {
		return s, false
	}
	name := parts[1] + parts[2] + parts[3]
	bitDepth, _ := strconv.Atoi(parts[4])
	return sampling{ratio: ratios[name], mono: name == "mono", alpha: parts[2] != "", bitDepth: max(bitDepth, 8)}, true
}

// parseHeader reads the tags that follow Magic. Interlacing and chroma siting
// are ignored, as are tags that it does not know.
func parseHeader(line string) (codec.Format, sampling, error) {
	var f codec.Format
	s, matrixGiven := sampling{ratio: image.YCbCrSubsampleRatio420, bitDepth: 8}, false
	for tag := range strings.FieldsSeq(line) {
		ok := true
		switch value := tag[1:]; tag[0] {
		case 'W':
			f.Width, ok = parseNumber(value)
		case 'H':
			f.Height, ok = parseNumber(value)
		case 'F':
			f.FrameRate, ok = parseRatio(value)
		case 'A':
			f.Aspect, ok = parseRatio(value)
		case 'C':
			s, ok = parseSampling(value)
		case 'X':
			f.FullRange = f.FullRange || tag == "XCOLORRANGE=FULL"
			for matrix, name := range matrixTags {
				if tag == name {
					f.Matrix, matrixGiven = matrix, true
				}
			}
		}
		if !ok {
			return f, s, fmt.Errorf("the Y4M header has a tag that cannot be read, %.24q: %s", tag, remakeAdvice)
		}
	}
	if f.Width == 0 || f.Height == 0 {
		return f, s, fmt.Errorf("the Y4M header gives no picture size: %s", remakeAdvice)
	}
	if f.FrameRate == (codec.Ratio{}) {
		f.FrameRate = codec.Ratio{Num: 25, Den: 1} // as FFmpeg assumes
	}
	if f.Aspect.Num == f.Aspect.Den {
		f.Aspect = codec.Ratio{}
	}
	if !matrixGiven {
		f.Matrix = yuv.GuessMatrix(f.Width, f.Height)
	}
	if err := f.Validate(); err != nil {
		return f, s, fmt.Errorf("%w: convert the video first, with FFmpeg's -s or -r", err)
	}
	return f, s, nil
}

// remakeAdvice is the cure for a stream that cannot be read.
const remakeAdvice = "make it again, for example with ffmpeg -i VIDEO -pix_fmt yuv420p -f yuv4mpegpipe"

func parseNumber(text string) (int, bool) {
	n, err := strconv.ParseUint(text, 10, 31)
	return int(n), err == nil
}

// parseRatio reads N:D. A zero on either side means unknown.
func parseRatio(text string) (codec.Ratio, bool) {
	above, below, _ := strings.Cut(text, ":")
	num, numOK := parseNumber(above)
	den, denOK := parseNumber(below)
	if num == 0 || den == 0 {
		num, den = 0, 0
	}
	return codec.Ratio{Num: num, Den: den}, numOK && denOK
}

func appendHeader(b []byte, f codec.Format) []byte {
	aspect, colourRange := yuv.PixelAspect(f), "LIMITED"
	if f.FullRange {
		colourRange = "FULL"
	}
	return fmt.Appendf(b, "%s W%d H%d F%d:%d Ip A%d:%d C420jpeg XCOLORRANGE=%s %s\n",
		Magic, f.Width, f.Height, f.FrameRate.Num, f.FrameRate.Den, aspect.Num, aspect.Den, colourRange, matrixTags[f.Matrix])
}
