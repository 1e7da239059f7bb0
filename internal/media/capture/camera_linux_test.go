package capture

import (
	"encoding/binary"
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
