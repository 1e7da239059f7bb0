package wire

import (
	"testing"

	"github.com/pion/rtcp"
)

func TestHeaderIsReadWithoutThePayload(t *testing.T) {
	want := Header{Type: LayerType(3), Sequence: 65535, SSRC: 7}
	data, err := new(RTP).Marshal(make([]byte, MaxDatagram), &Packet{Type: want.Type, Sequence: want.Sequence, SSRC: want.SSRC})
	if err != nil {
		t.Fatal(err)
	}
	var parser HeaderParser
	for size := range HeaderSize {
		if h, ok := parser.Parse(data[:size]); ok {
			t.Errorf("%d bytes gave %+v", size, h)
		}
	}
	allocations := testing.AllocsPerRun(10, func() {
		if got, ok := parser.Parse(data); !ok || got != want {
			t.Errorf("got %+v, want %+v", got, want)
		}
	})
	if allocations > 0 {
		t.Errorf("%v allocations a packet", allocations)
	}
	if layer, ok := want.Layer(); !ok || layer != 3 {
		t.Errorf("the layer is %d, %v", layer, ok)
	}
	for _, other := range []uint8{0, LayerType(MaxLayers), ProbeType, ParityType} {
		if layer, ok := (Header{Type: other}).Layer(); ok {
			t.Errorf("payload type %d is taken for layer %d", other, layer)
		}
	}
}

func TestControlHeaderNeedsEightBytes(t *testing.T) {
	data, err := (&Control{SSRC: 7}).Marshal()
	if err != nil {
		t.Fatal(err)
	}
	if h, ok := ParseControlHeader(data[:8]); !ok || h != (ControlHeader{Type: rtcp.TypeReceiverReport, SSRC: 7}) {
		t.Errorf("got %+v, %v", h, ok)
	}
	if h, ok := ParseControlHeader(data[:7]); ok {
		t.Errorf("seven bytes gave %+v", h)
	}
}
