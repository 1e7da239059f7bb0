package parity

import (
	"bytes"
	"encoding/hex"
	"math/rand/v2"
	"reflect"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/layercast/layercast/internal/proto/wire"
)

var layout = wire.Layout{Period: 200 * time.Millisecond, Groups: []wire.ParityGroup{{Share: 8}, {Share: 16}, {Epoch: 1, Share: 32}}}

// makeBlock returns k packets of random lengths, and their parity.
func makeBlock(random *rand.Rand, first wire.Sequence, k int) ([]wire.Packet, [][]byte) {
	e := NewEncoder(layout)
	packets := make([]wire.Packet, k)
	for i := range packets {
		payload := make([]byte, random.IntN(wire.MaxPayload+1))
		for j := range payload {
			payload[j] = byte(random.Uint32())
		}
		packets[i] = wire.Packet{Sequence: first + wire.Sequence(i), Timestamp: random.Uint32(), Marker: random.IntN(2) == 0, Payload: payload}
		e.Add(&packets[i])
	}
	_, rows, err := e.Close(len(layout.Groups))
	if err != nil {
		panic(err)
	}
	return packets, rows
}

func TestAnyKRestoreTheRest(t *testing.T) {
	d, period := NewDecoder(layout), int64(0) // shared, so that reused buffers are tried too
	rapid.Check(t, func(t *rapid.T) {
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		k := rapid.IntRange(1, wire.MaxBlock).Draw(t, "k")
		first := wire.Sequence(rapid.IntRange(-wire.MaxBlock, 2).Draw(t, "first")) // across the wrap
		want, rows := makeBlock(random, first, k)
		period++

		got := make([]wire.Packet, k)
		for _, i := range random.Perm(k + len(rows))[:k] {
			for range 2 { // each comes twice
				var restored []wire.Packet
				if i < k {
					got[i], restored = want[i], d.AddSource(&want[i], period)
				} else {
					restored, _ = d.AddParity(rows[i-k], period)
				}
				for _, p := range restored {
					p.Payload = bytes.Clone(p.Payload)
					got[p.Sequence-first] = p
				}
			}
		}
		if !reflect.DeepEqual(got, want) {
			t.Fatal("the block was not restored")
		}
	})
}

// The bytes pin the code, which a library's new default must not change.
func TestParityBytes(t *testing.T) {
	e := NewEncoder(layout)
	e.Add(&wire.Packet{Sequence: 0x0102, Timestamp: 1, Payload: []byte{1, 2}})
	e.Add(&wire.Packet{Sequence: 0x0103, Timestamp: 1, Marker: true, Payload: []byte{3}})
	_, rows, err := e.Close(len(layout.Groups))
	// Row 0 is a/2 + b/3 in GF(256) modulo 0x11d.
	if want := "01020001028bf50000007a8f01"; err != nil || hex.EncodeToString(rows[0]) != want {
		t.Errorf("got %x, %v; want %s", rows[0], err, want)
	}
}

func TestLack(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	packets, rows := makeBlock(random, 100, 8)
	d := NewDecoder(layout)
	check := func(period int64, missing, deficit int) {
		t.Helper()
		if m, n := d.Lack(period, 8); m != missing || n != deficit {
			t.Errorf("period %d lacks %d, %d; want %d, %d", period, m, n, missing, deficit)
		}
	}
	for _, i := range []int{0, 1, 3, 4, 5} {
		d.AddSource(&packets[i], 0)
	}
	check(0, 1, 1) // its tail is not known to exist
	if _, err := d.AddParity(rows[0], 0); err != nil {
		t.Fatal(err)
	}
	check(0, 3, 2)
	d.AddSource(&wire.Packet{Sequence: 113}, 2)
	check(1, 5, 5) // nothing of it came
}

func TestForgedParityIsBounded(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 0))
	d, payload := NewDecoder(layout), make([]byte, headerSize+maxShard)
	for range 50_000 {
		copy(payload, []byte{version, wire.MaxBlock, byte(random.IntN(100)), byte(random.IntN(2)), byte(random.Uint32())})
		if restored, _ := d.AddParity(payload, 0); len(restored) > wire.MaxBlock {
			t.Fatalf("restored %d packets", len(restored))
		}
	}
	buffers := len(d.buffers)
	for _, b := range d.blocks {
		buffers += len(b.held)
	}
	if len(d.blocks) > maxBlocks || buffers > (maxBlocks+1)*wire.MaxBlock {
		t.Errorf("%d blocks hold %d buffers", len(d.blocks), buffers)
	}
}

func FuzzDecoder(f *testing.F) {
	f.Add([]byte{version, 2, 0, 0, 0, 0, 1, 0, 0, 0, 0, 9}, []byte{version, 2, 1, 0, 0, 0, 1, 0, 0, 0, 0, 7}, []byte{5}, uint8(1))
	f.Fuzz(func(t *testing.T, first, second, source []byte, position uint8) {
		d := NewDecoder(layout)
		check := func(restored []wire.Packet, _ error) {
			for _, p := range restored {
				if len(p.Payload) > wire.MaxPayload || p.Position >= wire.MaxBlock {
					t.Fatalf("restored %+v", p)
				}
			}
			if missing, deficit := d.Lack(0, 8); deficit > missing || missing > wire.MaxBlock {
				t.Fatalf("lacks %d, %d", missing, deficit)
			}
		}
		check(d.AddParity(first, 0))
		check(d.AddSource(&wire.Packet{Sequence: wire.Sequence(position), Position: position, Payload: source}, 0), nil)
		check(d.AddParity(second, 0))
	})
}
