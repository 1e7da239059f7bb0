package receiver

import (
	"time"

	"github.com/layercast/layercast/internal/proto/nlm"
)

const (
	// retransmitDelay leaves time to notice a loss and ask for it a few times.
	retransmitDelay = 600 * time.Millisecond
	// settleTime keeps the losses of a layer that routers are dropping from
	// passing for the link's own, which would raise the delay for nothing.
	settleTime = 2 * time.Second
)

// drive stands in for step where the network chooses the layers. The receiver
// then only picks which of them to show.
func (u *subscriber) drive(s *stream, network *nlm.Receiver, now time.Duration) (next time.Duration, err error) {
	if !network.Following() {
		err = network.Follow(nlm.Talk{
			SSRC: s.ssrc, From: s.from, Description: s.description,
			Patience: min(retransmitDelay, u.config.Latency), Passive: u.config.Offline || u.config.Repair == RepairNone,
		})
	}
	if err != nil || u.config.Offline || now < u.decideAt {
		return u.decideAt, err
	}
	u.decideAt = now + decideInterval
	u.load.review(now, u.shownRate)
	steady := true
	u.shownRate = 0
	for _, r := range [...]role{soundTrack, mainPicture, secondPicture} {
		if t := s.tracks[r]; t != nil {
			before := s.level(r)
			u.show(s, r, network, now)
			if level := s.level(r); t.pictures != nil && level != before {
				t.pictures.setLevel(level)
			} else if level > 0 {
				steady = steady && now-s.layers[t.first+level-1].since > settleTime
			}
		}
	}
	s.settle(now, now < u.load.excused, func(lost, previousLost bool) {
		if steady {
			u.meter.Add(lost, previousLost)
		}
	})
	s.playout.timing.repair = 0
	if u.meter.Channel(now).Loss > 0 && u.config.Repair != RepairNone {
		s.playout.timing.repair = retransmitDelay
	}
	return u.decideAt, nil
}

// show holds a track's base layer, and each further one of which enough arrives.
func (u *subscriber) show(s *stream, r role, network *nlm.Receiver, now time.Duration) {
	t := s.tracks[r]
	wanted := r == soundTrack || !u.choice.SoundOnly || s.tracks[soundTrack] == nil
	for n, l := range s.described(r).Layers {
		within := func(limit int) bool { return n == 0 || limit == 0 || u.shownRate+l.Rate <= limit }
		wanted = wanted && within(u.choice.MaxRate) && within(u.load.limit) && (r != mainPicture || u.choice.Layers == 0 || n < u.choice.Layers)
		wanted = network.Show(t.first+n, wanted) || wanted && n == 0
		if s.hold(t.first+n, wanted, now); wanted {
			u.shownRate += l.Rate
		}
	}
}
