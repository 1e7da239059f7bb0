package ffmpeg

import (
	"fmt"
	"os/exec"
	"regexp"
	"strings"

	"github.com/layercast/layercast/codec"
)

var urlPattern = regexp.MustCompile(`^[a-zA-Z][a-zA-Z0-9+.-]+://`)

// IsURL reports whether name is a URL, not a path.
func IsURL(name string) bool { return urlPattern.MatchString(name) }

// input keeps FFmpeg from taking a file's name for a flag or a protocol.
func input(name string) string {
	if IsURL(name) {
		return name
	}
	return "file:" + name
}

// Video asks for the pictures of a file or URL.
type Video struct {
	Name          string
	Width, Height int         // zero keeps the size, within the codec's limits
	FrameRate     codec.Ratio // zero keeps the rate
	RealTime      bool        // deliver no faster than the video plays
}

// Start decodes the video to 8-bit 4:2:0 Y4M.
func (v Video) Start() (*Process, error) {
	var args []string
	if v.RealTime {
		args = append(args, "-re")
	}
	filters := fmt.Sprintf("scale='min(iw,%d)':'min(ih,%d)':force_original_aspect_ratio=decrease", codec.MaxWidth, codec.MaxHeight)
	if v.Width > 0 {
		filters = fmt.Sprintf("scale=%d:%d", v.Width, v.Height)
	}
	if v.FrameRate.Num > 0 {
		// Without eof_action a still picture could give no frame at all.
		filters = fmt.Sprintf("fps=%d/%d:eof_action=pass,%s", v.FrameRate.Num, v.FrameRate.Den, filters)
	}
	return Start(append(args, "-i", input(v.Name), "-map", "0:v:0", "-vf", filters,
		"-pix_fmt", "yuv420p", "-f", "yuv4mpegpipe", "pipe:1")...)
}

// Matrix returns the colour matrix of the pictures that Start gives, which Y4M
// cannot carry. It is not known for a URL, which may not bear opening twice,
// for a file that does not say, or without ffprobe.
func (v Video) Matrix() (matrix codec.Matrix, known bool) {
	if IsURL(v.Name) {
		return 0, false
	}
	output, _ := exec.Command("ffprobe", "-loglevel", "quiet", "-select_streams", "v:0",
		"-show_entries", "stream=color_space,pix_fmt", "-of", "default=noprint_wrappers=1", "-i", input(v.Name)).Output()
	has := func(text string) bool { return strings.Contains(string(output), text) }
	switch {
	case has("=bt709"):
		return codec.BT709, true
	case has("=bt470bg"), has("=smpte170m"):
		return codec.BT601, true
	case has("rgb"), has("bgr"), has("gbr"), has("=pal8"): // which FFmpeg converts by BT.601
		return codec.BT601, true
	}
	return 0, false
}
