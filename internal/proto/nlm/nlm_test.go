package nlm

import (
	"math/rand/v2"
	"reflect"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
)

const ms = time.Millisecond

func TestMessageRoundTrip(t *testing.T) {
	const ssrc = 0xffffffff // layers count on past the wrap
	want := message{from: 7, requests: []packetID{{0, 65535}, {0, 0}, {0, 40}, {3, 9}}, claim: &claim{id: 7, level: 4}}
	data, err := want.marshal(ssrc)
	if got := parseMessage(data, ssrc); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
	if got := parseMessage(data, 12345); len(got.requests) > 0 {
		t.Errorf("took another broadcast's requests: %+v", got)
	}
}

func FuzzMessage(f *testing.F) {
	data, _ := (&message{requests: []packetID{{1, 2}}, claim: &claim{}}).marshal(0)
	f.Add(data)
	f.Fuzz(func(t *testing.T, data []byte) {
		m := parseMessage(data, 0)
		for i, r := range m.requests {
			if i >= maxRequests || r.layer < 0 || r.layer >= wire.MaxLayers {
				t.Fatalf("request %d is %+v", i, r)
			}
		}
	})
}

// steady returns a layer that has had a packet every 50 ms for 5 s.
func steady() (*layer, *nackTimer) {
	l := &layer{arrivals: newArrivals(80 * ms), cache: newCache(100_000, 1), wanted: true}
	timer := &nackTimer{random: rand.New(rand.NewPCG(1, 0)), immediate: true, roundTrip: initialRoundTrip}
	for n := range 501 {
		l.addOriginal(wire.Sequence(n-500), timer, time.Duration(n-400)*50*ms)
	}
	return l, timer
}

func TestTimeoutNoticesTheLastOfABurst(t *testing.T) {
	l, timer := steady()
	requested, next := l.appendRequests(nil, 0, timer, 5051*ms, time.Second)
	if len(requested) > 0 || next > 5080*ms {
		t.Fatalf("requested for %v on time, and would wait until %v", requested, next)
	}
	if requested, _ = l.appendRequests(nil, 0, timer, next, time.Second); !reflect.DeepEqual(requested, []packetID{{0, 1}}) {
		t.Errorf("requested for %v, with no later packet to show a gap", requested)
	}
}

func TestThresholdHasHysteresis(t *testing.T) {
	l, timer := steady()
	sequence, now := wire.Sequence(0), 5*time.Second
	run := func(arrive, of int) (shown, requests bool) {
		for n := range 40 * of {
			sequence++
			now += 50 * ms
			if n*arrive%of < arrive {
				l.addOriginal(sequence, timer, now)
				requested, _ := l.appendRequests(nil, 0, timer, now, time.Second)
				requests = n > 20*of && (requests || len(requested) > 0)
			}
		}
		return l.active(now), requests
	}
	for i, c := range []struct {
		arrive, of int
		want       bool
	}{{2, 3, true}, {1, 2, false}, {2, 3, false}, {9, 10, true}} {
		if shown, requests := run(c.arrive, c.of); shown != c.want || requests != c.want {
			t.Errorf("step %d, with %d of %d arriving: shown %v, repaired %v", i, c.arrive, c.of, shown, requests)
		}
	}
}
