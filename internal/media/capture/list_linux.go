package capture

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// Cameras lists the cameras without starting any. The error says why there are
// none, or why one is left out.
func Cameras() (all []Listed, err error) {
	nodes, err := listCameras()
	if len(nodes) == 0 {
		return nil, cmp.Or(err, errors.New("none is plugged in: only a sender needs one, and it can send a file or the screen instead"))
	}
	for _, n := range nodes {
		c := Listed{Path: n.path, Name: n.card}
		if c.Formats, c.Err = describeFormats(n.path); c.Err != nil {
			c.Err = explainCamera(n.path, c.Err, nodes)
		}
		all = append(all, c)
	}
	return all, err
}

func describeFormats(path string) (lines []string, err error) {
	d, err := openDriver(path)
	if err != nil {
		return nil, err
	}
	defer d.handle.close()
	modes, others := d.modes(defaultCameraSize)
	for _, pixels := range pixelFormats {
		var sizes []string
		for _, m := range modes {
			if m.pixels == pixels && len(m.rates) > 0 {
				sizes = append(sizes, fmt.Sprintf("%v at %.4g", m.size, slices.Max(m.rates)))
			} else if m.pixels == pixels {
				sizes = append(sizes, m.size.String())
			}
		}
		if sizes != nil {
			lines = append(lines, pixels+": "+strings.Join(sizes, ", "))
		}
	}
	if lines == nil {
		return nil, fmt.Errorf("it offers only [%s]", strings.Join(others, ", "))
	}
	return lines, nil
}
