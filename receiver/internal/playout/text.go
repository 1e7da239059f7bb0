package playout

import (
	"time"

	"github.com/layercast/layercast/internal/track"
)

// Text plays a track of captions. A packet is played however late it is, since
// its cues carry their own times.
type Text struct {
	decoder track.TextDecoder
	output  func(track.Cue) error
	buffer  buffer
	counts  Counts
}

// NewText returns a player.
func NewText(codec track.TextCodec, output func(track.Cue) error) *Text {
	return &Text{decoder: codec.NewDecoder(), output: output}
}

// Counts implements Player.
func (t *Text) Counts() Counts { return t.counts }

// Add implements Player.
func (t *Text) Add(p track.Packet) {
	if t.buffer.full() {
		t.counts.Rejected++
		return
	}
	t.buffer.add(p)
}

func (t *Text) next() time.Duration { return t.buffer.next() }

func (t *Text) play(time.Duration) error {
	defer t.buffer.drop(1)
	cues, err := t.decoder.Decode(&t.buffer.packets[0])
	if err != nil {
		t.counts.Rejected++
	}
	for _, cue := range cues {
		t.counts.Played++
		if err := t.output(cue); err != nil {
			return err
		}
	}
	return nil
}
