package sender

import (
	"time"

	"github.com/layercast/layercast/internal/proto/feedback"
	"github.com/layercast/layercast/internal/proto/wire"
)

// adapt tells the shedder how the link and the encoders are doing, and carries out
// what it decides.
func (s *Sender) adapt(now time.Duration) {
	if s.uplink.queueDue(now) {
		s.uplink.observeQueue(feedback.Queued(s.network), now)
	}
	if !s.uplink.due(now) {
		return
	}
	carried, tooSlow := s.uplink.judge(s.meter.uplink, rateOf(s.description), now)
	s.shedder.observeLink(carried, tooSlow, now)
	if now >= s.loadAt {
		s.loadAt = now + encoderWindow
		load := 0.0
		for _, t := range s.tracks {
			load = max(load, t.load.close())
		}
		s.shedder.observeLoad(load, rateOf(s.description), now)
	}

	before := s.description.Silent()
	if s.shedder.apply(s.description) {
		s.followDescription()
	}
	if s.description.Silent() != before {
		s.reporter.describeNow()
	}
}

// followDescription has every part send what the description now says.
func (s *Sender) followDescription() {
	d := s.description
	s.pacer.silent = d.Silent()
	for i, t := range s.tracks {
		t.packetiser.follow(&d.Tracks[i], s.peakRateOf(&d.Tracks[i]))
		t.levels.Store(int32(levelsSent(&d.Tracks[i])))
	}
}

// peakRateOf returns what the rest of the broadcast leaves for a track's bursts, or
// 0 if there is no limit.
func (s *Sender) peakRateOf(t *wire.Track) int {
	peak := s.shedder.peakRate()
	if peak == 0 {
		return 0
	}
	return max(peak-rateOf(s.description), 0) + layersRate(t)
}

func (s *Sender) sheddingTrouble() string {
	names := make([]string, len(s.tracks))
	for i, t := range s.tracks {
		names[i] = t.name
	}
	return s.shedder.trouble(s.description, names)
}
