package opus

import (
	"math"
	"testing"
)

func TestDuration(t *testing.T) {
	for packet, want := range map[string]float64{
		"": 0, "\x08": 20, "\x18": 60, "\x78": 20, "\x80": 2.5, "\xfc": 20, "\xf9": 40, "\xfb\x03": 60, "\xfb": 0, "\xfb\x07": 0,
	} {
		if got := (Codec{}).Duration([]byte(packet)).Seconds() * 1000; math.Abs(got-want) > 1e-9 {
			t.Errorf("%x lasts %v ms, want %v", packet, got, want)
		}
	}
}
