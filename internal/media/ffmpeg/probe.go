package ffmpeg

import (
	"encoding/json"
	"os/exec"
	"regexp"
	"time"

	"github.com/layercast/layercast/codec"
)

// Contents is what a file says of itself.
type Contents struct {
	// Matrix is that of the pictures which Video gives. Y4M cannot carry it.
	Matrix      codec.Matrix
	MatrixKnown bool
	Length      time.Duration // from the file's start to the picture's end; 0 if unknown
	Sound       bool
}

// report is the part of ffprobe's that Probe asks for.
type report struct {
	Streams []struct {
		span
		Kind   string `json:"codec_type"`
		Matrix string `json:"color_space"`
		Pixels string `json:"pix_fmt"`
	}
	Format span
}

type span struct {
	Start    float64 `json:"start_time,string"`
	Duration float64 `json:"duration,string"`
}

// rgb matches the pixel formats that FFmpeg converts by BT.601.
var rgb = regexp.MustCompile(`rgb|bgr|gbr|pal8`)

// Probe looks into a file. It learns nothing of a URL, which may not bear
// opening twice, or without ffprobe.
func Probe(name string) (c Contents) {
	if IsURL(name) {
		return c
	}
	output, _ := exec.Command("ffprobe", "-loglevel", "quiet", "-of", "json", "-show_entries",
		"stream=codec_type,color_space,pix_fmt,start_time,duration:format=start_time,duration", "-i", input(name)).Output()
	var r report
	if json.Unmarshal(output, &r) != nil {
		return c
	}
	seconds, pictures := r.Format.Duration, 0
	for _, s := range r.Streams {
		c.Sound = c.Sound || s.Kind == "audio"
		if s.Kind != "video" {
			continue
		}
		pictures++
		if pictures > 1 {
			continue
		}
		if s.Duration > 0 {
			seconds = s.Start - r.Format.Start + s.Duration
		}
		switch {
		case s.Matrix == "bt709":
			c.Matrix, c.MatrixKnown = codec.BT709, true
		case s.Matrix == "bt470bg", s.Matrix == "smpte170m", rgb.MatchString(s.Pixels):
			c.Matrix, c.MatrixKnown = codec.BT601, true
		}
	}
	const year = 365 * 24 * 3600
	if seconds > 0 && seconds < year {
		c.Length = time.Duration(seconds * float64(time.Second))
	}
	return c
}
