package doctor

import (
	"context"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/layercast/layercast/internal/media/capture"
)

// checkCameras lists the cameras and their formats, without starting any.
func checkCameras() (findings []Finding) {
	const topic = "camera"
	cameras, err := capture.Cameras()
	if err != nil {
		findings = append(findings, fromError(Note, topic, err))
	}
	for _, c := range cameras {
		f := find(Good, topic, "%s is %s", c.Path, c.Name)
		if c.Err != nil {
			f = fromError(Warning, topic, c.Err)
		}
		f.Details = c.Formats
		findings = append(findings, f)
	}
	return findings
}

// checkFFmpeg checks that FFmpeg has the parts that layercast calls on.
func checkFFmpeg(ctx context.Context) Finding {
	ask := func(program, flag string) []string {
		ctx, stop := context.WithTimeout(ctx, 30*time.Second)
		defer stop()
		output, _ := exec.CommandContext(ctx, program, "-hide_banner", flag).Output() // one that fails has nothing
		return strings.Fields(string(output))
	}
	version := ask("ffmpeg", "-version")
	if len(version) < 3 { // ffmpeg version N
		return find(Note, "FFmpeg", "it is missing or does not run, so there is no sound, screen, or video file but Y4M to send, and no .mp4 to write").
			cure("install it, as with apt install ffmpeg, brew install ffmpeg or winget install ffmpeg")
	}
	parts := slices.Concat(ask("ffmpeg", "-encoders"), ask("ffmpeg", "-devices"), ask("ffprobe", "-version"))
	return judgeFFmpeg(version[2], parts, runtime.GOOS)
}

func judgeFFmpeg(version string, parts []string, system string) Finding {
	screen, microphones := "x11grab", []string{"pulse", "alsa"}
	switch system {
	case "darwin":
		screen, microphones = "avfoundation", []string{"avfoundation"}
	case "windows":
		screen, microphones = "gdigrab", []string{"dshow"}
	}
	var lacks []string
	need := func(use string, anyOf ...string) {
		if !slices.ContainsFunc(anyOf, func(part string) bool { return slices.Contains(parts, part) }) {
			lacks = append(lacks, strings.Join(anyOf, " or ")+", for "+use)
		}
	}
	need("sending sound", "libopus")
	need("a microphone", microphones...)
	need("sending the screen", screen)
	need("writing .mp4", "libx264")
	need("a file's sound and colours", "ffprobe")
	if lacks == nil {
		return find(Good, "FFmpeg", "version %s has all that sound, screens and .mp4 need", version)
	}
	f := find(Warning, "FFmpeg", "version %s lacks some parts", version).cure("install a full build")
	f.Details = lacks
	return f
}
