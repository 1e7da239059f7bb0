package h264

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/track"
)

const (
	assembledInterval = 100 * time.Millisecond
	assembledSpan     = 5 // frames
)

func newTestAssembler(simulcast bool) track.Assembler {
	described := &wire.Track{Traits: wire.Traits{Simulcast: simulcast, LossSpan: assembledSpan * assembledInterval}, Layers: make([]wire.Layer, 3)}
	return Codec{}.NewAssembler(described, codec.Format{FrameRate: codec.Ratio{Num: 10, Den: 1}})
}

// numberedFrame returns the packets of frame n, whose slice is filled with its number.
func numberedFrame(n, size int, next *wire.Sequence) (packets []track.Packet, slice []byte) {
	slice = bytes.Repeat([]byte{0x80 | byte(n)}, size)
	slice[0] = 0x41
	unit := Unit{NALUs: [][]byte{slice}}
	if n%assembledSpan == 0 {
		slice[0] = 0x65
		unit.NALUs = [][]byte{{0x67, 1}, {0x68, 1}, slice}
	}
	for _, p := range unit.payloads(0) {
		packets = append(packets, track.Packet{Payload: p, Sequence: *next, Time: time.Duration(n) * assembledInterval})
		*next++
	}
	return packets, slice
}

func TestAssemblerGivesExactlyTheFramesThatDecode(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		const frames = 4 * assembledSpan
		sequence := wire.Sequence(rapid.IntRange(-20, 0).Draw(t, "first")) // across the wrap
		var arrivals []track.Packet
		var want [][]byte
		intact := false
		for n := range frames {
			packets, slice := numberedFrame(n, rapid.IntRange(2, 3*wire.MaxPayload).Draw(t, "size"), &sequence)
			intact = intact || n%assembledSpan == 0
			for _, p := range packets {
				copies := rapid.SampledFrom([]int{1, 1, 1, 1, 1, 1, 1, 2, 2, 0}).Draw(t, "copies")
				arrivals = append(arrivals, slices.Repeat([]track.Packet{p}, copies)...)
				intact = intact && copies > 0
			}
			if intact {
				want = append(want, slice)
			}
		}
		a := newTestAssembler(true)
		for _, p := range rapid.Permutation(arrivals).Draw(t, "arrivals") {
			if err := a.Add(&p); err != nil {
				t.Fatal(err)
			}
		}
		var got [][]byte
		for due := time.Duration(0); due < frames*assembledInterval; due += assembledInterval {
			for f, ok := a.Next(due, due); ok; f, ok = a.Next(due, due) {
				got = append(got, f.Data)
			}
		}
		if !slices.EqualFunc(got, want, bytes.HasSuffix) {
			t.Fatalf("got %d frames, want %d", len(got), len(want))
		}
	})
}

func TestLateRepairReleasesTheFramesAfterIt(t *testing.T) {
	a := newTestAssembler(true)
	var sequence wire.Sequence
	var late []track.Packet
	add := func(packets []track.Packet) (released int) {
		for i := range packets {
			if err := a.Add(&packets[i]); err != nil {
				t.Fatal(err)
			}
		}
		const due = 3 * assembledInterval
		for _, ok := a.Next(due, due); ok; _, ok = a.Next(due, due) {
			released++
		}
		return released
	}
	var released []int
	for n := range 4 {
		packets, _ := numberedFrame(n, 2*wire.MaxPayload, &sequence)
		if n == 1 {
			late, packets = packets[:1], packets[1:]
		}
		released = append(released, add(packets))
	}
	if released = append(released, add(late)); !slices.Equal(released, []int{1, 0, 0, 0, 3}) {
		t.Errorf("frames came out as %v", released)
	}
}

// Each packet of the input is a byte of flags, a length and a payload.
func FuzzAssembler(f *testing.F) {
	f.Add(true, []byte{0x80, 11, 24, 0, 2, 0x67, 1, 0, 4, 0x65, 0x88, 1, 1, 0xc0, 2, 0x41, 0x9a})
	f.Add(false, []byte{0x00, 3, 28, 0x87, 1, 0x80, 0, 0xc1, 2, 28, 0x81, 0xc2, 4, 24, 0xff, 0xff, 7})
	f.Fuzz(func(t *testing.T, simulcast bool, data []byte) {
		a := newTestAssembler(simulcast)
		var sequences [3]wire.Sequence
		var now time.Duration
		started := false
		for len(data) >= 2 {
			flags, size := data[0], min(int(data[1]), len(data)-2)
			layer := int(flags&3) % len(sequences)
			now += time.Duration(flags>>6&1) * assembledInterval
			p := track.Packet{Payload: track.Payload{Layer: layer, Marker: flags&0x80 != 0, Data: data[2:][:size]}, Sequence: sequences[layer], Time: now}
			sequences[layer]++
			data = data[2+size:]
			Codec{}.InKeyFrame(p.Data)
			_ = a.Add(&p) // which may reject it
			for f, ok := a.Next(now, now); ok; f, ok = a.Next(now, now) {
				if !started && !f.Key || len(f.Data) == 0 {
					t.Fatalf("gave %+v", f)
				}
				started = true
			}
		}
	})
}
