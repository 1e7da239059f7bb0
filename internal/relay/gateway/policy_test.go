package gateway

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/proto/feedback"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/relay/tunnel"
)

// picture's middle layer removes less for its rate than the top one does.
var picture = wire.Track{Distortion: 1000, Layers: []wire.Layer{
	{Rate: 100_000, Distortion: 200}, {Rate: 100_000, Distortion: 170}, {Rate: 100_000, Distortion: 20},
}}

func testReport(loss float64, latency time.Duration) *feedback.Report {
	return &feedback.Report{
		Description: &wire.Description{Tracks: []wire.Track{picture}}, Joined: [wire.MaxLayers]bool{true, true},
		Budget: 1_000_000, Loss: loss, Delay: latency, Latency: latency,
	}
}

func TestSchemeFollowsTheTimeForRetransmissions(t *testing.T) {
	for name, c := range map[string]struct {
		configured         tunnel.Scheme
		loss               float64
		roundTrip, latency time.Duration
		want               tunnel.Scheme
	}{
		"time for three":         {tunnel.Auto, 0.2, 300 * ms, time.Second, tunnel.SoftARQ},
		"time for two":           {tunnel.Auto, 0.1, 400 * ms, time.Second, tunnel.SoftARQ},
		"two are too few":        {tunnel.Auto, 0.2, 400 * ms, time.Second, tunnel.LRPET},
		"time for one":           {tunnel.Auto, 0.2, 600 * ms, time.Second, tunnel.LRPET},
		"time for one, no slots": {tunnel.Auto, 0.2, 800 * ms, time.Second, tunnel.SoftARQ},
		"time for none":          {tunnel.Auto, 0.2, 1100 * ms, time.Second, tunnel.PET},
		"little loss":            {tunnel.Auto, 0.03, 1100 * ms, time.Second, tunnel.SoftARQ},
		"LR-PET with time":       {tunnel.LRPET, 0, 720 * ms, time.Second, tunnel.LRPET},
		"LR-PET without":         {tunnel.LRPET, 0, 730 * ms, time.Second, tunnel.PET},
		"none":                   {tunnel.None, 0.2, 80 * ms, time.Second, tunnel.None},
	} {
		p := newRepairPolicy(c.configured)
		status := p.plan(testReport(c.loss, c.latency), conditions{roundTrip: c.roundTrip})
		if p.request.Scheme != c.want || status.PET != c.want.IsPET() || status.Repairs != (c.want != tunnel.None) {
			t.Errorf("%s: scheme %d, want %d; %+v", name, p.request.Scheme, c.want, status)
		}
	}
}

func TestNoiseChangesNoScheme(t *testing.T) {
	p := newRepairPolicy(tunnel.Auto)
	for i, step := range []struct {
		loss      float64
		roundTrip time.Duration
		want      tunnel.Scheme
	}{
		{0.05, 480 * ms, tunnel.LRPET},
		{0.03, 480 * ms, tunnel.LRPET},
		{0.05, 460 * ms, tunnel.LRPET},
		{0.05, 400 * ms, tunnel.SoftARQ},
		{0.01, 480 * ms, tunnel.SoftARQ},
	} {
		p.plan(testReport(step.loss, time.Second), conditions{roundTrip: step.roundTrip})
		if p.request.Scheme != step.want {
			t.Errorf("step %d: scheme %d, want %d", i, p.request.Scheme, step.want)
		}
	}
}

func TestARQAsksForTheDelayAndRateThatItsRetriesTake(t *testing.T) {
	if status := planARQ(0, roundTrip); status.Delay != 0 || status.Full != 1 {
		t.Errorf("without loss: %+v", status)
	}
	for _, loss := range []float64{0.01, 0.1, 0.3} {
		status := planARQ(loss, roundTrip)
		retries := float64(status.Delay-turnaround) / float64(roundTrip+turnaround)
		if left := math.Pow(loss, 1+retries); left > 1.01*residualLoss {
			t.Errorf("at a loss of %v, a delay of %v leaves %v", loss, status.Delay, left)
		}
		if mean := 1 / (1 - loss); status.Full < mean || status.Full > 1.1*mean {
			t.Errorf("at a loss of %v, the cost is %v", loss, status.Full)
		}
	}
}

