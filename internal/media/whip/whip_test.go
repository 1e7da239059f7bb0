package whip

import (
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtp"
	"pgregory.net/rapid"
)

// vp8Packets returns frames of three packets each. Every fifth is a key frame.
func vp8Packets(first uint16, frames int) (packets []*rtp.Packet) {
	const startOfPartition = 0x10
	for i := range 3 * frames {
		n, part := i/3, i%3
		payload := []byte{0, byte(min(n%5, 1)), byte(n), byte(part)}
		if part == 0 {
			payload[0] = startOfPartition
		}
		header := rtp.Header{SequenceNumber: first + uint16(i), Timestamp: uint32(n), Marker: part == 2}
		packets = append(packets, &rtp.Packet{Header: header, Payload: payload})
	}
	return packets
}

func TestOnlyWholeFramesWithTheirReferencesAreGiven(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		const frames = 20
		packets := vp8Packets(rapid.Uint16Range(65500, 65535).Draw(t, "first"), frames)
		lost := rapid.IntRange(1, len(packets)).Draw(t, "lost") // the last means none
		var want []uint32
		for n := range frames {
			harmed := n >= lost/3 && n/5 == lost/3/5
			if !harmed {
				want = append(want, uint32(n))
			}
		}
		packets = slices.Delete(packets, lost, min(lost+1, len(packets)))
		late := rapid.IntRange(1, len(packets)-4).Draw(t, "late")
		packets[late], packets[late+3] = packets[late+3], packets[late]
		packets = slices.Insert(packets, late+2, packets[late]) // and one comes twice

		a := newAssembler(codecs["video/vp8"])
		var got []uint32
		take := func(now time.Duration) {
			for f, ok := a.take(now); ok; f, ok = a.take(now) {
				if len(f.data) != 9 || f.data[8] != 2 || f.key != (f.timestamp%5 == 0) {
					t.Fatalf("got %+v", f)
				}
				got = append(got, f.timestamp)
			}
		}
		for i, p := range packets {
			now := time.Duration(i) * 10 * time.Millisecond
			a.add(p, now)
			take(now)
		}
		if lost < 3*frames {
			take(time.Minute) // without a loss, nothing waits
		}
		if !slices.Equal(got, want) || a.needsKey != (lost/3 >= 15 && lost < 3*frames) {
			t.Errorf("got frames %v, want %v; a key frame is needed: %v", got, want, a.needsKey)
		}
	})
}

func TestOnlyTheTokenAndAnOfferAreTaken(t *testing.T) {
	endpoint, _ := NewEndpoint("")
	s := &server{endpoint: endpoint, token: "right", notify: func(string) {}}
	for _, c := range []struct {
		method, authorization, kind, body string
		want                              int
	}{
		{http.MethodPost, "", sdpType, "", http.StatusUnauthorized},
		{http.MethodPost, "Bearer wrong", sdpType, "", http.StatusUnauthorized},
		{http.MethodDelete, "Basic right", "", "", http.StatusUnauthorized},
		{http.MethodOptions, "", "", "", http.StatusNoContent},
		{http.MethodPost, "Bearer right", "text/plain", "", http.StatusUnsupportedMediaType},
		{http.MethodPost, "Bearer right", sdpType, strings.Repeat("a", maxOfferLen+1), http.StatusRequestEntityTooLarge},
		{http.MethodPost, "Bearer right", sdpType, "not an offer", http.StatusBadRequest},
		{http.MethodDelete, "Bearer right", "", "", http.StatusNotFound},
		{http.MethodPatch, "Bearer right", "", "", http.StatusMethodNotAllowed},
	} {
		r, w := httptest.NewRequest(c.method, "/whip", strings.NewReader(c.body)), httptest.NewRecorder()
		r.Header.Set("Authorization", c.authorization)
		r.Header.Set("Content-Type", c.kind)
		if s.ServeHTTP(w, r); w.Code != c.want {
			t.Errorf("%s with %q and %q: got %d, want %d", c.method, c.authorization, c.kind, w.Code, c.want)
		}
	}
}
