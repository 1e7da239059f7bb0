package nlm

import (
	"math/rand/v2"
	"reflect"
	"testing"
	"time"
)

const ms = time.Millisecond

func TestMessageRoundTrip(t *testing.T) {
	const ssrc = 0xffffffff // layers count on past the wrap
	want := message{from: 7, requests: []request{{0, 65535}, {0, 0}, {0, 40}, {3, 9}}, claim: &claim{id: 7, level: 4}}
	data, err := want.marshal(ssrc)
	if got := parseMessage(data, ssrc); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
	if got := parseMessage(data, 12345); len(got.requests) > 0 {
		t.Errorf("took another broadcast's requests: %+v", got)
	}
}

func FuzzMessage(f *testing.F) {
	data, _ := (&message{requests: []request{{1, 2}}, claim: &claim{}}).marshal(0)
	f.Add(data)
	f.Fuzz(func(t *testing.T, data []byte) {
		m := parseMessage(data, 0)
		for i, r := range m.requests {
			if i >= mostRequests || r.layer < 0 || r.layer >= 24 {
				t.Fatalf("request %d is %+v", i, r)
			}
		}
	})
}

// steady returns a layer that has had a packet every 50 ms for 5 s.
func steady() (*layer, *asker) {
	l := &layer{arrivals: newArrivals(80 * ms), cache: newCache(100_000, 1), wanted: true}
	a := &asker{random: rand.New(rand.NewPCG(1, 0)), eager: true, roundTrip: firstRoundTrip}
	for n := range 501 {
		l.original(uint16(n-500), a, time.Duration(n-400)*50*ms)
	}
	return l, a
}

func TestTimeoutNoticesTheLastOfABurst(t *testing.T) {
	l, a := steady()
	asked, next := l.ask(nil, 0, a, 5051*ms, time.Second)
	if len(asked) > 0 || next > 5080*ms {
		t.Fatalf("asked for %v on time, and would wait until %v", asked, next)
	}
	if asked, _ = l.ask(nil, 0, a, next, time.Second); !reflect.DeepEqual(asked, []request{{0, 1}}) {
		t.Errorf("asked for %v, with no later packet to show a gap", asked)
	}
}

func TestThresholdHasHysteresis(t *testing.T) {
	l, a := steady()
	sequence, now := uint16(0), 5*time.Second
	run := func(arrive, of int) (shown, asks bool) {
		for n := range 40 * of {
			if sequence, now = sequence+1, now+50*ms; n*arrive%of < arrive {
				l.original(sequence, a, now)
				asked, _ := l.ask(nil, 0, a, now, time.Second)
				asks = n > 20*of && (asks || len(asked) > 0)
			}
		}
		return l.showing(now), asks
	}
	for i, c := range []struct {
		arrive, of int
		want       bool
	}{{2, 3, true}, {1, 2, false}, {2, 3, false}, {9, 10, true}} {
		if shown, asks := run(c.arrive, c.of); shown != c.want || asks != c.want {
			t.Errorf("step %d, with %d of %d arriving: shown %v, repaired %v", i, c.arrive, c.of, shown, asks)
		}
	}
}
