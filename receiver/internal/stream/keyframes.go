package stream

import (
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/receiver/internal/playout"
)

// KeyFrames is what has been seen of a predictive track's. Times are the sender's.
type KeyFrames struct {
	// Latest is of any level. Until one is seen it is 0, where a talk has its first.
	Latest time.Duration

	observed bool
	lags     [2]time.Duration // the least of any packet, since the latest and before it
}

// Lag returns the soonest after its time that a frame has lately begun to leave.
func (k KeyFrames) Lag() time.Duration { return min(k.lags[0], k.lags[1]) }

func (k *KeyFrames) observe(p *wire.Packet, captured time.Duration, key bool) {
	if !k.observed {
		k.observed, k.lags = true, [2]time.Duration{p.Lag, p.Lag}
	}
	if key && captured > k.Latest {
		k.Latest, k.lags = captured, [2]time.Duration{p.Lag, k.lags[0]}
	}
	k.lags[0] = min(k.lags[0], p.Lag)
}

// KeyFrames returns those of a track.
func (s *Stream) KeyFrames(track int) KeyFrames { return s.tracks[track].keyFrames }

// Progress is how far a layer has come since it was joined.
type Progress struct {
	Started bool          // a key frame has begun to arrive, so there is a picture to lose
	Newest  time.Duration // the sender time of its latest frame
	Sent    time.Duration // and that at which its latest packet left
}

// Progress returns that of a layer of a predictive track.
func (s *Stream) Progress(layer int) Progress { return s.layers[layer].progress }

// observeFrame takes a first transmission.
func (l *layer) observeFrame(p *wire.Packet, captured time.Duration) {
	if l.track.predictive == nil {
		return
	}
	key := l.track.predictive.InKeyFrame(p.Payload)
	l.track.keyFrames.observe(p, captured, key)
	l.progress = Progress{Started: l.progress.Started || key, Newest: max(l.progress.Newest, captured), Sent: max(l.progress.Sent, captured+p.Lag)}
}

// Outgoing is a simulcast level that has been changed for another, and whose last
// frames are still to be received or repaired. The zero value is none.
type Outgoing struct {
	Level int
	Until time.Duration // the end of the last period that has any of them, or Never
}

// end returns the sender time from which a layer of the track is no longer needed.
func (o Outgoing) end(layer int) time.Duration {
	if layer+1 == o.Level {
		return o.Until
	}
	return playout.Never
}
