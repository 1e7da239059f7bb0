package e2e

import (
	"image/color"
	"regexp"
	"slices"
	"testing"

	"github.com/layercast/layercast/codec"
)

// The 100% colour bars from white to black, as the standards tabulate them.
var (
	limited601Bars = []color.YCbCr{
		{Y: 235, Cb: 128, Cr: 128}, {Y: 210, Cb: 16, Cr: 146}, {Y: 170, Cb: 166, Cr: 16}, {Y: 145, Cb: 54, Cr: 34},
		{Y: 106, Cb: 202, Cr: 222}, {Y: 81, Cb: 90, Cr: 240}, {Y: 41, Cb: 240, Cr: 110}, {Y: 16, Cb: 128, Cr: 128},
	}
	full709Bars = []color.YCbCr{
		{Y: 255, Cb: 128, Cr: 128}, {Y: 237, Cb: 0, Cr: 140}, {Y: 201, Cb: 157, Cr: 0}, {Y: 182, Cb: 30, Cr: 12},
		{Y: 73, Cb: 226, Cr: 244}, {Y: 54, Cb: 99, Cr: 255}, {Y: 18, Cb: 255, Cr: 116}, {Y: 0, Cb: 128, Cr: 128},
	}
)

func TestCameraThroughTheKernelsDriver(t *testing.T) {
	if testing.Short() {
		t.Skip("it boots a virtual machine")
	}
	t.Parallel()
	result := boot(t, "testdata/camera.sh", "vivid", `CGO_ENABLED=0 go build -buildvcs=false -o "$root/bin" ./testdata/setcontrol`).result
	for _, c := range [][2]string{
		{"missing", `^exit 1: layercast: there is no camera at /dev/video9: try /dev/video0 \(vivid\)$`},
		{"metadata", `^exit 1: layercast: /dev/video1 is not a camera.*: try /dev/video0`},
		{"doctor", `ok camera /dev/video0 is vivid YU12: 320x180 at`},
		{"busy", `^exit 1: layercast: camera /dev/video0 is busy: close the program`},
		{"full-709-log", `^exit 0: Camera /dev/video0 \(vivid\) gives 320x180 as \w+, its nearest to 330x190`},
		{"replugged-log", `^exit 0: .* /dev/video0 is lost .* /dev/video12 is back`},
		{"stalled-log", `^exit 0: .* Sound from pulse:default.* /dev/video0 is lost \(it gives no frames\).* /dev/video0 is back`},
	} {
		if got := result(c[0]); !regexp.MustCompile(c[1]).MatchString(got) {
			t.Errorf("%s: got %q, want %s", c[0], got, c[1])
		}
	}

	format := codec.Format{Width: 320, Height: 180, FrameRate: codec.Ratio{Num: 5, Den: 1}}
	mirrored := slices.Clone(limited601Bars)
	slices.Reverse(mirrored)
	checkBars(t, result("replugged"), format, mirrored)
	checkBars(t, result("stalled"), format, mirrored)
	format.FullRange, format.Matrix = true, codec.BT709
	checkBars(t, result("full-709"), format, full709Bars)
}

// checkBars looks at one frame of Y4M, gzipped and in base64.
func checkBars(t *testing.T, encoded string, format codec.Format, bars []color.YCbCr) {
	t.Helper()
	got := parseVideo(t, unpack(t, encoded))
	if got.format != format {
		t.Fatalf("got %+v, want %+v", got.format, format)
	}
	near := func(a, b byte) bool { return max(a, b)-min(a, b) <= 4 }
	for i, want := range bars {
		for _, y := range []int{10, format.Height - 10} {
			c := got.last().YCbCrAt((2*i+1)*format.Width/16, y)
			if !near(c.Y, want.Y) || !near(c.Cb, want.Cb) || !near(c.Cr, want.Cr) {
				t.Errorf("bar %d is %v on row %d, want %v", i, c, y, want)
			}
		}
	}
}
