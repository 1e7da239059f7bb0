package syntax

import (
	"image"
	"reflect"
	"testing"

	"github.com/layercast/layercast/codec/internal/raster"
)

var screenGrid = raster.NewGrid(4096, 2304)

func screenPayload(header []byte) []byte {
	var w Writer
	w.Start(0, 0, header)
	return w.Finish(nil, 0)
}

func largestHeader() ScreenHeader {
	h := ScreenHeader{Hold: true, Delay: Delay{MaxAge, MaxDelay}}
	for i := range h.Layout {
		h.Layout[i] = raster.Pane{
			Rect: image.Rect(200+1000*i, 200, 1200+1000*i, 2304), Offset: image.Pt(-MaxOffset, MaxOffset), Background: raster.Colour{Y: 200, Cb: 1, Cr: 255},
		}
	}
	return h
}

func TestScreenHeadersRoundTrip(t *testing.T) {
	erasure := Erasure{Colour: raster.Colour{Y: 235}, Runs: []Run{{0, 1}, {300, screenGrid.Blocks()}}}
	for _, want := range []ScreenHeader{{}, largestHeader(), {Erasure: erasure}} {
		data := want.Append(nil)
		var got ScreenHeader
		end, err := got.Parse(screenPayload(data), screenGrid)
		if err != nil || end != FixedSize+len(data) || len(data) > MaxScreenHeaderSize || !reflect.DeepEqual(got, want) {
			t.Errorf("%+v in %d bytes gives %+v, %d, %v", want, len(data), got, end, err)
		}
	}
}

func TestMalformedScreenHeadersAreRefused(t *testing.T) {
	pane := raster.Pane{Rect: image.Rect(0, 0, 50, 50)}
	for name, h := range map[string]ScreenHeader{
		"overlapping panes": {Layout: raster.Layout{pane, pane}},
		"a pane outside":    {Layout: raster.Layout{{Rect: image.Rect(4090, 0, 4097, 9)}}},
		"a far offset":      {Layout: raster.Layout{{Rect: pane.Rect, Offset: image.Pt(0, MaxOffset+1)}}},
		"a long delay":      {Delay: Delay{1, MaxDelay + 1}},
		"a run outside":     {Erasure: Erasure{Runs: []Run{{5, screenGrid.Blocks() + 1}}}},
	} {
		if _, err := new(ScreenHeader).Parse(screenPayload(h.Append(nil)), screenGrid); err == nil {
			t.Errorf("%s is accepted", name)
		}
	}
}

func FuzzScreenHeader(f *testing.F) {
	largest := largestHeader()
	f.Add(largest.Append(nil))
	f.Add([]byte{erasureFlag, 1, 2, 3, 1, 4, 5})
	f.Fuzz(func(t *testing.T, data []byte) {
		var h, again ScreenHeader
		if _, err := h.Parse(append([]byte{screenVersion << 4, 0, 0, 0}, data...), screenGrid); err != nil {
			return
		}
		for p := range h.Layout.Panes() {
			if !p.Rect.In(screenGrid.Bounds()) {
				t.Fatalf("admitted %+v", p)
			}
		}
		_, err := again.Parse(h.Append([]byte{screenVersion << 4, 0, 0, 0}), screenGrid)
		if err != nil || !reflect.DeepEqual(h, again) {
			t.Fatalf("%+v comes back as %+v, %v", h, again, err)
		}
	})
}
