package ffmpeg

import (
	"fmt"
	"slices"
	"time"

	"github.com/layercast/layercast/codec"
)

// VideoOptions adjust a file's pictures.
type VideoOptions struct {
	Width, Height int           // zero keeps the size, within the codec's limits
	FrameRate     codec.Ratio   // zero keeps the rate
	InStep        bool          // start when a Track of the same file does
	Hold          time.Duration // repeat the last picture for so long, or for ever if negative
}

// Video is a plan for showing a file's pictures as a good player would.
type Video struct {
	// Matrix is that of the pictures which Start gives. Y4M cannot carry it.
	Matrix      codec.Matrix
	MatrixKnown bool
	// Shortfalls says in a line each what cannot be done.
	Shortfalls []string

	file            File
	decoder, output []string // options
	filters         string
	inStep          bool
}

// Video plans the decoding of the file's picture, and may look into it again for that.
func (f File) Video(o VideoOptions) *Video {
	v := &Video{file: f, inStep: o.InStep}
	scale := withinLimits
	if o.Width > 0 {
		scale = fmt.Sprintf("scale=%d:%d", o.Width, o.Height)
	}
	var deinterlace, retime, hold string
	if f.Picture != nil {
		deinterlace, scale = f.Picture.deinterlacer(), v.planColours(scale)
	}
	if f.Picture != nil && o.FrameRate.Num == 0 {
		o.FrameRate = f.frameRate()
	}
	if f.Picture != nil && f.Picture.cover() {
		// It has no time, so a filter would drop it.
		v.output = []string{"-vsync", "passthrough", "-r", "1"}
	} else if o.FrameRate.Num > 0 {
		// Without eof_action a still picture could give no frame at all.
		retime = fmt.Sprintf("fps=%d/%d:eof_action=pass", o.FrameRate.Num, o.FrameRate.Den)
	}
	if o.Hold < 0 {
		hold = "tpad=stop_mode=clone:stop=-1"
	} else if o.Hold > 0 {
		hold = fmt.Sprintf("tpad=stop_mode=clone:stop_duration=%.3f", o.Hold.Seconds())
	}
	v.filters = chain(closePictureJumps(f.maxGap()), deinterlace, retime, scale, hold)
	return v
}

// planColours returns the filters that scale the picture and make it opaque SDR.
func (v *Video) planColours(scale string) string {
	s := v.file.Picture
	const profileWithoutFallback = 5
	if len(s.SideData) > 0 && s.SideData[0].DolbyVision == profileWithoutFallback {
		v.lack("its colours will be wrong, as Dolby Vision profile 5 cannot be converted: export it as SDR or HDR10")
	}
	switch {
	case s.wideGamut() && !has("filter", "zscale"):
		v.lack("its HDR or wide-gamut colours will look pale, as this FFmpeg lacks the zscale filter: install one with libzimg")
	case s.wideGamut():
		v.Matrix, v.MatrixKnown = codec.BT709, true
		return chain(scale, "format=yuv444p10le", s.toBT709())
	case v.planAlpha():
		v.Matrix, v.MatrixKnown = codec.BT601, true
		return chain(flatten(v.ground()), scale+":out_color_matrix=bt601")
	case rgbPixels.MatchString(s.Pixels):
		v.Matrix, v.MatrixKnown = codec.BT601, true
		return scale + ":out_color_matrix=bt601"
	case s.Matrix == "bt709" || s.Matrix == "smpte240m":
		v.Matrix, v.MatrixKnown = codec.BT709, true
	case s.Matrix == "bt470bg" || s.Matrix == "smpte170m" || s.Matrix == "fcc":
		v.Matrix, v.MatrixKnown = codec.BT601, true
	}
	return scale
}

// planAlpha reports whether the decoded pictures will have transparency.
func (v *Video) planAlpha() bool {
	decoder := v.file.Picture.alphaDecoder()
	switch {
	case decoder == "":
		return alphaPixels.MatchString(v.file.Picture.Pixels)
	case !has("decoder", decoder):
		v.lack("its transparency is ignored, as this FFmpeg lacks " + decoder)
		return false
	}
	v.decoder = []string{"-c:v", decoder}
	return true
}

// ground chooses what shows through the picture, from a sample of its first frame.
func (v *Video) ground() int {
	sample := []string{"-frames:v", "1", "-vf", "format=rgba,scale=256:256:flags=neighbor", "-pix_fmt", "rgba", "-f", "rawvideo", "pipe:1"}
	rgba, _ := output("ffmpeg", slices.Concat(v.decoder, input(v.file.Name), v.file.pictureMap(), sample)) // Start tells of a failure
	return groundFor(rgba)
}

func (v *Video) lack(shortfall string) { v.Shortfalls = append(v.Shortfalls, shortfall) }

// Start decodes the video to 8-bit 4:2:0 Y4M.
func (v *Video) Start() (*Process, error) {
	args := slices.Concat(v.decoder, input(v.file.Name), v.file.pictureMap(), []string{"-vf", v.filters}, v.output, toY4M)
	if v.inStep {
		args = append(args, v.file.commonStart()...)
	}
	return start(complain("FFmpeg cannot read it (%s): check that it holds video and that ffplay plays it", v.file.Name), args)
}

var toY4M = []string{"-pix_fmt", "yuv420p", "-f", "yuv4mpegpipe", "pipe:1"}
