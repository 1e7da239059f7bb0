package link

import (
	"math"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/layercast/layercast/internal/proto/ecn"
)

// stamp is a packet that knows its history.
type stamp struct {
	flow        uint16
	sent, taken time.Duration
	marked      bool
}

// overload offers a link of 1 Mb/s a flow of 1.14 Mb/s and one of 40 kb/s for 20 s.
func overload(aqm AQM, class uint8) (arrived []stamp, c Counters) {
	l := New[stamp](Params{Rate: 1e6, Queue: time.Second, AQM: aqm}, 1)
	l.OnMark(func(s stamp) stamp {
		s.marked = true
		return s
	})
	const end = 20 * time.Second
	for now := time.Duration(0); now < end; now += ms {
		for flow, gap := range []time.Duration{7 * ms, 200 * ms} {
			if now%gap == 0 {
				l.SendPacket(now, stamp{flow: uint16(flow), sent: now}, Header{Size: size, Class: class, Flow: uint16(flow)})
			}
		}
		for s, at, ok := l.Receive(now); ok; s, at, ok = l.Receive(now) {
			s.taken = at - s.sent
			arrived = append(arrived, s)
		}
	}
	return arrived, l.Counters(end)
}

func meanDelay(arrived []stamp, flow uint16) time.Duration {
	var sum, count time.Duration
	for _, s := range arrived[len(arrived)/2:] {
		if s.flow == flow {
			sum += s.taken
			count++
		}
	}
	return sum / count
}

func TestAQMShortensTheQueueAndKeepsTheLinkBusy(t *testing.T) {
	for aqm, want := range map[AQM]struct{ min, max, maxSparse time.Duration }{
		DropTail: {950 * ms, time.Second, time.Second},
		RED:      {300 * ms, 550 * ms, 550 * ms},
		CoDel:    {15 * ms, 60 * ms, 60 * ms},
		FQCoDel:  {15 * ms, 60 * ms, 16 * ms}, // its own time, and that of one packet ahead
	} {
		arrived, c := overload(aqm, 0)
		bulk, sparse := meanDelay(arrived, 0), meanDelay(arrived, 1)
		if bulk < want.min || bulk > want.max || sparse > want.maxSparse {
			t.Errorf("AQM %d: delays of %v and %v, want %+v", aqm, bulk, sparse, want)
		}
		if len(arrived) < 2480 || c.Marked > 0 {
			t.Errorf("AQM %d: %d of a possible 2500 packets arrived, with %+v", aqm, len(arrived), c)
		}
	}
}

func TestAQMMarksWhatIsECNCapable(t *testing.T) {
	for _, aqm := range []AQM{RED, CoDel, FQCoDel} {
		arrived, _ := overload(aqm, ecn.ECT0)
		// The queue takes over five seconds to fill, and until then drops nothing.
		early := slices.DeleteFunc(arrived, func(s stamp) bool { return s.sent >= 4200*ms })
		if len(early) != 600+21 || !slices.ContainsFunc(early, func(s stamp) bool { return s.marked }) {
			t.Errorf("AQM %d: of the first 621 packets %d arrived, or none was marked", aqm, len(early))
		}
	}
}

func TestCoDelQuickensAsTheSquareRoot(t *testing.T) {
	var c codel
	var signals []time.Duration
	for now := time.Duration(0); len(signals) < 5; now += ms / 10 {
		if c.signals(now, 10*ms, 2*fullFrame) {
			signals = append(signals, now)
		}
	}
	for i, want := range []float64{100, 200, 270.7, 328.4, 378.4} {
		if got := float64(signals[i]) / float64(ms); math.Abs(got-want) > 0.2 {
			t.Errorf("signal %d at %.1f ms, want %.1f", i, got, want)
		}
	}
}

func TestQueueCountedInPackets(t *testing.T) {
	for _, bytes := range []int{50, 1400} {
		l := New[int](Params{Rate: 1e6, QueuePackets: 5}, 1)
		for i := range 10 {
			l.Send(0, i, bytes)
		}
		if got, _ := drain(l); len(got) != 1+5 {
			t.Errorf("of %d bytes each, %v arrived", bytes, got)
		}
	}
}

func TestAnyQueueAccountsForEveryPacket(t *testing.T) {
	trace := mustTrace(t, "3\n3\n40")
	rapid.Check(t, func(t *rapid.T) {
		p := Params{
			Rate: rapid.IntRange(1e4, 1e7).Draw(t, "rate"), AQM: AQM(rapid.IntRange(0, int(FQCoDel)).Draw(t, "aqm")),
			Queue: 300 * ms, QueuePackets: rapid.IntRange(0, 30).Draw(t, "packets"),
			Trace: rapid.SampledFrom([]*Trace{nil, trace}).Draw(t, "trace"), Reorder: rapid.SampledFrom([]time.Duration{0, 20 * ms}).Draw(t, "reorder"),
		}
		l, now := New[int](p, 3), time.Duration(0)
		count := rapid.IntRange(1, 300).Draw(t, "count")
		for i := range count {
			now += time.Duration(rapid.IntRange(0, 10).Draw(t, "gap")) * ms
			l.SendPacket(now, i, Header{Size: rapid.IntRange(28, 1500).Draw(t, "size"), Flow: rapid.Uint16Max(3).Draw(t, "flow")})
		}
		items, times := drain(l)
		if c := l.Counters(time.Hour); len(items)+int(c.Dropped) != count || l.backlog != 0 || !slices.IsSorted(times) {
			t.Fatalf("%d sent, but %d arrived at %v with %+v, and %d bytes wait", count, len(items), times, c, l.backlog)
		}
	})
}
