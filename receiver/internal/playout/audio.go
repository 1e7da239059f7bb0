package playout

import (
	"time"

	"github.com/layercast/layercast/internal/track"
)

// Sound is one coded packet, due now.
type Sound struct {
	Packet   []byte
	Time     time.Duration
	Duration time.Duration
}

// Audio plays a sound track: each packet at its time, in order, or never.
type Audio struct {
	codec  track.AudioCodec
	output func(Sound) error
	buffer buffer
	counts Counts
	ends   time.Duration // sender time at which the last packet taken ends
}

// NewAudio returns a player whose output must not keep a packet.
func NewAudio(codec track.AudioCodec, output func(Sound) error) *Audio {
	return &Audio{codec: codec, output: output}
}

// Counts implements Player.
func (a *Audio) Counts() Counts { return a.counts }

// Add implements Player.
func (a *Audio) Add(p track.Packet) {
	if a.buffer.full() || a.codec.Duration(p.Data) == 0 {
		a.counts.Rejected++
		return
	}
	a.buffer.add(p)
}

func (a *Audio) next() time.Duration { return a.buffer.next() }

func (a *Audio) play(behind time.Duration) error {
	defer a.buffer.drop(1)
	p := a.buffer.packets[0]
	length, started := a.codec.Duration(p.Data), a.ends > 0
	if started && p.Time < a.ends-length/2 {
		return nil // it was counted as missing when a later one overtook it
	}
	if started {
		a.counts.Missing += uint64((p.Time - a.ends + length/2) / length)
	}
	a.ends = p.Time + length
	if behind > maxBehind {
		a.counts.Missing++
		return nil
	}
	a.counts.Played++
	return a.output(Sound{Packet: p.Data, Time: p.Time, Duration: length})
}
