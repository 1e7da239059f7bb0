package codec

import (
	"image"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

func TestEveryLevelKeepsItsRate(t *testing.T) {
	skipIfShort(t)
	ladder := []int{64_000, 128_000, 256_000, 1_000_000, 3_000_000}
	cuts := func(p *image.YCbCr, frame int) { []footage{flat, pan, noisy(flat, 127), talk}[frame/20%4](p, frame) }
	steady := func(rate int) func(int) time.Duration {
		return func(frame int) time.Duration { return time.Duration(frame) * time.Second / time.Duration(rate) }
	}
	slowing := func(frame int) time.Duration { return steady(fps)(min(frame, 60)) + steady(5)(max(frame-60, 0)) }
	jitter := rand.New(rand.NewPCG(1, 1))
	for name, c := range map[string]struct {
		draw      footage
		frameRate int
		at        func(frame int) time.Duration
		frames    int
		rates     []int
		policy    Policy
		burst     time.Duration
		use       float64
	}{
		"flat":       {draw: flat},
		"still":      {draw: frozen(talk)},
		"pure noise": {draw: noisy(flat, 127)},
		"scene cuts": {draw: cuts},
		"25 frames":  {draw: pan, frameRate: 25},
		"60 frames":  {draw: pan, frameRate: 60, policy: Policy{FrameRates: []float64{15}, Sharpness: -1}},
		"jitter": {draw: pan, at: func(frame int) time.Duration {
			return steady(fps)(frame) + time.Duration(jitter.IntN(8))*time.Millisecond
		}},
		"slowing camera": {draw: cuts, at: slowing, frames: 90, burst: 215 * time.Millisecond, use: 0.88},
		"thin layers":    {draw: talk, rates: []int{16_000, 24_000, 28_000, 100_000}, burst: 300 * time.Millisecond, use: 0.85},
	} {
		t.Run(name, func(t *testing.T) {
			f := sized(176, 144)
			f.FrameRate.Num = or(c.frameRate, fps)
			if c.at == nil {
				c.at = steady(f.FrameRate.Num)
			}
			if c.rates == nil {
				c.rates = ladder
			}
			config := configFor(f, c.rates...)
			config.Policy = c.policy
			e, r := newEncoder(t, config), &recording{EncoderConfig: config}
			var times []time.Duration
			for frame := range or(c.frames, 5*f.FrameRate.Num) {
				p := f.NewPicture()
				c.draw(p, frame)
				times = append(times, c.at(frame))
				r.add(e, p, times[frame])
			}
			for level := range c.rates {
				r.checkRate(t, times, level, or(c.burst, 150*time.Millisecond), or(c.use, 0.9))
			}
		})
	}
}

func or[T comparable](value, otherwise T) (zero T) {
	if value == zero {
		return otherwise
	}
	return value
}

func (r *recording) checkRate(t *testing.T, times []time.Duration, top int, burst time.Duration, use float64) {
	rate, bits := float64(r.Rates[top]), make([]float64, len(times))
	var total, own float64
	for frame, packets := range r.frames {
		for _, p := range packets {
			if size := float64(8 * (len(p.Data) + overhead)); p.Layer <= top {
				bits[frame] += size
				if p.Layer == top {
					own += size
				}
			}
			if len(p.Data) > maxPayload {
				t.Fatalf("a payload has %d bytes", len(p.Data))
			}
		}
		total += bits[frame]
		if earned := rate * (times[frame] - times[0] + r.Format.FrameTime(1)).Seconds(); total > earned && frame >= 4 { // a thin base layer borrows its first packet
			t.Errorf("level %d has sent %.0f bits by frame %d, of %.0f allowed", top+1, total, frame, earned)
		}
		if bits[frame] > rate*burst.Seconds() {
			t.Errorf("level %d sends %.0f ms of its rate in frame %d", top+1, 1000*bits[frame]/rate, frame)
		}
		inSecond := 0.0
		for i := frame; i >= 0 && times[frame]-times[i] <= time.Second; i-- {
			inSecond += bits[i]
		}
		if inSecond > 1.1*rate+8*(maxPayload+overhead) {
			t.Errorf("level %d sends %.2f times its rate in the second to frame %d", top+1, inSecond/rate, frame)
		}
	}
	if top > 0 {
		rate -= float64(r.Rates[top-1])
	}
	if used := own / rate / (times[len(times)-1] - times[0]).Seconds(); used < use {
		t.Errorf("layer %d uses %.2f of its rate", top, used)
	}
}

func TestPayloadsOfALayerAreNearlyEqual(t *testing.T) {
	r := talkRecording(t)
	var bytes, padded int
	for _, packets := range r.frames {
		for layer := range r.Rates {
			var sizes []int
			for _, p := range packets {
				if p.Layer == layer {
					sizes, bytes = append(sizes, len(p.Data)), bytes+len(p.Data)
				}
			}
			if len(sizes) > 0 {
				padded += slices.Max(sizes) * len(sizes)
			}
		}
		if !slices.IsSortedFunc(packets, func(a, b packet) int { return a.Layer - b.Layer }) {
			t.Fatal("payloads are not in order of layer")
		}
	}
	if padded > bytes*104/100 {
		t.Errorf("%d bytes grow to %d when padded to each update's longest", bytes, padded)
	}
}

func TestCadenceIsWhatLayersDo(t *testing.T) {
	r := talkRecording(t)
	for layer, every := range newEncoder(t, r.EncoderConfig).Cadence() {
		updates := 0
		for _, packets := range r.frames {
			if slices.ContainsFunc(packets, func(p packet) bool { return p.Layer == layer }) {
				updates++
			}
		}
		want := []int{75, 150, 300, 300, 300}[layer]
		if updates != want || (10*time.Second+every/2)/every != time.Duration(want) {
			t.Errorf("layer %d updates %d times in 10 s and promises every %v, want %d times", layer, updates, every, want)
		}
	}
}

func TestFrameRatesFollowWhatALevelCanAfford(t *testing.T) {
	cif, hd := sized(352, 288), sized(1280, 720)
	for name, c := range map[string]struct {
		format Format
		rates  []int
		policy Policy
		want   []float64
	}{
		"one level":         {hd, []int{2_000_000}, Policy{}, nil},
		"one thin level":    {hd, []int{64_000}, Policy{}, nil},
		"rich levels":       {hd, []int{500_000, 1_000_000, 2_000_000}, Policy{}, nil},
		"thin levels":       {hd, []int{32_000, 64_000, 128_000, 192_000}, Policy{}, []float64{7.5, 7.5, 7.5}},
		"less reports":      {cif, []int{61_000, 125_000, 253_000, 509_000}, Policy{}, []float64{7.5, 15}},
		"seminar":           {hd, DefaultRates(hd), Policy{}, []float64{7.5, 15}},
		"motion":            {hd, DefaultRates(hd), Policy{Sharpness: -1}, []float64{15}},
		"slides":            {hd, DefaultRates(hd), Policy{Sharpness: 1}, []float64{7.5, 7.5, 15}},
		"the policy's rule": {hd, []int{2_000_000}, Policy{FrameRates: []float64{10}}, []float64{10}},
	} {
		if got := c.policy.withDefaults(c.format, c.rates).FrameRates; !slices.Equal(got, c.want) {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}

func TestAPauseEarnsNoFlood(t *testing.T) {
	c := configFor(sized(176, 144), 500_000)
	e, r := newEncoder(t, c), &recording{EncoderConfig: c}
	for frame := range 20 {
		p := c.Format.NewPicture()
		pan(p, frame)
		r.add(e, p, c.Format.FrameTime(int64(frame))+time.Duration(frame/10)*time.Minute)
	}
	for frame, packets := range r.frames {
		bytes := 0
		for _, p := range packets {
			bytes += len(p.Data) + overhead
		}
		if ms := bytes * 8000 / c.Rates[0]; ms > 180 {
			t.Errorf("frame %d carries %d ms of the rate", frame, ms)
		}
	}
}

func TestTheBaseLayerMarksTheFirstFrame(t *testing.T) {
	if r := record(t, configFor(sized(176, 144), 16_000, 500_000), talk, 1); r.frames[0][0].Layer != 0 {
		t.Error("the first frame has nothing on the base layer")
	}
}

func TestLimitedLevelsSendNothingAndComeBack(t *testing.T) {
	const limit, from, to, end = 2, fps, 6 * fps, 12 * fps
	format := sized(176, 144)
	// play returns the last picture's PSNR at the top level.
	play := func(limits bool) float64 {
		encoder, err := NewEncoder(configFor(format, 32_000, 64_000, 128_000, 256_000))
		if err != nil {
			t.Fatal(err)
		}
		decoder, _ := NewDecoder(format)
		picture := format.NewPicture()
		for frame := range end {
			levels := MaxLayers
			if limits && frame >= from && frame < to {
				levels = limit
			}
			encoder.LimitLevels(levels)
			talk(picture, frame)
			timestamp := uint32(3000 * frame)
			for _, p := range encoder.Encode(picture, timestamp) {
				if err := decoder.Decode(p.Layer, timestamp, p.Data); err != nil || p.Layer >= levels {
					t.Fatalf("frame %d has layer %d (%v)", frame, p.Layer, err)
				}
			}
		}
		shown, _ := decoder.Picture()
		return decibels(meanSquare(shown.Y, picture.Y))
	}
	if limited, whole := play(true), play(false); limited < whole-0.5 {
		t.Errorf("%.1f dB after a limit, and %.1f without", limited, whole)
	}
}
