package ffmpeg

import (
	"errors"
	"fmt"
	"os"
	"regexp"
	"runtime"
	"slices"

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
	InStep        bool        // start when a Track of the same file does
	Endless       bool        // repeat the last picture for ever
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
	if v.Endless {
		filters += ",tpad=stop=-1:stop_mode=clone"
	}
	args = append(args, "-i", input(v.Name), "-map", "0:v:0", "-vf", filters)
	args = append(args, toY4M...)
	if v.InStep {
		args = append(args, commonStart...)
	}
	return Start("FFmpeg cannot read it (%s): check that it holds video and that ffplay plays it", args...)
}

var toY4M = []string{"-pix_fmt", "yuv420p", "-f", "yuv4mpegpipe", "pipe:1"}

// commonStart is a second output, which discards both the picture and the sound.
// FFmpeg times a transport stream from the first packet of the tracks in use, so
// two processes agree on the start only if both use both tracks.
var commonStart = []string{"-map", "0:v:0", "-map", "0:a:0", "-c", "copy", "-f", "null", "-"}

// Screen asks for the pictures of the display.
type Screen struct {
	Width, Height int // zero keeps the size, within 1920x1200
	FrameRate     codec.Ratio
}

// Start grabs the display as limited-range BT.709 Y4M.
func (s Screen) Start() (*Process, error) {
	device, display, cure := "x11grab", os.Getenv("DISPLAY"), "check that DISPLAY names your desktop"
	switch {
	case runtime.GOOS == "darwin":
		device, display, cure = "avfoundation", "Capture screen 0:none", "allow screen recording in the privacy settings"
	case runtime.GOOS == "windows":
		device, display, cure = "gdigrab", "desktop", "unlock the desktop"
	case display == "":
		return nil, errors.New("DISPLAY is not set: run layercast from the desktop that you want to share")
	}
	size := "'min(iw,1920)':'min(ih,1200)':force_original_aspect_ratio=decrease"
	if s.Width > 0 {
		size = fmt.Sprintf("%d:%d", s.Width, s.Height)
	}
	rate := fmt.Sprintf("%d/%d", s.FrameRate.Num, s.FrameRate.Den)
	// Renumbering the frames keeps FFmpeg from making up for a pause with copies.
	filters := fmt.Sprintf("setpts=N/(%s)/TB,scale=%s:out_color_matrix=bt709:out_range=limited", rate, size)
	args := slices.Concat(atOnce, []string{"-f", device, "-framerate", rate, "-i", display, "-vf", filters, "-r", rate}, toY4M)
	return Start("FFmpeg cannot grab it (%s): "+cure, args...)
}

// atOnce keeps FFmpeg from studying a raw input before it starts.
var atOnce = []string{"-probesize", "32", "-analyzeduration", "0"}
