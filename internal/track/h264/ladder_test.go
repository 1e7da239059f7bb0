package h264

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/track"
)

func formatOf(width, height, rate int) codec.Format {
	return codec.Format{Width: width, Height: height, FrameRate: codec.Ratio{Num: rate, Den: 1}}
}

func mustLadder(t testing.TB, c track.VideoConfig) *ladder {
	t.Helper()
	l, err := newLadder(c)
	if err != nil {
		t.Fatal(err)
	}
	return l
}

func TestDefaultLadderSuitsTheSizeAndThePolicy(t *testing.T) {
	slides := codec.Policy{Sharpness: 1}
	for want, c := range map[string]track.VideoConfig{
		"128k 480x270@30, 320k 640x360@30, 800k 960x540@30, 2000k 1280x720@30":      {Format: formatOf(1280, 720, 30)},
		"128k 1280x720@7.5, 320k 1280x720@7.5, 800k 1280x720@15, 2000k 1280x720@30": {Format: formatOf(1280, 720, 30), Policy: slides},
		"100k 320x240@7.5, 200k 320x240@30":                                         {Format: formatOf(320, 240, 30), Rates: []int{100_000, 200_000}, Policy: codec.Policy{FrameRates: []float64{10}}},
		"32k 176x144@15, 128k 352x288@30, 2000k 352x288@60":                         {Format: formatOf(352, 288, 60), Rates: []int{32_000, 128_000, 2_000_000}},
	} {
		var levels []string
		for _, s := range mustLadder(t, c).streams {
			f := s.Format(c.Format)
			levels = append(levels, fmt.Sprintf("%dk %dx%d@%g", s.rate/1000, f.Width, f.Height, frameRate(f)))
		}
		if got := strings.Join(levels, ", "); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestAnyLadderIsDescribedAndHasAlignedKeyFrames(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		c := track.VideoConfig{
			Format: formatOf(rapid.IntRange(codec.MinSize, codec.MaxWidth).Draw(rt, "width"),
				rapid.IntRange(codec.MinSize, codec.MaxHeight).Draw(rt, "height"), rapid.IntRange(1, 240).Draw(rt, "rate")),
			Policy: codec.Policy{
				FrameRates: slices.Sorted(slices.Values(rapid.SliceOfN(rapid.Float64Range(1, 60), 0, 4).Draw(rt, "frame rates"))),
				Sharpness:  rapid.Float64Range(-1, 1).Draw(rt, "sharpness"),
			},
			Rates:         slices.Sorted(slices.Values(rapid.SliceOfN(rapid.IntRange(16_000, wire.MaxRate), 0, codec.MaxLayers).Draw(rt, "rates"))),
			NetworkDriven: rapid.Bool().Draw(rt, "network-driven"),
		}
		l := mustLadder(t, c)
		described := l.describe()
		p, err := ParseParameters(&described)
		const maxParameters = 64
		if err != nil || p.Format != c.Format || !reflect.DeepEqual(p.marshal(), described.Parameters) || len(described.Parameters) > maxParameters {
			rt.Fatalf("got %+v, %v", p, err)
		}
		for _, s := range l.streams {
			if l.keyInterval%s.Step != 0 || described.LossSpan > 2*time.Second {
				rt.Fatalf("key frames every %d frames, or %v, with a step of %d", l.keyInterval, described.LossSpan, s.Step)
			}
		}
	})
}

func TestRegulatorKeepsToTheFrameRate(t *testing.T) {
	for _, sourceRate := range []int{10, 15, 20, 29, 30, 31, 60} {
		r := newRegulator(mustLadder(t, track.VideoConfig{Format: formatOf(64, 48, 30)}))
		var timestamps []uint32
		for n := range 10 * sourceRate {
			timestamp := uint32(n*90_000/sourceRate) - 400_000 // which wraps
			repeats, keep := r.admit(timestamp, false)
			if timestamps = append(timestamps, repeats...); keep {
				timestamps = append(timestamps, timestamp)
			}
		}
		for i := 1; i < len(timestamps); i++ {
			if int32(timestamps[i]-timestamps[i-1]) <= 0 {
				t.Fatalf("at %d frames a second, timestamp %d does not rise", sourceRate, i)
			}
		}
		// Gaps under a quarter of an interval are not filled.
		if got := len(timestamps); got < 290 || got > 300+maxEarly {
			t.Errorf("at %d frames a second, 10 s have %d pictures", sourceRate, got)
		}
	}
}

func TestPolicerCutsOnlyUpToKeyFrames(t *testing.T) {
	const rate, seconds = 240_000, 60
	l := mustLadder(t, track.VideoConfig{Format: formatOf(64, 48, 30), Rates: []int{rate}})
	for _, excess := range []int{1, 2, 5} {
		p, sent, cut := newPolicer(l, l.streams[0]), 0, false
		payloads := []track.Payload{{Data: make([]byte, excess*rate/8/30)}}
		for n := range 30 * seconds {
			key := n%l.keyInterval == 0
			admitted := p.admit(payloads, key)
			if admitted && cut && !key {
				t.Fatalf("frame %d follows a gap", n)
			}
			if cut = !admitted; admitted {
				sent += 8 * len(payloads[0].Data)
			}
		}
		if share := float64(sent) / rate / seconds; share > 1.03 || share < 0.7 || excess == 1 && share != 1 {
			t.Errorf("at %d times its rate, a stream is sent at %.2f", excess, share)
		}
	}
}

func TestEffortComesBackOnlyWithTimeToSpare(t *testing.T) {
	l := mustLadder(t, track.VideoConfig{Format: formatOf(1280, 720, 30)})
	e := newEffort(newJob(l, backend{name: x264}))
	for _, want := range []string{"superfast", "ultrafast", "than level 3", "than level 2", "than level 1", "loses frames"} {
		if e.lower(); !strings.Contains(e.trouble(), want) {
			t.Fatalf("got %q, want %q", e.trouble(), want)
		}
	}
	run := func(took time.Duration) (changes int) {
		for range l.frames(10 * calmSpan) {
			if _, changed := e.observe(took); changed {
				changes++
			}
		}
		return changes
	}
	if changes := run(20 * time.Millisecond); changes != 0 {
		t.Errorf("a busy encoder took %d steps", changes)
	}
	if changes := run(5 * time.Millisecond); changes != 5 || e.trouble() != "" {
		t.Errorf("an idle encoder took %d steps, and says %q", changes, e.trouble())
	}
}
