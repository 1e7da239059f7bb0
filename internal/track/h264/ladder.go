package h264

import (
	"cmp"
	"fmt"
	"math"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/track"
)

const (
	// maxKeyInterval is the longest that a newcomer, or a loss, waits for a key frame.
	maxKeyInterval = 2 * time.Second

	// sendDelay is the time from a frame's capture to the departure of its last
	// packet. It leaves a receiver 150 ms of a second. Look-ahead takes up to
	// maxLookahead of it, and the rate buffer has the rest.
	sendDelay    = 850 * time.Millisecond
	maxLookahead = 340 * time.Millisecond

	// minPixelRate is the bits a second for each pixel, at 30 frames a second, below
	// which a camera's picture looks better at a smaller size.
	minPixelRate = 0.95

	// A network-driven stream is the paper's: I B B P B B P and so on, for half a second.
	drivenKeyInterval = 501 * time.Millisecond // 15 frames at 29.97 a second
	drivenReorder     = 2
)

// The layers of a network-driven track.
const (
	layerI = iota
	layerP
	layerB
)

// drivenShares are the usual parts of a network-driven stream's rate, in per cent,
// that its levels have.
var drivenShares = [...]int{layerI: 55, layerP: 85, layerB: 100}

// frameRateLimit is the most frames a second of a level below some bits a second.
type frameRateLimit struct {
	below     int
	frameRate float64
}

// The limits where a policy gives none. Each frame costs a packet's headers, however
// little it holds. A screen keeps its size, and so must give up more frames.
var (
	cameraFrameRates = []frameRateLimit{{48_000, 15}, {1_500_000, 30}}
	screenFrameRates = []frameRateLimit{{500_000, 7.5}, {1_500_000, 15}, {4_000_000, 30}}
)

// scales are the sizes that a level may have, falling.
var scales = [...]int{fullScale, 12, 8, 6, 4, 3, 2}

// ladder is the streams to make of a source.
type ladder struct {
	format   codec.Format
	streams  []stream // rising
	overhead int      // bytes added to each payload
	screen   bool
	layered  bool // one stream, in layers of I, P and B frames

	chosenBuffer time.Duration // or 0

	keyInterval int // in the source's frames, as is lookahead
	lookahead   int
	reorder     int
}

type stream struct {
	Level
	rate int // IP bits a second
}

func newLadder(c track.VideoConfig) (*ladder, error) {
	if err := c.Format.Validate(); err != nil {
		return nil, err
	}
	if err := c.Policy.Validate(); err != nil {
		return nil, err
	}
	rates := c.Rates
	if len(rates) == 0 {
		rates = DefaultRates(c.Format)
	}
	if len(rates) > codec.MaxLayers {
		return nil, fmt.Errorf("%d rates are more than the %d levels allowed: give fewer", len(rates), codec.MaxLayers)
	}
	l := &ladder{format: c.Format, overhead: c.Overhead, screen: c.Screen(), layered: c.NetworkDriven, chosenBuffer: c.Buffer}
	// A still screen is only as sharp as its key frames, so its buffer has all the delay.
	if !l.screen || l.layered {
		l.lookahead = l.frames(maxLookahead)
	}
	if l.layered {
		l.streams = []stream{{Level{Scale: fullScale, Step: 1}, rates[len(rates)-1]}}
		l.reorder = min(drivenReorder, l.lookahead/2)
		l.lookahead -= l.reorder
		l.keyInterval = min(max(l.frames(drivenKeyInterval), 1), maxStep)
		return l, nil
	}
	longestStep := 1
	for n, rate := range rates {
		s := stream{Level{Scale: fullScale, Step: l.step(c.Policy, n, rate)}, rate}
		if !l.screen && n < len(rates)-1 {
			s.Scale = l.scale(s)
		}
		l.streams = append(l.streams, s)
		longestStep = max(longestStep, s.Step)
	}
	l.keyInterval = max(l.frames(maxKeyInterval)/longestStep, 1) * longestStep
	return l, nil
}