func TestOnlyCongestionThatWillRecurAddsDelay(t *testing.T) {
	const full, retry = 100 * ms, roundTrip + 100*ms + turnaround
	for name, c := range map[string]struct {
		losses        []time.Duration
		queue         time.Duration // between them
		latency, want time.Duration
	}{
		"the queue drains":  {[]time.Duration{time.Second}, 0, time.Second, 0},
		"the queue stands":  {[]time.Duration{time.Second}, 70 * ms, time.Second, retry},
		"losses come again": {[]time.Duration{time.Second, 5 * time.Second}, 0, time.Second, retry},
		"no time to resend": {[]time.Duration{time.Second}, 70 * ms, retry - ms, 0},
	} {
		var losses congestionLosses
		const end = 20 * time.Second
		for now := time.Duration(0); now < end; now += 20 * ms {
			report, lost := feedback.Report{Queue: c.queue}, slices.Contains(c.losses, now)
			if lost {
				report.Queue = full
			}
			losses.observe(&report, lost, now)
		}
		if got := losses.delay(roundTrip, c.latency, end); got != c.want {
			t.Errorf("%s: a delay of %v, want %v", name, got, c.want)
		}
	}
}

func TestHeldLayersWaitOnlyForRepairsOrTheViewersLimit(t *testing.T) {
	for name, c := range map[string]struct {
		report    feedback.Report
		sinceLoss time.Duration
		want      int
	}{
		"after a loss":        {feedback.Report{Budget: 600, Rate: 500}, 0, 600},
		"a budget that dips":  {feedback.Report{Budget: 100, Rate: 500, Loss: 0.1}, 0, 500},
		"congestion's losses": {feedback.Report{Budget: 500, Rate: 500}, 0, 575},
		"without loss":        {feedback.Report{Budget: 600, Rate: 500}, time.Minute, 500 * losslessHeadroom},
		"with a limit":        {feedback.Report{Budget: 600, Rate: 500, MaxRate: 700}, time.Minute, 700},
	} {
		if got := arqBudget(&c.report, c.sinceLoss); got != c.want {
			t.Errorf("%s: %d, want %d", name, got, c.want)
		}
	}
}

func TestPlayoutDelayRisesAtOnceAndFallsLate(t *testing.T) {
	var p playoutDelay
	for _, step := range []struct{ at, needed, want time.Duration }{
		{0, 800 * ms, 900 * ms},
		{time.Second, 400 * ms, 450 * ms}, // while it settles
		{6 * time.Second, 500 * ms, 450 * ms},
		{7 * time.Second, 800 * ms, 900 * ms},
		{26 * time.Second, 400 * ms, 900 * ms},
		{28 * time.Second, 400 * ms, 450 * ms},
	} {
		if got := p.cover(step.needed, step.at); got != step.want {
			t.Errorf("at %v, needing %v gives %v, want %v", step.at, step.needed, got, step.want)
		}
	}
}

func TestGainsAndLossSpansFollowFromTraits(t *testing.T) {
	simulcast := picture
	simulcast.Traits = wire.Traits{Simulcast: true, LossSpan: 2 * time.Second}
	sound := wire.Track{Traits: wire.Traits{Media: wire.Audio}, Layers: []wire.Layer{{Rate: 32_000}}}
	gainsOf := func(distortions ...float64) (gains []tunnel.Gain) {
		for _, removed := range distortions {
			gains = append(gains, tunnel.GainOf(removed/100_000))
		}
		return append(gains, tunnel.MaxGain)
	}

	cumulative := &wire.Description{Tracks: []wire.Track{picture, sound}}
	if got, want := appendGains(nil, cumulative), gainsOf(800, minGainRatio*150, 150); !slices.Equal(got, want) {
		t.Errorf("cumulative layers gain %v, want %v", got, want)
	}
	if spans := appendLossSpans(nil, cumulative); len(spans) > 0 {
		t.Errorf("without prediction, the loss spans are %v", spans)
	}

	alternatives := &wire.Description{Tracks: []wire.Track{simulcast, sound}}
	if got, want := appendGains(nil, alternatives), gainsOf(800, 830, 980); !slices.Equal(got, want) {
		t.Errorf("simulcast layers gain %v, want %v", got, want)
	}
	span := simulcast.LossSpan
	if spans := appendLossSpans(nil, alternatives); !slices.Equal(spans, []time.Duration{span, span, span, 0}) {
		t.Errorf("with prediction, the loss spans are %v", spans)
	}
}
