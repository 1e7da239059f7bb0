package receiver

import (
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/track/opus"
)

// sounds plays the sound track: each packet at its time, in order, or never.
type sounds struct {
	speaker  Speaker
	counters *counters
	buffer   buffer

	started bool
	ends    time.Duration // sender time at which the last packet played ends
}

func (s *sounds) add(_ int, p *wire.Packet, at time.Duration) {
	if s.buffer.full() || (opus.Codec{}).Duration(p.Payload) == 0 {
		s.counters.rejected++
		return
	}
	s.buffer.add(0, p, at)
}

func (s *sounds) next() time.Duration {
	if len(s.buffer.items) == 0 {
		return never
	}
	return s.buffer.items[0].at
}

func (s *sounds) play(behind time.Duration) error {
	defer s.buffer.drop(1)
	item := s.buffer.items[0]
	length := (opus.Codec{}).Duration(item.data)
	if behind > mostBehind || s.started && item.at < s.ends-length/2 {
		return nil
	}
	if s.started {
		s.counters.soundMissing += uint64((item.at - s.ends + length/2) / length)
	}
	s.started, s.ends = true, item.at+length
	s.counters.soundPlayed++
	return s.speaker.Play(Sound{Packet: item.data, Time: item.at, Duration: length})
}
