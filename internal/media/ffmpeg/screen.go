package ffmpeg

import (
	"context"
	"errors"
	"fmt"
	"os"
	"runtime"
	"slices"

	"github.com/layercast/layercast/codec"
)

// Screen asks for the pictures of the display.
type Screen struct {
	Width, Height int // zero keeps the size, within 1920x1200
	FrameRate     codec.Ratio
}

// Start grabs the display as limited-range BT.709 Y4M, until ctx is done.
func (s Screen) Start(ctx context.Context) (*Process, error) {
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
	return startUntil(ctx, complain("FFmpeg cannot grab it (%s): "+cure, ""), args)
}

// atOnce keeps FFmpeg from studying a raw input before it starts.
var atOnce = []string{"-probesize", "32", "-analyzeduration", "0"}