// DefaultRates returns the IP bits a second of each level of a ladder that suits
// f. Every level costs an encoder, so large pictures have wider steps.
func DefaultRates(f codec.Format) []int {
	// At 30 frames a second, CIF gets 1M, 720p 2M and 1080p 5M.
	const bitsPerRootPixel = 2000
	pixels := f.Width * f.Height
	speed := min(max(frameRate(f)/30, 0.25), 2)
	enough := bitsPerRootPixel * math.Sqrt(float64(pixels)*speed)
	rate, factor := 64_000.0, 2.0
	if pixels > 640*480 {
		rate, factor = 128_000, 2.5
	}
	rates := []int{int(rate)}
	for rate < enough {
		rate *= factor
		rates = append(rates, int(rate))
	}
	return rates
}

func frameRate(f codec.Format) float64 { return float64(f.FrameRate.Num) / float64(f.FrameRate.Den) }

// frames returns how many of the source's frames fit a time.
func (l *ladder) frames(d time.Duration) int { return int(d.Seconds()*frameRate(l.format) + 1e-6) }

// step returns that of level n, from 0. Steps are powers of two, so that all
// levels have the frames of the thinnest.
func (l *ladder) step(policy codec.Policy, n, rate int) int {
	limit := l.frameRateLimit(policy, n, rate)
	const tolerance = 1.05 // for a camera that is a little fast
	step := 1
	for frameRate(l.format)/float64(step) > limit*tolerance && step < maxStep {
		step *= 2
	}
	return step
}

func (l *ladder) frameRateLimit(policy codec.Policy, n, rate int) float64 {
	if policy.FrameRates != nil {
		if n < len(policy.FrameRates) {
			return policy.FrameRates[n]
		}
		return math.Inf(1)
	}
	limits := cameraFrameRates
	if l.screen {
		limits = screenFrameRates
	}
	for _, limit := range limits {
		if rate < limit.below {
			return limit.frameRate
		}
	}
	return math.Inf(1)
}

// scale returns the largest size that a stream's rate suits.
func (l *ladder) scale(s stream) int {
	for _, s.Scale = range scales {
		f := s.Format(l.format)
		if float64(s.rate) >= minPixelRate*float64(f.Width*f.Height)*math.Sqrt(frameRate(f)/30) {
			break
		}
	}
	return s.Scale
}

// levels returns those of the track, with their rates.
func (l *ladder) levels() []stream {
	if !l.layered {
		return l.streams
	}
	steps := [...]int{layerI: l.keyInterval, layerP: l.reorder + 1, layerB: 1}
	var levels []stream
	for n, share := range drivenShares {
		levels = append(levels, stream{Level{Scale: fullScale, Step: steps[n]}, l.streams[0].rate / 100 * share})
	}
	levels[layerB].rate = l.streams[0].rate
	return levels
}

func (l *ladder) describe() wire.Track {
	t := wire.Track{Codec: wire.CodecH264, Traits: wire.Traits{
		Media: wire.Video, Simulcast: !l.layered, Delay: sendDelay,
		LossSpan: l.format.FrameTime(int64(l.keyInterval)).Round(time.Millisecond),
	}}
	p := Parameters{Format: l.format, Reorder: l.reorder}
	below := 0
	for _, level := range l.levels() {
		p.Levels = append(p.Levels, level.Level)
		t.Layers = append(t.Layers, wire.Layer{Rate: level.rate - below})
		if l.layered {
			below = level.rate
		}
	}
	t.Parameters = p.marshal()
	return t
}

// buffer returns how far a stream may run ahead of its rate: the size of its video
// buffering verifier (VBV), as a time.
func (l *ladder) buffer() time.Duration {
	return cmp.Or(l.chosenBuffer, sendDelay-l.format.FrameTime(int64(l.lookahead+l.reorder)))
}

// codedRate returns the bits a second that headers leave of a stream's rate. At
// worst, the last packet of each frame is all but empty.
func (l *ladder) codedRate(s stream) int {
	const fragmentHeader = 2 // bytes, of FU-A
	lastPackets := float64(8*l.overhead) * frameRate(s.Format(l.format))
	rest := max(float64(s.rate)-lastPackets, float64(s.rate)/4)
	return int(rest * (wire.MaxPayload - fragmentHeader) / float64(wire.MaxPayload+l.overhead))
}
