package capture

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/layercast/layercast/internal/config/units"
)

func looksLikeCamera(name string) bool {
	return strings.HasPrefix(name, "/dev/video") || strings.HasPrefix(name, "/dev/v4l/")
}

func openCamera(path string, o Options) (Source, error) {
	all, openErr := listCameras()
	if path == FirstCamera {
		if len(all) == 0 {
			return nil, cmp.Or(openErr, fmt.Errorf("there is no camera: plug one in, or name a video file or %s", Pattern))
		}
		path = all[0].path
	}
	// A node that is named may have had its media controller set up.
	first, doubt := identify(path)
	d, err := openV4L2(path, o)
	if err != nil {
		return nil, explainCamera(path, cmp.Or(doubt, err), all)
	}

	l := d.layout()
	size := units.Size{Width: l.format.Width, Height: l.format.Height}
	message := fmt.Sprintf("Camera %s (%s) gives %v as %s", path, first.card, size, l.pixels)
	if o.Size != (units.Size{}) && o.Size != size {
		message += fmt.Sprintf(", its nearest to %v", o.Size)
	}
	o.Notify(message)

	return newCamera(d, func() (device, error) {
		now, _ := listCameras()
		i := slices.IndexFunc(now, func(n node) bool { return first.isReplugged(n, all) })
		if i < 0 {
			return nil, fs.ErrNotExist
		}
		return openV4L2(now[i].path, o)
	}, o), nil
}

// isReplugged reports whether other can be this camera plugged in again, in any
// port and under any number. A camera that was there from the start, one of
// others, must never go on air in its place.
func (n node) isReplugged(other node, others []node) bool {
	if other.card != n.card {
		return false
	}
	portWasTaken := slices.ContainsFunc(others, func(o node) bool { return o.bus == other.bus })
	return other.bus == n.bus || !portWasTaken
}

// listCameras returns the nodes that capture video, by number, and the reason
// why one that might could not be used.
func listCameras() (cameras []node, openErr error) {
	paths, _ := filepath.Glob("/dev/video[0-9]*") // the pattern is valid
	slices.SortStableFunc(paths, func(a, b string) int { return len(a) - len(b) })
	for _, path := range paths {
		switch n, err := identify(path); {
		case err == nil:
			cameras = append(cameras, n)
		case openErr == nil && (errors.Is(err, fs.ErrPermission) || errors.Is(err, errMediaController)):
			openErr = explainCamera(path, err, nil)
		}
	}
	return cameras, openErr
}

// viaFFmpeg is the cure for a camera that cannot be read directly.
const viaFFmpeg = "pipe it in, with ffmpeg -f v4l2 -i %[1]s -pix_fmt yuv420p -f yuv4mpegpipe - | layercast send -"

func explainCamera(path string, err error, cameras []node) error {
	instead := "plug a camera in, or name a video file or " + Pattern
	if i := slices.IndexFunc(cameras, func(n node) bool { return n.path != path }); i >= 0 {
		instead = fmt.Sprintf("try %s (%s)", cameras[i].path, cameras[i].card)
	}
	switch {
	case errors.Is(err, fs.ErrNotExist) || errors.Is(err, unix.ENODEV) || errors.Is(err, unix.ENXIO):
		return fmt.Errorf("there is no camera at %s: %s", path, instead)
	case errors.Is(err, errNotCamera):
		return fmt.Errorf("%s is %w: %s", path, err, instead)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("camera %s may not be opened by this user: join the video group, and log in again", path)
	case errors.Is(err, errMediaController):
		return fmt.Errorf("camera %s cannot be read directly, as %w: send it from a browser, with layercast send browser", path, err)
	case errors.Is(err, unix.EBUSY):
		return fmt.Errorf("camera %s is busy: close the program that is using it, which fuser -v %[1]s names", path)
	case errors.Is(err, unix.ENOSPC):
		return fmt.Errorf("camera %s needs more bandwidth than its USB bus has left: try a smaller --size or another port", path)
	}
	return fmt.Errorf("camera %s cannot be read directly (%[2]w): "+viaFFmpeg, path, err)
}
