package pet

import (
	"bytes"
	"math/bits"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

// receive gives a decoder the packets that a mask lets through, and returns the first
// byte of each message that is restored intact.
func receive(t *rapid.T, d *Decoder, packets [][]byte, mask uint64, messages [][]byte) (restored []int) {
	for _, packet := range rapid.Permutation(packets).Draw(t, "order") {
		if mask>>packet[3]&1 == 0 {
			continue
		}
		err := d.Add(packet, func(message []byte) {
			if !bytes.Equal(message, messages[message[0]]) {
				t.Fatalf("message %d is damaged", message[0])
			}
			restored = append(restored, int(message[0]))
		})
		if err != nil {
			t.Fatal(err)
		}
	}
	slices.Sort(restored)
	return restored
}

func TestAnyKPacketsRestoreAnElementAndItsShareRestoresTheRest(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var encoder Encoder
		var decoder Decoder
		count := rapid.IntRange(1, MaxPackets).Draw(t, "packets")
		mask := rapid.Uint64().Draw(t, "arrivals") & (1<<count - 1)
		var messages [][]byte
		var elements, shares []Element
		var first, second []int
		for i := range rapid.IntRange(1, 5).Draw(t, "elements") {
			messages = append(messages, append([]byte{byte(i)}, rapid.SliceOfN(rapid.Byte(), 0, 150).Draw(t, "message")...))
			e := Element{Data: Whole(messages[i]), Needed: rapid.IntRange(1, count).Draw(t, "needed")}
			elements = append(elements, e)
			short, share := e.Needed-bits.OnesCount64(mask), e.Missing(7, i, mask)
			if short <= 0 && share == nil {
				first = append(first, i)
				continue
			}
			if limit := shareHeaderSize + short*stripeSize(len(e.Data), e.Needed); len(share) > limit {
				t.Fatalf("%d packets short of %d, it resends %d bytes of %d", short, e.Needed, len(share), len(e.Data))
			}
			second, shares = append(second, i), append(shares, Element{Data: share, Needed: 2})
		}
		packets, err := encoder.Encode(7, count, elements)
		if got := receive(t, &decoder, packets, mask, messages); err != nil || !slices.Equal(got, first) {
			t.Fatalf("the first frame restored %v, not %v (%v)", got, first, err)
		}
		if len(shares) == 0 {
			return
		}
		packets, err = encoder.Encode(9, 4, shares)
		if got := receive(t, &decoder, packets, 0b1010, messages); err != nil || !slices.Equal(got, second) {
			t.Fatalf("the second frame restored %v, not %v (%v)", got, second, err)
		}
	})
}

func FuzzDecoder(f *testing.F) {
	var encoder Encoder
	element := Element{Data: Whole([]byte("a message")), Needed: 2}
	first, _ := encoder.Encode(1, 3, []Element{element})
	second, _ := encoder.Encode(2, 2, []Element{{Data: element.Missing(1, 0, 0b100), Needed: 1}})
	f.Add(first[2], second[0], first[0])
	f.Fuzz(func(t *testing.T, a, b, c []byte) {
		var decoder Decoder
		for _, packet := range [][]byte{a, b, c} {
			_ = decoder.Add(packet, func(message []byte) {
				if len(message) > len(a)+len(b)+len(c) {
					t.Fatalf("%d bytes came of nothing", len(message))
				}
			})
		}
	})
}
