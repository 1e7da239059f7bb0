package link

import (
	"math"
	"slices"
	"strings"
	"testing"
	"time"
)

func mustTrace(t *testing.T, text string) *Trace {
	t.Helper()
	trace, err := ParseTrace(strings.NewReader(text))
	if err != nil {
		t.Fatal(err)
	}
	return trace
}

func TestTraceIsReadAsPeopleSaveIt(t *testing.T) {
	for _, text := range []string{"0\n5\n5\n12\n", "0\r5\r5\r12\r", "\uFEFF0\r\n5\r\n\r\n 5\t\r\n12", "\xff\xfe0\x00\n\x005\x00\n\x005\x00\n\x001\x002\x00"} {
		trace := mustTrace(t, text)
		if !slices.Equal(trace.millis, []uint32{0, 5, 5, 12}) || trace.MeanRate() != 4e6 {
			t.Errorf("%q: read %v, at %d b/s", text, trace.millis, trace.MeanRate())
		}
	}
}

func TestBadTraceIsRefusedWithItsLine(t *testing.T) {
	for text, want := range map[string]string{
		"":                        "no time after 0 ms",
		"0\n0\n":                  "no time after 0 ms",
		"1\n\n2.5\n":              `line 3: "2.5" is not a whole number`,
		"7\n3\n":                  "line 2: time goes back",
		"1700000000000\n":         "line 1: 1700000000000 ms is past",
		"1\x00\n\x00":             "line 1: not UTF-8",
		strings.Repeat("1,", 1e5): "line 1: too long",
	} {
		if _, err := ParseTrace(strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.20q: error %v, want %q", text, err, want)
		}
	}
}

func FuzzParseTrace(f *testing.F) {
	f.Add("0\n5\n5\n12\n", uint32(12e6))
	f.Fuzz(func(t *testing.T, text string, nanos uint32) {
		trace, err := ParseTrace(strings.NewReader(text))
		if err != nil {
			return
		}
		at := time.Duration(nanos)
		i := trace.index(at)
		if trace.at(i) < at || (i > 0 && trace.at(i-1) >= at) {
			t.Fatalf("opportunity %d, at %v, is not the first from %v", i, trace.at(i), at)
		}
	})
}

func TestTracePassesItsBytesAtEachOpportunity(t *testing.T) {
	trace := mustTrace(t, "10\n10\n30\n40\n")
	for offset, want := range map[time.Duration][]time.Duration{
		0:       {10 * ms, 10 * ms, 10 * ms, 30 * ms, 40 * ms, 40 * ms, 50 * ms},
		25 * ms: {5 * ms, 15 * ms, 15 * ms, 25 * ms, 25 * ms, 25 * ms, 45 * ms},
	} {
		// At the mean rate of 1.2 Mb/s the queue holds seven packets.
		l := New[int](Params{Trace: trace, TraceOffset: offset, Queue: 50 * ms}, 1)
		for i := range 9 {
			l.Send(0, i, size)
		}
		if _, got := drain(l); !slices.Equal(got, want) {
			t.Errorf("from %v: arrivals at %v, want %v", offset, got, want)
		}
		l.Send(time.Second+11*ms-offset, 0, 100)
		if _, got := drain(l); got[0] != time.Second+30*ms-offset {
			t.Errorf("from %v: after a silence, arrival at %v", offset, got)
		}
	}
}

func TestCellularTracesWanderAndStall(t *testing.T) {
	const seeds, seconds, rate = 20, 60, 1_500_000
	var ranges []float64
	stalls := 0
	for seed := range uint64(seeds) {
		trace := Cellular(seed, rate, seconds*time.Second)
		if math.Abs(float64(trace.MeanRate())/rate-1) > 0.001 || !slices.IsSorted(trace.millis) {
			t.Fatalf("seed %d: out of order, or a mean rate of %d", seed, trace.MeanRate())
		}
		var rates []int
		for at := time.Duration(0); at < trace.Period(); at += time.Second {
			rates = append(rates, trace.Rate(at, at+time.Second))
		}
		slices.Sort(rates)
		ranges = append(ranges, float64(rates[seconds*9/10])/float64(rates[seconds/10]))
		for i, at := range trace.millis[1:] {
			if at-trace.millis[i] >= 200 {
				stalls++
			}
		}
	}
	slices.Sort(ranges)
	t.Logf("ranges %.1f, %d stalls", ranges, stalls)
	if median := ranges[seeds/2]; median < 4 || median > 15 {
		t.Errorf("fast seconds pass %.1f times what slow ones do", median)
	}
	if stalls < 3*seeds || stalls > 15*seeds {
		t.Errorf("%d stalls in %d minutes", stalls, seeds)
	}
}
