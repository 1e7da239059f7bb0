package sender

import (
	"fmt"
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/track"
)

const (
	// soundInterval is the length of a packet that the sound's rate assumes.
	soundInterval = 20 * time.Millisecond

	minSoundRate = 6_000
	maxSoundRate = 256_000
)

type audioInput struct {
	sound SoundSource
	codec track.AudioCodec
}

func (a audioInput) source() interface{ Live() bool } { return a.sound }

func (a audioInput) describe(overhead int) (wire.Track, error) {
	rate := a.sound.Rate()
	if rate < minSoundRate || rate > maxSoundRate {
		return wire.Track{}, fmt.Errorf("sound at %d bits a second is outside %dk to %dk", rate, minSoundRate/1000, maxSoundRate/1000)
	}
	return a.codec.Describe(rate + 8*overhead*int(time.Second/soundInterval)), nil
}

func (a audioInput) open(c producerConfig) (producer, error) {
	return &audioProducer{audioInput: a, clock: c.clock, file: fileAudioTimes{playhead: c.playhead}}, nil
}

type audioProducer struct {
	audioInput
	clock *clock
	live  liveAudioTimes
	file  fileAudioTimes
}

func (*audioProducer) frameIntervals() []time.Duration { return []time.Duration{soundInterval} }

func (p *audioProducer) produce(out *frame) (ok bool, err error) {
	packet, age, err := p.sound.Read()
	if err != nil {
		return false, err
	}
	if len(packet) > wire.MaxPayload {
		return false, fmt.Errorf("its source gave a packet of %d bytes, more than the %d allowed", len(packet), wire.MaxPayload)
	}
	out.length = p.codec.Duration(packet)
	if out.length == 0 {
		return false, fmt.Errorf("its source gave a malformed packet of %d bytes", len(packet))
	}
	now := p.clock.now()
	if p.sound.Live() {
		out.at, ok = p.live.stamp(now-age-out.length, out.length)
	} else {
		out.at, ok = p.file.stamp(now, out.length)
	}
	out.setPayloads(track.Payload{Data: packet})
	return ok, nil
}
