package tunnel

import (
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/layercast/layercast/transport"
)

func TestALongListComesInPartsThatFit(t *testing.T) {
	var talks, got []Talk
	for n := range 30 {
		session := transport.Session{Addr: netip.AddrPortFrom(netip.MustParseAddr("ff15::1"), uint16(n))}
		talks = append(talks, Talk{Session: session, Name: strings.Repeat("é", 2*n), Private: n%2 == 0})
	}
	for len(got) < len(talks) {
		first, ok := ParseTalksRequest(TalksRequest(len(got)))
		answer := MarshalTalks(talks, first)
		part, total, parsed := ParseTalks(answer)
		if !ok || !parsed || total != len(talks) || len(part) == 0 || len(answer) > talksRoom {
			t.Fatalf("from %d: %d of %d talks in %d bytes", first, len(part), total, len(answer))
		}
		got = append(got, part...)
	}
	if !slices.Equal(got, talks) {
		t.Errorf("got %v", got)
	}
	if _, ok := ParseTalksRequest(TalksRequest(0)[:100]); ok {
		t.Error("a request without its padding is answered")
	}
}

func FuzzTalks(f *testing.F) {
	f.Add(MarshalTalks([]Talk{{Name: "Colloquium"}}, 0))
	f.Fuzz(func(t *testing.T, data []byte) {
		if _, total, ok := ParseTalks(data); ok && total > MaxTalks {
			t.Errorf("%d talks", total)
		}
	})
}
