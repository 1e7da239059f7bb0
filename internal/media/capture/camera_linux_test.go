package capture

import (
	"cmp"
	"encoding/binary"
	"errors"
	"testing"

	"github.com/layercast/layercast/codec"
)

func TestOnlyTheSameCameraIsReopened(t *testing.T) {
	ours, twin := node{"/dev/video0", "Cam", "usb-1"}, node{"/dev/video2", "Cam", "usb-2"}
	for other, want := range map[node]bool{
		{"/dev/video4", "Cam", "usb-1"}:    true,
		{"/dev/video4", "Cam", "usb-3"}:    true,
		{"/dev/video0", "Laptop", "usb-1"}: false,
		twin:                               false,
	} {
		if got := ours.isReplugged(other, []node{ours, twin}); got != want {
			t.Errorf("%v: got %v", other, got)
		}
	}
}

func TestDriverDefaultsForColour(t *testing.T) {
	const rec709, jpeg, sRGB = 3, 7, 8
	for _, c := range []struct {
		pix    pixFormat
		matrix codec.Matrix
		full   bool
	}{
		{pixFormat{colourSpace: sRGB}, codec.BT601, false},
		{pixFormat{colourSpace: rec709}, codec.BT709, false},
		{pixFormat{colourSpace: jpeg}, codec.BT601, true},
		{pixFormat{colourSpace: jpeg, levels: 2, encoding: 2}, codec.BT709, false},
		{pixFormat{colourSpace: rec709, levels: 1, encoding: 1}, codec.BT601, true},
		{pixFormat{colourSpace: rec709, pixels: binary.LittleEndian.Uint32([]byte("MJPG"))}, codec.BT601, true},
	} {
		if matrix, full := c.pix.colours(); matrix != c.matrix || full != c.full {
			t.Errorf("%+v: got matrix %d, full range %v", c.pix, matrix, full)
		}
	}
}

func TestExactRate(t *testing.T) {
	for _, want := range []codec.Ratio{{Num: 30, Den: 1}, {Num: 15, Den: 2}, {Num: 30000, Den: 1001}, {Num: 24000, Den: 1001}} {
		if got := exactRate(float64(float32(want.Num) / float32(want.Den))); got != want {
			t.Errorf("got %v, want %v", got, want)
		}
	}
}

func TestOnlyNodesThatStreamByThemselvesAreCameras(t *testing.T) {
	const metadata = 0x800000
	for own, want := range map[uint32]error{
		capCapture | capStreaming:                      nil,
		capMultiplanar | capStreaming:                  nil,
		capCapture:                                     errNotCamera,
		metadata | capStreaming:                        errNotCamera,
		capCapture | capStreaming | capMediaController: errMediaController,
	} {
		c := capability{device: capPerNode | capCapture | capStreaming, local: own}
		_, err := c.bufferType()
		if got := cmp.Or(err, c.standsAlone()); !errors.Is(got, want) {
			t.Errorf("%#x: got %v, want %v", own, got, want)
		}
	}
}

func TestSeparatePlanesAreJoinedWithoutTheirPadding(t *testing.T) {
	d := v4l2{frames: layout{stride: 4, format: codec.Format{Width: 4, Height: 2}}}
	for want, planes := range map[string][][]byte{
		"YYYYYYYYuvuv": {[]byte("YYYYYYYY...."), []byte("uvuv....")},
		"YYYYYYYYuuvv": {[]byte("YYYYYYYY...."), []byte("uu.."), []byte("vv..")},
	} {
		if got := string(d.join(planes)); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
