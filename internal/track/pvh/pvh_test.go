package pvh

import (
	"testing"

	"github.com/layercast/layercast/codec"
)

var cif = codec.Format{
	Width: 352, Height: 288, FrameRate: codec.Ratio{Num: 30000, Den: 1001},
	Aspect: codec.Ratio{Num: 12, Den: 11}, Matrix: codec.BT709, FullRange: true,
}

func TestParametersRoundTrip(t *testing.T) {
	if got, err := parseParameters(Parameters(cif)); err != nil || got != cif {
		t.Errorf("got %+v, %v", got, err)
	}
}

func FuzzParameters(f *testing.F) {
	f.Add(Parameters(cif))
	f.Fuzz(func(t *testing.T, data []byte) {
		if format, err := parseParameters(data); err == nil && format.FrameTime(1) <= 0 {
			t.Fatalf("admitted %+v", format)
		}
	})
}
