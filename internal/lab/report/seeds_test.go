package report

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/lab"
)

func TestEstimate(t *testing.T) {
	e := estimateOf([]float64{2, math.NaN(), 4, 6})
	if e.mean != 4 || e.runs != 3 || math.Abs(e.margin-4.969) > 0.001 {
		t.Errorf("got %+v", e)
	}
	if got := newCell(e, 4, 1).String(); got != "4.0 ±5.0 (3 of 4)" {
		t.Errorf("it is shown as %q", got)
	}
	if got := newCell(estimateOf([]float64{2}), 1, 1).String(); got != "2.0" {
		t.Errorf("a single run is shown as %q", got)
	}
	for freedom, want := range map[int]float64{11: 2.201, 29: 2.045, 99: 1.984} {
		if got := studentT(freedom); math.Abs(got-want) > 0.003 {
			t.Errorf("t with %d degrees of freedom is %.4f, want %v", freedom, got, want)
		}
	}
}

// eachSample lets a test change what resultOf made up.
func eachSample(result *lab.Result, change func(*lab.Record, *lab.Sample)) {
	for _, r := range result.Trials {
		for i := range r.Receivers[0][0].Samples {
			change(r, &r.Receivers[0][0].Samples[i])
		}
	}
}

func TestSeedsGiveMeansWithIntervals(t *testing.T) {
	result := resultOf(t, "seeds = 3"+network+`sweep = {vary = "rate", values = ["500k", "2M"]}`, time.Minute)
	eachSample(result, func(r *lab.Record, s *lab.Sample) { s.Level = int(r.Seed) })
	read := written(t, result)
	for name, want := range map[string]string{
		"means.csv":   `2M,"5%, far",level,2.000,2.484,3,1,2000000`,
		"summary.csv": `2M,"5%, far",1,3.000,`,
		Page:          "2.00 <small>±2.48</small>",
	} {
		if !strings.Contains(read(name), want) {
			t.Errorf("%s lacks %q", name, want)
		}
	}
	if !strings.Contains(read(Page), "Means of 3 seeds from 1, with 95% intervals") {
		t.Error("the page does not say what its figures are")
	}
}

func TestLeagueShowsTheMostUsableLevel(t *testing.T) {
	for want, harm := range map[string]func(level int, s *lab.Sample){
		"best pinned, level 4": func(level int, s *lab.Sample) {
			s.Lost = s.Received / 10
			if level <= 4 {
				s.Repaired = s.Lost
			}
		},
		"best pinned, level 3": func(level int, s *lab.Sample) {
			if level > 3 && s.At > 30*time.Second {
				s.Transit.Sum += time.Second
			}
		},
	} {
		result := resultOf(t, network+`sweep = {vary = "adapt"}`, time.Minute)
		eachSample(result, func(r *lab.Record, s *lab.Sample) {
			s.Level, s.Received = r.Pinned, uint64(s.At.Milliseconds())
			s.Transit = lab.Transit{Count: 1, Sum: time.Second}
			harm(r.Pinned, s)
		})
		var text strings.Builder
		if err := Table(&text, result); err != nil {
			t.Fatal(err)
		}
		if got := text.String(); !strings.Contains(got, want) || !strings.Contains(got, "far: classic") || strings.Count(got, "level ") != 1 {
			t.Errorf("want %s in\n%s", want, got)
		}
	}
}

func TestLabelsThinOutOnAPhone(t *testing.T) {
	c := &chart{Width: wideWidth, x: linear(0, 100, 10, 1)}
	var kept []string
	for _, m := range c.XMarks() {
		if !m.Wide {
			kept = append(kept, m.Label)
		}
	}
	if len(c.XMarks()) != 11 || strings.Join(kept, " ") != "0 20 40 60 80 100" {
		t.Errorf("of %d labels a phone keeps %q", len(c.XMarks()), kept)
	}
}
