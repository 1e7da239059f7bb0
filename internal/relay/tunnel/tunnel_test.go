package tunnel

import (
	"encoding/hex"
	"math"
	"net/netip"
	"reflect"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/transport"
)

var session, _ = transport.ParseSession("[2001:db8::1]@[ff35::8000:1]:5004")

func sampleFeedback() Feedback {
	n := Feedback{
		Sequence: 9, Session: session, RoundTrip: 80 * time.Millisecond, AckDelay: 3 * time.Millisecond,
		RepairRequest: RepairRequest{Scheme: LRPET, Budget: 700_000, Delay: time.Second, Slot: MaxSlot, Gains: []Gain{200, 190}},
	}
	n.Groups.Add(0)
	n.Groups.Add(wire.MaxGroups - 1)
	n.Acks.Add(77)
	return n
}

func TestMessagesComeBackAsWritten(t *testing.T) {
	feedback, extension := sampleFeedback(), QueryExtension{Served: true, MaxRate: 5_000_000}
	data := feedback.Marshal()
	if got, ok := ParseFeedback(append(data, 0, 0)); !ok || !reflect.DeepEqual(got, feedback) {
		t.Errorf("the feedback reads %+v", got)
	}
	for size := range data {
		if _, ok := ParseFeedback(data[:size]); ok {
			t.Errorf("%d bytes of %d pass for feedback", size, len(data))
		}
	}
	if got, ok := ParseRequestExtension(RequestExtension(session)); !ok || got != session {
		t.Errorf("the Request's extension reads %v", got)
	}
	if got, ok := ParseQueryExtension(extension.Marshal()); !ok || got != extension {
		t.Errorf("the Query's extension reads %+v", got)
	}
	if _, ok := ParseQueryExtension([]byte("LYRC\x02\x01\x00\x00\x00\x01")); ok {
		t.Error("a later version passes for this one")
	}
}

// Gateways and relays of the first release exchange these bytes.
func TestFeedbackKeepsItsBytesAndLossSpansOnlyFollowThem(t *testing.T) {
	const released = "4c59524301000910ff350000000000000000000080000001138c1020010db8000000000000000000000001010505000aae6003e8005000" +
		"85000302c8be004d0000000000000000002000000000000000000000000000000000000000000000"
	feedback := sampleFeedback()
	feedback.Groups = wire.GroupSet{0b101}
	if got := hex.EncodeToString(feedback.Marshal()); got != released {
		t.Errorf("wrote %s, want %s", got, released)
	}
	feedback.LossSpans = []time.Duration{2 * time.Second, 0}
	data := feedback.Marshal()
	if got, want := hex.EncodeToString(data), released+"0207d00000"; got != want {
		t.Errorf("with loss spans, wrote %s, want %s", got, want)
	}
	if got, ok := ParseFeedback(data); !ok || !reflect.DeepEqual(got, feedback) {
		t.Errorf("with loss spans, the feedback reads %+v", got)
	}
}

func TestGainsKeepTheirValueToATenth(t *testing.T) {
	for value := 1e-12; value < 1e4; value *= 3 {
		if ratio := GainOf(value).Value() / value; math.Abs(ratio-1) > 0.1 {
			t.Errorf("%g comes back %.2f times as large", value, ratio)
		}
	}
}

func TestAckBitmapKnowsTheLatestArrivalsInAnyOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var r AckBitmap
		newest := rapid.IntRange(NumberMask-500, NumberMask).Draw(t, "first") // so that the numbers wrap
		arrived := map[int]bool{newest: true}
		r.Newest = uint16(newest - 1)
		r.Add(uint16(newest))
		for _, step := range rapid.SliceOf(rapid.IntRange(-40, 200)).Draw(t, "steps") {
			if skipped := r.Add(uint16(newest+step) | RepairFlag); skipped != max(step-1, 0) {
				t.Fatalf("a step of %d skipped %d", step, skipped)
			}
			arrived[newest+step], newest = true, newest+max(step, 0)
		}
		for n := newest - 2*AckWindow; n < newest+AckWindow; n++ {
			if want := arrived[n] && n > newest-AckWindow; r.Has(uint16(n)) != want {
				t.Fatalf("message %d of %d: want %v", n, newest, want)
			}
		}
	})
}

func FuzzParse(f *testing.F) {
	feedback, bundle := sampleFeedback(), Bundle{Group: 2, From: netip.MustParseAddrPort("192.0.2.1:9"), Packets: [][]byte{{1}, {2, 3}}}
	for _, seed := range [][]byte{feedback.Marshal(), bundle.Marshal(), RequestExtension(session), QueryExtension{}.Marshal(), SendTime{Layer: 1}.Append(nil)} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if feedback, ok := ParseFeedback(data); ok {
			if again, _ := ParseFeedback(feedback.Marshal()); !reflect.DeepEqual(again, feedback) {
				t.Fatalf("%+v became %+v", feedback, again)
			}
		}
		if bundle, ok := ParseBundle(data); ok && string(bundle.Marshal()) != string(data) {
			t.Fatalf("%x became %x", data, bundle.Marshal())
		}
		if stamp, rest, ok := ParseSendTime(data); ok && string(append(stamp.Append(nil), rest...)) != string(data) {
			t.Fatalf("%x became %+v", data, stamp)
		}
		ParseRequestExtension(data)
		ParseQueryExtension(data)
	})
}
