package sender

import (
	"cmp"
	"fmt"
	"image"
	"sync/atomic"
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/track"
)

// minBaseRate leaves the picture something after the sender's reports.
const minBaseRate = 16_000

type videoInput struct {
	Video
	codec         track.VideoCodec
	encoder       string
	networkDriven bool
}

func (v videoInput) source() interface{ Live() bool } { return v.Source }

func (v videoInput) config(rates []int, overhead int) track.VideoConfig {
	return track.VideoConfig{
		Format: v.Source.Format(), Policy: v.Policy, Rates: rates, Overhead: overhead,
		Encoder: v.encoder, NetworkDriven: v.networkDriven,
	}
}

func (v videoInput) describe(overhead int) (wire.Track, error) {
	config := v.config(v.Rates, overhead)
	described, err := v.codec.Describe(config)
	if err != nil {
		return wire.Track{}, err
	}
	described.Screen = config.Screen()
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
	if source, ok := v.Source.(track.EncoderReplacer); ok {
		encoder = source.ReplaceEncoder(encoder, v.config(c.rates, c.overhead))
	}
	format := v.Source.Format()
	p := &videoProducer{
		source: v.Source, encoder: encoder, picture: format.NewPicture(), interval: format.FrameTime(1),
		levels: c.levels, clock: c.clock, beginsClock: c.main, overload: overloadDetector{interval: format.FrameTime(1)},
	}
	p.limiter, _ = encoder.(track.LevelLimiter)
	p.lookahead, _ = encoder.(track.LookaheadEncoder)
	if p.lookahead != nil && !v.Source.Live() {
		p.hold = p.lookahead.Lookahead()
	}
	switch {
	case v.Source.Live():
		p.times = &liveVideoTimes{interval: p.interval}
	case c.main:
		times := &mainFileTimes{format: format, playhead: c.playhead, skips: c.fileSound}
		p.source, p.times = timedSource{v.Source, p.now, times}, times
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
	lookahead   track.LookaheadEncoder // the same, if it is one
	limiter     track.LevelLimiter     // likewise
	picture     *image.YCbCr
	interval    time.Duration
	times       videoTimes
	levels      *atomic.Int32
	clock       *clock
	beginsClock bool        // it has not begun yet
	encoding    atomic.Bool // it is waiting for the encoder, and not for the source
	overload    overloadDetector
	// hold makes a file's frames as late as the encoder would make a camera's, so
	// that pictures are read at their time, and a simulation shows the true delay.
	hold time.Duration

	newest time.Duration        // the time of the last picture
	busy   time.Duration        // that it took to encode
	coded  []track.EncodedFrame // the encoder's, not yet produced
	err    error                // that follows them
}

func (p *videoProducer) frameIntervals() []time.Duration { return p.encoder.FrameIntervals() }

func (p *videoProducer) Close() error { return p.encoder.Close() }

func (p *videoProducer) produce(out *frame) (ok bool, err error) {
	if len(p.coded) == 0 && p.err == nil {
		p.coded, p.err = p.encodeNext()
	}
	if len(p.coded) == 0 {
		return false, p.err
	}
	p.beginClock()
	f := p.coded[0]
	p.coded = p.coded[1:]
	age := int32(p.clock.timestamp(wire.VideoClock, p.newest) - f.Timestamp)
	out.at = wire.VideoClock.Duration(wire.VideoClock.Ticks(p.newest) - int64(age))
	out.length, out.hold = p.interval, p.hold
	out.setPayloads(f.Payloads...)
	out.distortion = append(out.distortion[:0], f.Distortion...)
	if p.limiter != nil {
		out.busy = p.busy
	}
	if p.lookahead != nil {
		out.trouble = p.lookahead.Trouble()
	}
	return true, nil
}

// encodeNext reads a picture, and returns the frames that it brings. The last ones
// come with the error that ended the source.
func (p *videoProducer) encodeNext() ([]track.EncodedFrame, error) {
	if err := p.source.Read(p.picture); err != nil {
		if p.lookahead == nil {
			return nil, err
		}
		frames, flushErr := p.lookahead.Flush()
		return frames, cmp.Or(flushErr, err)
	}
	began := p.now()
	// A file can wait for its first frame, however long the encoder takes to start.
	if p.source.Live() || p.lookahead == nil {
		p.beginClock()
	}
	at, ok := p.times.stamp(began)
	if !ok {
		return nil, nil
	}
	p.newest = at
	if p.limiter != nil {
		p.limiter.LimitLevels(int(p.levels.Load()))
	}
	p.encoding.Store(true)
	frames, err := p.encoder.Encode(p.picture, p.clock.timestamp(wire.VideoClock, at))
	p.encoding.Store(false)
	p.busy = p.now() - began
	if p.lookahead != nil && p.overload.add(at, began, p.now()) {
		p.lookahead.Hurry()
	}
	return frames, err
}

func (p *videoProducer) beginClock() {
	if p.beginsClock {
		p.clock.begin()
		p.beginsClock = false
	}
}

// now stands at 0 until the clock has begun.
func (p *videoProducer) now() time.Duration {
	if p.beginsClock {
		return 0
	}
	return p.clock.now()
}
