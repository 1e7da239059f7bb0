package lab

import (
	"math"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/lab/scenario"
	"github.com/layercast/layercast/rlm"
)

var cif = codec.Format{Width: 352, Height: 288, FrameRate: codec.Ratio{Num: 30, Den: 1}}

func simulateWith(t testing.TB, video *Video, text string) *Result {
	t.Helper()
	c := configOf(t, text)
	c.Video = video
	result, err := Sim(t.Context(), c)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func TestSharesAndTransitFollowFromTheNetwork(t *testing.T) {
	r := simulateWith(t, NoVideo(cif), `
		duration = "16s"
		skip = "4s"
		broadcast = [{name = "a", start = "700ms"}, {name = "b", parity = false}]
		switch = [{name = "shared", rate = "2M", delay = "40ms"}]
		cross = [{kind = "udp", to = "shared", rate = "200k"}]
		receiver = [
			{watch = "a", behind = "shared", layers = 4, start = "1300ms"},
			{watch = "b", behind = "shared", layers = 2},
			{layers = 4, repair = "none", change = [{at = "6s", loss = "50%"}, {at = "8s", loss = 0}]},
		]`).Trials[0]
	if with, without := r.Senders[0].Samples[5], r.Senders[1].Samples[5]; with.ParityRate < 500e3 || without.ParityRate > 50e3 { // probes count too
		t.Errorf("the senders report %+v and %+v", with, without)
	}
	s := r.Summaries()
	high, low, lossy := s[0], s[1], s[2]
	within(t, "the use of half the link", high.Use, 0.49, 0.53)
	within(t, "the fairness of four to one", low.Fairness, 0.72, 0.75) // 25/34
	within(t, "the cross traffic", low.CrossRate, 195e3, 205e3)
	within(t, "the transit", high.TransitMS, 40, 55)
	within(t, "its 95th percentile", high.TransitP95MS, high.TransitMS, 65)
	within(t, "the worst second", lossy.WorstLoss[0], 0.4, 0.75)
	within(t, "the worst ten", lossy.WorstLoss[1], 0.07, 0.13)
	for name, value := range map[string]float64{"a window past the end": lossy.WorstLoss[2], "use of no limit": lossy.Use, "PSNR": high.PSNR} {
		if !math.IsNaN(value) {
			t.Errorf("%s is %v", name, value)
		}
	}
}

func TestNoVideoSendsPacketsLikeVideo(t *testing.T) {
	const text = `
		duration = "5s"
		skip = "2s"
		receiver = [{layers = 1}, {layers = 3}, {layers = 5}]`
	coded, blank := simulateWith(t, Pattern(cif), text).Trials[0], simulateWith(t, NoVideo(cif), text).Trials[0]
	for set := range coded.Receivers {
		last := func(r *Record) Sample { return r.Receivers[set][0].Samples[18] }
		within(t, "the ratio of rates", blank.Summaries()[set].Rate/coded.Summaries()[set].Rate, 0.97, 1.03)
		within(t, "the ratio of packets", float64(last(blank).Received)/float64(last(coded).Received), 0.9, 1.1)
	}
}

func TestSeedsDifferAndEachRepeatsAlone(t *testing.T) {
	c := configOf(t, "duration = '5s'\nseeds = 3\nreceiver = [{rate = '700k'}]")
	c.Video = NoVideo(cif)
	play := func() []*Record {
		result, err := Sim(t.Context(), c)
		if err != nil {
			t.Fatal(err)
		}
		return result.Runs()[0]
	}
	runs := play()
	if len(runs) != 3 || reflect.DeepEqual(runs[1].Receivers[0][0].Samples, runs[2].Receivers[0][0].Samples) {
		t.Fatalf("%d runs, or two seeds gave one result", len(runs))
	}
	if err := c.Scenario.SetSeeds(3, 1); err != nil {
		t.Fatal(err)
	}
	if !reflect.DeepEqual(play()[0].Receivers, runs[2].Receivers) {
		t.Error("the third seed gives another result alone")
	}
}

func TestStoppedRunsDoNotBiasMeans(t *testing.T) {
	run := func(value float64, played time.Duration) *Record {
		return &Record{Trial: &scenario.Trial{Value: value, Duration: time.Minute}, Played: played}
	}
	records := []*Record{run(1, time.Minute), run(2, time.Second), run(1, time.Second)}
	got := (&Result{Trials: records}).Runs()
	if !reflect.DeepEqual(got, [][]*Record{records[:1], records[1:2]}) {
		t.Errorf("the runs are %v", got)
	}
}

type brokenController struct{ rlm.Controller }

func TestABrokenControllerIsNamed(t *testing.T) {
	for want, controller := range map[string]rlm.Controller{`controller "fast" panicked`: brokenController{}, "returned nil": nil} {
		c := configOf(t, "[[receiver]]")
		c.Scenario.Controllers["fast"] = func(uint64) rlm.Controller { return controller }
		if _, err := Sim(t.Context(), c); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

// One minute with ten receivers, each on a different link. With video they all decode.
func BenchmarkTenReceivers(b *testing.B) {
	text := ""
	for _, rate := range []string{"100k", "180k", "300k", "500k", "700k", "1M", "1300k", "2M", "3M", "10M"} {
		text += "[[receiver]]\ndelay = '10ms'\nrate = '" + rate + "'\n"
	}
	for name, video := range map[string]*Video{"video": Pattern(cif), "none": NoVideo(cif)} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				simulateWith(b, video, text)
			}
		})
	}
}
