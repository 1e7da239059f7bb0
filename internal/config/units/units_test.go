package units

import (
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

// refuses checks that set gives an error with the wanted words for each text.
func refuses(t *testing.T, set func(string) error, cases map[string]string) {
	t.Helper()
	for text, want := range cases {
		if err := set(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want an error with %q", text, err, want)
		}
	}
}

func TestParseRate(t *testing.T) {
	for _, text := range []string{"1.5M", "1500k", "1500 kbps", "1500K", " 1.5 Mbit/s ", "1500000", "1.5mb/s", "1500\u00a0kb"} {
		if rate, err := ParseRate(text); rate != 1_500_000 || err != nil {
			t.Errorf("%q: got %d, %v", text, rate, err)
		}
	}
	refuses(t, new(Rate).Set, map[string]string{
		"1,5M": "ambiguous", "1,500k": "ambiguous", "1.5MB": "bytes", "200 kB/s": "bytes", "500": "add k or M",
		"": "not a rate", "-1M": "not a rate", "1Mi": "unknown unit", "1e6": "unknown unit", "2G": "too high",
	})
}

func TestFormatRateIsReadBackWithinItsRounding(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rate := rapid.IntRange(10_000, maxRate).Draw(t, "rate")
		back, err := ParseRate(FormatRate(rate))
		if err != nil || math.Abs(float64(back-rate)) > 0.005*float64(rate) {
			t.Fatalf("%d was written %s and read as %d, %v", rate, FormatRate(rate), back, err)
		}
	})
}

func TestLadder(t *testing.T) {
	var l Ladder
	for _, text := range []string{"64k,128k,1.5M", "64 kbps, 128 kbps, 1500 kbps", "64000,128000,1500000"} {
		if err := l.Set(text); err != nil || !slices.Equal(l.Ints(), []int{64_000, 128_000, 1_500_000}) {
			t.Errorf("%q: got %v, %v", text, l, err)
		}
	}
	refuses(t, l.Set, map[string]string{"1,5M": "ambiguous", "500k,1,5M": "ambiguous", "64,128k": "ambiguous", "64k,,1M": "not a rate"})
}

func TestDuration(t *testing.T) {
	var d Duration
	for text, want := range map[string]time.Duration{"0": 0, "250ms": 250 * time.Millisecond, "90 s": 90 * time.Second, "5min": 5 * time.Minute, "1h 30m": 90 * time.Minute} {
		if err := d.Set(text); err != nil || time.Duration(d) != want {
			t.Errorf("%q: got %v, %v", text, d, err)
		}
	}
	refuses(t, d.Set, map[string]string{"5": "no unit", "-1s": "negative", "1:30": "not a duration", "1,5s": "not a duration"})
}

func TestSize(t *testing.T) {
	var s Size
	for _, text := range []string{"175x143", "175 X 143", "175×143"} {
		if err := s.Set(text); err != nil || s != (Size{175, 143}) {
			t.Errorf("%q: got %v, %v", text, s, err)
		}
	}
	refuses(t, s.Set, map[string]string{"720p": "not a size", "8x8": "outside", "5000x100": "outside", "-16x16": "not a size"})
}

func TestFrameRate(t *testing.T) {
	var r FrameRate
	for text, want := range map[string]FrameRate{
		"30": {30, 1}, "7.5": {15, 2}, "29.97": {30000, 1001}, "060/2": {30, 1}, "25 fps": {25, 1}, "0.1": {1, 10},
	} {
		if err := r.Set(text); err != nil || r != want {
			t.Errorf("%q: got %d/%d, %v", text, r.Num, r.Den, err)
		}
	}
	refuses(t, r.Set, map[string]string{"0": "out of range", "241": "out of range", "30/0": "not a frame rate", "29,97": "not a frame rate"})
}

func FuzzQuantities(f *testing.F) {
	for _, seed := range []string{"1.5M", "64k, 128 kbps", "1,5M", "1h30m", "1280x720", "30000/1001", ".5k"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		var l Ladder
		if l.Set(text) == nil && slices.ContainsFunc(l, func(r Rate) bool { return r < 0 || r > maxRate }) {
			t.Errorf("%q gave rates %d", text, l.Ints())
		}
		if d := Duration(0); d.Set(text) == nil && d < 0 {
			t.Errorf("%q gave duration %v", text, d)
		}
		if s, back := (Size{}), (Size{}); s.Set(text) == nil && (back.Set(s.String()) != nil || back != s) {
			t.Errorf("%q gave size %v, read back as %v", text, s, back)
		}
		if r := (FrameRate{}); r.Set(text) == nil && (r.Num < 1 || r.Den < 1 || r.Num > 240*r.Den) {
			t.Errorf("%q gave frame rate %d/%d", text, r.Num, r.Den)
		}
	})
}
