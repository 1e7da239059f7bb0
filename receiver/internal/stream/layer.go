package stream

import (
	"time"

	"github.com/layercast/layercast/internal/fec/parity"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/track"
	"github.com/layercast/layercast/receiver/internal/loss"
	"github.com/layercast/layercast/rlm"
)

// layer is one RTP stream and its parity.
type layer struct {
	track  *boundTrack
	number int // within its track

	joined   bool
	since    time.Duration
	wasLeft  bool // and so packets of an earlier join may still be in a queue
	losses   loss.Detector
	parity   *parity.Decoder
	progress Progress
}

func (l *layer) hold(joined bool, now time.Duration) {
	if l.joined != joined {
		l.joined, l.since, l.progress = joined, now, Progress{}
		l.wasLeft = l.wasLeft || !joined
		l.losses.Restart()
	}
}

func (l *layer) deliver(p *wire.Packet, captured time.Duration) {
	l.track.player.Add(track.Packet{
		Payload:  track.Payload{Layer: l.number, Marker: p.Marker, Data: p.Payload},
		Sequence: p.Sequence, Timestamp: p.Timestamp, Time: captured,
	})
}

// Joined reports whether a layer is held, and since when that has been so.
func (s *Stream) Joined(layer int) (joined bool, since time.Duration) {
	return s.layers[layer].joined, s.layers[layer].since
}

// Lack returns how many of a period's source packets a layer is missing, and how
// many more packets of any kind would restore them.
func (s *Stream) Lack(layer int, period int64) (missing, deficit int) {
	l := &s.layers[layer]
	if s.description.Layout.End(period-1) >= l.track.outgoing.end(l.number) {
		return 0, 0
	}
	described, _ := s.description.Layer(layer)
	return l.parity.Lack(period, described.Block())
}

// Settle counts and appends the fates that have become known. Excused losses are
// not the network's, and go uncounted, except in a recording: it lacks them all the same.
func (s *Stream) Settle(fates []loss.Fate, now time.Duration, excused bool) []loss.Fate {
	excused = excused && !s.offline
	main := s.description.Tracks[Main].Level(s.Level(Main))
	for n := range s.layers {
		known := len(fates)
		fates = s.layers[n].losses.Settle(fates, now, excused)
		for _, fate := range fates[known:] {
			count(&s.counters.All, fate)
			if fate.Repaired {
				s.counters.Repaired++
			}
			if n == main.End-1 {
				count(&s.counters.Top, fate)
			}
			if n == main.First {
				s.reception.fate(fate.Lost)
			}
		}
	}
	return fates
}

func count(t *rlm.Tally, fate loss.Fate) {
	if !fate.Lost {
		t.Received++
		return
	}
	t.Lost++
	if !fate.PreviousLost {
		t.Runs++
	}
}
