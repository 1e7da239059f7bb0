package movie

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/media/ffmpeg"
	"github.com/layercast/layercast/internal/media/matroska"
	"github.com/layercast/layercast/internal/media/yuv"
	"github.com/layercast/layercast/internal/proto/wire"
)

// Extensions are those of the files that a Writer makes.
var Extensions = []string{".mp4", ".mov", ".mkv", ".webm"}

func extensionOf(path string) string { return strings.ToLower(filepath.Ext(path)) }

// copyArgs keep H.264 as it is.
func copyArgs() []string {
	timescale := fmt.Sprint(wire.VideoClock.Ticks(time.Second))
	return []string{"-c:v", "copy", "-video_track_timescale", timescale}
}

// encodeArgs turn raw pictures into the video of a file.
func encodeArgs(path string, format codec.Format) []string {
	matrix, colourRange, aspect := "smpte170m", "tv", yuv.PixelAspect(format)
	if format.Matrix == codec.BT709 {
		matrix = "bt709"
	}
	if format.FullRange {
		colourRange = "pc"
	}
	// H.264 in 4:2:0 has no odd sizes.
	filters := fmt.Sprintf("fps=%d/%d:eof_action=pass,setparams=range=%s:colorspace=%s,crop=%d:%d:0:0,setsar=%d/%d:max=65535",
		format.FrameRate.Num, format.FrameRate.Den, colourRange, matrix, format.Width&^1, format.Height&^1, aspect.Num, aspect.Den)
	args := []string{"-vf", filters, "-color_range", colourRange, "-colorspace", matrix, "-force_key_frames", "expr:gte(t,n_forced*2)"}
	if extensionOf(path) == ".webm" {
		return append(args, "-c:v", "libvpx-vp9", "-deadline", "realtime", "-cpu-used", "7", "-crf", "28", "-b:v", "0")
	}
	return append(args, "-c:v", "libx264", "-preset", "veryfast", "-crf", "20")
}

// startEncoder starts an FFmpeg that turns a Matroska stream into the file.
func startEncoder(path string, videoArgs []string, live bool) (*ffmpeg.Process, error) {
	extension, soundCodec := extensionOf(path), "aac"
	if extension == ".webm" {
		soundCodec = "libopus"
	}
	args := slices.Concat(matroska.InputArgs, videoArgs, []string{"-af", ffmpeg.ByTimestamps, "-c:a", soundCodec})
	switch {
	case extension != ".mp4" && extension != ".mov":
	case live: // in fragments, so that a file which is never finished still plays
		args = append(args, "-movflags", "+frag_keyframe+delay_moov", "-flush_packets", "1")
	default:
		args = append(args, "-movflags", "+faststart")
	}
	complaint := "FFmpeg cannot write " + strings.ReplaceAll(path, "%", "%%") + " (%s): free some space, or name a .y4m or .webm file"
	return ffmpeg.Start(complaint, append(args, "-y", "file:"+path)...)
}
