package lab

import (
	"context"
	"image"
	"io"
	"math"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/lab/scenario"
)

var small = codec.Format{Width: 96, Height: 64, FrameRate: codec.Ratio{Num: 15, Den: 1}}

func configOf(t testing.TB, text string) Config {
	t.Helper()
	s, err := scenario.Parse("test", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return Config{Scenario: s, Video: Pattern(small)}
}

func simulate(t testing.TB, text string) *Result {
	t.Helper()
	result, err := Sim(t.Context(), configOf(t, text))
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func within(t *testing.T, what string, got, low, high float64) {
	t.Helper()
	if !(got >= low && got <= high) {
		t.Errorf("%s is %.4g, want %.4g to %.4g", what, got, low, high)
	}
}

// Pinned receivers make the figures follow from the links, not the controller.
func TestFiguresFollowFromTheNetwork(t *testing.T) {
	r := simulate(t, `
		duration = "12s"
		skip = "4s"
		broadcast = [{rates = ["32k", "96k"]}]
		switch = [{name = "narrow", rate = "200k"}]
		cross = [{name = "flood", kind = "udp", to = "narrow", rate = "400k", start = "2s"}]
		receiver = [
			{name = "base", layers = 1},
			{name = "both", layers = 2},
			{name = "far", layers = 2, delay = "150ms", start = "1s"},
			{name = "lossy", layers = 2, repair = "none", count = 8, loss = "20%"},
			{name = "cut off", layers = 1, change = [{at = "2s", loss = "100%"}]},
			{name = "crowded", layers = 2, repair = "none", behind = "narrow"},
		]`).Trials[0]
	s := r.Summaries()
	base, both, far, lossy, cut, crowded := s[0], s[1], s[2], s[3], s[4], s[5]

	within(t, "the level of one layer", base.Level, 1, 1)
	within(t, "the level of two layers", both.Level, 2, 2)
	within(t, "the rate of two layers", both.Rate, 70e3, 110e3)
	within(t, "the PSNR of two layers", both.PSNR, max(base.PSNR+1, 28), 70)
	within(t, "the PSNR far away", far.PSNR, both.PSNR-1, both.PSNR+1)
	within(t, "the added delay", far.DelayMS-both.DelayMS, 130, 170)
	within(t, "the first picture far away", far.FirstPicture, 0.3, 2.5)
	within(t, "the loss", lossy.Loss, 0.16, 0.24)
	within(t, "the PSNR with loss", lossy.PSNR, 10, both.PSNR-1)
	within(t, "queue drops on a lossy link", lossy.Dropped, 0, 0)
	within(t, "the rate after the link is cut", cut.Rate, 0, 1000)
	within(t, "queue drops under a flood", crowded.Dropped, 0.2, 0.7)
	within(t, "the flood's throughput", r.Throughput(r.Traffic[0]), 90e3, 200e3)
	load, _ := r.Links[0].Between(r.Window())
	within(t, "the load on a full link", load, 185e3, 200e3)

	if shown := r.Receivers[3][1].Samples[20].Shown; shown.Count != 0 {
		t.Errorf("the second of a group decoded: %+v", shown)
	}
}

func TestPriorityLinksChooseTheLayers(t *testing.T) {
	for _, ipv6 := range []string{"false", "true"} {
		s := simulate(t, `
			duration = "12s"
			skip = "4s"
			broadcast = [{mode = "nlm", rates = ["32k", "64k", "400k"], ipv6 = `+ipv6+`}]
			cross = [
				{kind = "udp", to = "above", rate = "70k", start = "6s"},
				{kind = "udp", to = "below", rate = "70k", start = "6s", dscp = 48},
			]
			receiver = [
				{name = "above", rate = "110k", priority = true, routed = true, repair = "none"},
				{name = "below", rate = "110k", priority = true, routed = true, repair = "none"},
			]`).Trials[0].Summaries()
		above, below := s[0], s[1]
		within(t, "the level beside unmarked traffic", above.Level, 2, 2)
		within(t, "its joins and changes", above.Joins+above.Changes, 0, 0)
		within(t, "the level beside marked traffic", below.Level, 1, 1.6)
		within(t, "its changes", below.Changes, 1, 60)
	}
}

func TestRelayRepairsAsAsked(t *testing.T) {
	s := simulate(t, `
		duration = "12s"
		skip = "6s"
		broadcast = [{rates = ["32k", "96k"]}]
		receiver = [
			{relay = "plain", repair = "none", layers = 2, loss = "20%", delay = "20ms"},
			{relay = "soft-arq", layers = 2, loss = "20%", delay = "20ms"},
		]`).Trials[0].Summaries()
	plain, repaired := s[0], s[1]
	within(t, "the share repaired by a plain relay", plain.Repaired, 0, 0)
	within(t, "the share repaired by soft ARQ", repaired.Repaired, 0.8, 1)
	within(t, "its parity", repaired.ParityRate, 0, 0)
	within(t, "its PSNR", repaired.PSNR, plain.PSNR+2, 70)
}

func TestSimRepeatsFromItsSeed(t *testing.T) {
	const text = `
		duration = "5s"
		broadcast = [{rates = ["32k", "64k"], source_specific = true}]
		sweep = {vary = "loss", values = ["5%", "20%"]}
		receiver = [{rate = "200k", jitter = "5ms", count = 2}, {adapt = "classic"}]`
	first := simulate(t, text).Trials
	if !reflect.DeepEqual(first, simulate(t, text).Trials) {
		t.Error("one seed gave two results")
	}
	if reflect.DeepEqual(first[1].Receivers, simulate(t, "seed = 2"+text).Trials[1].Receivers) {
		t.Error("two seeds gave one result")
	}
	if s := first[0].Summaries()[0]; !(s.PSNR > 15) || s.ControlRate != 0 {
		t.Errorf("source-specific receivers should see pictures and send nothing: %+v", s)
	}
}

func TestCancellingKeepsWhatWasPlayed(t *testing.T) {
	c := configOf(t, `duration = "100s"`+"\n[[receiver]]")
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	c.Progress = func(done float64) {
		if done >= 0.02 {
			cancel()
		}
	}
	result, err := Sim(ctx, c)
	if err != nil {
		t.Fatal(err)
	}
	if r := result.Trials[0]; !result.Stopped || r.Played != 2*time.Second || !(r.Summaries()[0].Rate > 0) {
		t.Errorf("stopped %v after %v with %+v", result.Stopped, r.Played, r.Summaries())
	}
}

// lateBackend is a backend whose clock reads late.
type lateBackend struct {
	*simulation
	by time.Duration
}

func (s lateBackend) Now() time.Duration { return s.simulation.Now() + s.by }

func TestStallsAreNoticed(t *testing.T) {
	c := configOf(t, `duration = "1s"`+"\n[[receiver]]")
	for by, want := range map[time.Duration]bool{time.Millisecond: false, 50 * time.Millisecond: true} {
		result, err := c.runTrials(t.Context(), false, func(t *scenario.Trial) (backend, error) { return lateBackend{newSimulation(t, 1), by}, nil })
		if err != nil || result.Overloaded() != want {
			t.Errorf("stalls of %v gave %+v and %v", by, result, err)
		}
	}
}

func TestSendersRefusalNamesTheKey(t *testing.T) {
	_, err := Sim(t.Context(), configOf(t, `broadcast = [{name = "talk", rates = ["128k", "64k"]}]`+"\n[[receiver]]"))
	if err == nil || !strings.HasPrefix(err.Error(), `broadcast "talk": rates: `) {
		t.Errorf("got %v", err)
	}
}

func TestSettle(t *testing.T) {
	for levels, want := range map[string]time.Duration{ // one digit a second
		"123444444444": 3 * time.Second,
		"124544444544": 4 * time.Second, // a later probe does not unsettle it
		"555552222222": 5 * time.Second,
		"121212121212": Never,
		"000000000000": Never,
		"":             Never,
	} {
		var samples []Sample
		for i, digit := range levels {
			samples = append(samples, Sample{At: time.Minute + time.Duration(i)*time.Second, Level: int(digit - '0')})
		}
		if got := settlingTime(samples); got != want {
			t.Errorf("%s settles after %v, want %v", levels, got, want)
		}
	}
}

// ramp is a clip whose frame n is flat at 10n.
type ramp struct{ frames, next int }

func (*ramp) Format() codec.Format { return small }
func (*ramp) Live() bool           { return false }

func (r *ramp) Read(picture *image.YCbCr) error {
	if r.next == r.frames {
		return io.EOF
	}
	for i := range picture.Y {
		picture.Y[i] = byte(10 * r.next)
	}
	r.next++
	return nil
}

func TestSourceHoldsThenPlaysThereAndBack(t *testing.T) {
	video, err := Load(t.Context(), "ramp", &ramp{frames: 3}, time.Minute)
	if err != nil {
		t.Fatal(err)
	}
	r := newSource(video, small.FrameTime(2), newSimulation(&scenario.Trial{}, 1), false)
	picture, black := small.NewPicture(), small.NewPicture()
	for n, want := range []float64{0, 0, 0, 10, 20, 10, 0, 10} {
		if err := r.Read(picture); err != nil || float64(picture.Y[0]) != want {
			t.Errorf("frame %d is %d (%v), want %v", n, picture.Y[0], err, want)
		}
		if mse, _ := r.compare(black, small.FrameTime(int64(n))); mse != want*want {
			t.Errorf("black differs from frame %d by %v, want %v", n, mse, want*want)
		}
	}
	if _, err := Load(t.Context(), "empty", &ramp{}, time.Minute); err == nil {
		t.Error("an empty clip was loaded")
	}
}

func TestPSNRIsThatOfTheMeanError(t *testing.T) {
	within(t, "PSNR", Pictures{Count: 2, MSE: 2 * 65.025}.PSNR(), 29.999, 30.001)
	if !math.IsNaN(Pictures{}.PSNR()) {
		t.Error("no pictures have a PSNR")
	}
}

func BenchmarkThousandReceiversForTenSeconds(b *testing.B) {
	for b.Loop() {
		simulate(b, `
			duration = "10s"
			switch = [{name = "shared", rate = "700k"}]
			receiver = [{behind = "shared", count = 1000, spread = "1s"}]`)
	}
}
