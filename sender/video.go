package sender

import (
	"fmt"
	"image"
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/track"
)

// minBaseRate leaves the picture something after the sender's reports.
const minBaseRate = 16_000

// minScreenSharpness is that of a policy for slides. Receivers are told of such a
// picture, and put it before a camera.
const minScreenSharpness = 0.5

type videoInput struct {
	Video
	codec track.VideoCodec
}

func (v videoInput) source() interface{ Live() bool } { return v.Source }

func (v videoInput) config(rates []int, overhead int) track.VideoConfig {
	return track.VideoConfig{Format: v.Source.Format(), Policy: v.Policy, Rates: rates, Overhead: overhead}
}

func (v videoInput) describe(overhead int) (wire.Track, error) {
	described, err := v.codec.Describe(v.config(v.Rates, overhead))
	if err != nil {
		return wire.Track{}, err
	}
	described.Screen = v.Policy.Sharpness >= minScreenSharpness
	return described, validateRates(v.Rates)
}

func validateRates(rates []int) error {
	for i, rate := range rates {
		switch {
		case i == 0 && rate < minBaseRate:
			return fmt.Errorf("a first rate of %d bits a second leaves no room for a picture: give at least %dk", rate, minBaseRate/1000)
		case rate > wire.MaxRate:
			return fmt.Errorf("rate %d is above the limit of %dM: lower it", rate, wire.MaxRate/1_000_000)
		case i > 0 && rate <= rates[i-1]:
			return fmt.Errorf("rate %d does not exceed %d before it: rates are cumulative, so list them rising", rate, rates[i-1])
		}
	}
	return nil
}

func (v videoInput) open(c producerConfig) (producer, error) {
	encoder, err := v.codec.NewEncoder(v.config(c.rates, c.overhead))
	if err != nil {
		return nil, err
	}
	format := v.Source.Format()
	p := &videoProducer{
		source: v.Source, encoder: encoder, picture: format.NewPicture(), interval: format.FrameTime(1),
		clock: c.clock, beginsClock: c.main,
	}
	switch {
	case v.Source.Live():
		p.times = &liveVideoTimes{interval: p.interval}
	case c.main:
		p.times = &mainFileTimes{format: format, playhead: c.playhead}
	default:
		p.times = &sideFileTimes{format: format, playhead: c.playhead}
	}
	return p, nil
}

// videoTimes gives pictures their times, in whole ticks of the RTP clock.
type videoTimes interface {
	// stamp returns the time of a picture that has just been read, or false to skip it.
	stamp(now time.Duration) (at time.Duration, ok bool)
}

type videoProducer struct {
	source      Source
	encoder     track.VideoEncoder
	picture     *image.YCbCr
	interval    time.Duration
	times       videoTimes
	clock       *clock
	beginsClock bool // with its next picture
}

func (p *videoProducer) frameIntervals() []time.Duration { return p.encoder.FrameIntervals() }

func (p *videoProducer) produce(out *frame) (ok bool, err error) {
	if err := p.source.Read(p.picture); err != nil {
		return false, err
	}
	var now time.Duration
	if p.beginsClock {
		p.clock.begin()
		p.beginsClock = false
	} else {
		now = p.clock.now()
	}
	at, ok := p.times.stamp(now)
	if !ok {
		return false, nil
	}
	payloads, err := p.encoder.Encode(p.picture, p.clock.timestamp(wire.VideoClock, at))
	if err != nil {
		return false, err
	}
	out.at, out.length = at, p.interval
	out.setPayloads(payloads...)
	out.distortion = append(out.distortion[:0], p.encoder.Distortion()...)
	return true, nil
}
