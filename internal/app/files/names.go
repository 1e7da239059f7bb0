// Package files handles the files and pipes that a command line names. A command
// that fails loses no file, never writes over its own input, and can be
// interrupted while it waits for a pipe.
package files

import (
	"errors"
	"path/filepath"
	"slices"
	"strings"

	"github.com/layercast/layercast/internal/media/movie"
)

// Stdio is the path that means standard input or standard output.
const Stdio = "-"

var (
	// CaptureExtensions are those of packet captures.
	CaptureExtensions = []string{".pcap", ".pcapng", ".cap"}
	// OtherVideoExtensions are those of common video files that are not written.
	OtherVideoExtensions = []string{".avi", ".flv", ".m4v", ".mpg", ".ts", ".wmv"}
)

// HasExtension reports whether a path ends in one of the extensions, in any case.
func HasExtension(path string, extensions ...string) bool {
	return slices.Contains(extensions, strings.ToLower(filepath.Ext(path)))
}

// IsCapture reports whether an input is named as a packet capture.
func IsCapture(path string) bool {
	return path == Stdio || HasExtension(strings.TrimSuffix(path, ".gz"), CaptureExtensions...)
}

// IsVideo reports whether a path is named as a video of any kind.
func IsVideo(path string) bool {
	return HasExtension(path, slices.Concat([]string{".y4m"}, movie.Extensions, OtherVideoExtensions)...)
}

// CheckStdout refuses a command's outputs if more than one is standard output.
func CheckStdout(paths ...string) error {
	first := slices.Index(paths, Stdio)
	if first >= 0 && slices.Contains(paths[first+1:], Stdio) {
		return errors.New("statistics cannot share standard output with the video: give --stats a file")
	}
	return nil
}
