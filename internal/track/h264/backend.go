package h264

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/layercast/layercast/internal/media/ffmpeg"
)

const x264 = "libx264"

// backend is one of FFmpeg's H.264 encoders, and what it needs to be told beyond
// the rate and the key frames.
type backend struct {
	name    string
	global  string // options of FFmpeg itself
	filters string // that bring a picture to it
	options string // its own, which must not name one stream
}

// backends are in the order in which they are tried. Software comes first, as
// hardware does poorly at low rates and has room for only a few streams.
var backends = []backend{
	{name: x264},
	{name: "libopenh264", options: "-rc_mode bitrate"},
	{name: "h264_videotoolbox", options: "-realtime 1"},
	{name: "h264_nvenc", options: "-rc cbr -forced-idr 1 -delay 0"},
	{name: "h264_qsv", filters: ",format=nv12", options: "-forced_idr 1 -async_depth 1"},
	{name: "h264_vaapi", global: "-init_hw_device vaapi=gpu -filter_hw_device gpu", filters: ",format=nv12,hwupload"},
	{name: "h264_amf", options: "-rc cbr"},
	{name: "h264_mf", filters: ",format=nv12", options: "-rate_control cbr"},
	{name: "h264_v4l2m2m"},
}

// chooseBackend returns the encoder with a name, or with none the first that can
// encode a ladder on this machine.
func chooseBackend(name string, l *ladder) (backend, error) {
	built, err := listBackends()
	if err != nil {
		return backend{}, err
	}
	if len(built) == 0 {
		return backend{}, errors.New("this FFmpeg has no H.264 encoder: install one that has libx264, or use the pvh codec")
	}
	var names []string
	for _, b := range built {
		names = append(names, b.name)
	}
	if name != "" {
		i := slices.Index(names, name)
		if i < 0 {
			return backend{}, fmt.Errorf("this FFmpeg has no H.264 encoder called %q: choose from %s", name, strings.Join(names, ", "))
		}
		if err := built[i].try(l); err != nil {
			return backend{}, fmt.Errorf("%w: check its hardware and driver, or choose another encoder", err)
		}
		return built[i], nil
	}
	var first error
	for _, b := range built {
		err := b.try(l)
		if err == nil {
			return b, nil
		}
		first = cmp.Or(first, err)
	}
	return backend{}, fmt.Errorf("no H.264 encoder of this FFmpeg works here (%w): install one that has libx264, or use the pvh codec", first)
}

// listed matches an H.264 encoder in FFmpeg's list.
var listed = regexp.MustCompile(`(?m)^ V\S{5} (\S+) .*\(codec h264\)\s*$`)

// listBackends returns the encoders that FFmpeg was built with, the best first.
func listBackends() ([]backend, error) {
	process, err := ffmpeg.Start("FFmpeg does not list its encoders (%s): install it again", "-encoders")
	if errors.Is(err, ffmpeg.ErrMissing) {
		return nil, fmt.Errorf("%w, and H.264 needs it: install it, or use the pvh codec", err)
	} else if err != nil {
		return nil, err
	}
	defer process.Close()
	const maxList = 1 << 20
	list, err := io.ReadAll(io.LimitReader(process, maxList))
	if err != nil {
		return nil, err
	}
	var names []string
	for _, match := range listed.FindAllSubmatch(list, -1) {
		names = append(names, string(match[1]))
	}
	var built []backend
	for _, b := range backends {
		if i := slices.Index(names, b.name); i >= 0 {
			built, names = append(built, b), slices.Delete(names, i, i+1)
		}
	}
	for _, name := range names {
		if name != "libx264rgb" { // which few players decode
			built = append(built, backend{name: name})
		}
	}
	return built, nil
}

// try encodes one picture, since FFmpeg lists an encoder whether or not the machine
// has its hardware.
func (b backend) try(l *ladder) error {
	if b.name == x264 {
		return nil
	}
	c, err := startChild(job{ladder: l, backend: b, streams: l.streams})
	if err != nil {
		return err
	}
	defer c.close()
	if err := c.write(l.format.NewPicture(), 0); err != nil {
		return err
	}
	frames, err := c.finish()
	if err == nil && len(frames) == 0 {
		return fmt.Errorf("the encoder %s gives no picture", b.name)
	}
	return err
}
