// Package strategy decides what a receiver holds of a broadcast. There is one
// strategy for each way of receiving:
//
//   - ReceiverDriven joins and leaves groups to fit its link (RLM).
//   - Relayed does the same through a relay, which repairs losses.
//   - NetworkDriven leaves the choice of layers to the routers (NLM).
//   - Offline takes all that a recording has.
//   - Idle waits for a sender.
//
// A strategy reads its stream and never changes it: it returns decisions, which the
// receiver carries out.
package strategy

import (
	"time"

	"github.com/layercast/layercast/internal/proto/feedback"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/receiver/internal/loss"
	"github.com/layercast/layercast/receiver/internal/playout"
	"github.com/layercast/layercast/receiver/internal/stream"
)

const (
	// decideInterval is the time between decisions while a sender is heard.
	decideInterval = 20 * time.Millisecond

	never = playout.Never
)

// Strategy is one way of receiving. Its methods are called from one goroutine.
type Strategy interface {
	// Start begins on a stream, which only Idle and Offline may be given as nil.
	// What is known of the link is kept from one start to the next.
	Start(s *stream.Stream)
	// Decide is called at the start, when the last decision expires, and when the
	// viewer chooses. It is never called without a stream.
	Decide(*Situation) Decision
	// Groups returns those to hold once the decision has been carried out, and when
	// to ask again. It is called often.
	Groups(now time.Duration) (groups wire.GroupSet, next time.Duration)
	// Stop undoes Start.
	Stop()
}

// Choice is the viewer's, as receiver.Choice describes it.
type Choice struct {
	Layers       int
	MaxRate      int
	SoundOnly    bool
	Swapped      bool
	SecondLayers int
}

// pinned returns the level that the viewer has chosen for a track, or 0.
func (c Choice) pinned(s *stream.Stream, track int) int {
	if track == stream.Main {
		return c.Layers
	}
	if second, ok := s.Find(wire.Video, 1); ok && track == second {
		return c.SecondLayers
	}
	return 0
}

// Situation is what a decision depends on, besides the stream.
type Situation struct {
	Now    time.Duration
	Choice Choice
	// MaxLoad is the bits a second that this machine can decode, or 0 for any.
	MaxLoad int
	// Unavailable has the groups that this host cannot join, or that are silent.
	Unavailable wire.GroupSet
	// Timing is what the last decision said.
	Timing stream.Timing

	// The rest is news since the last decision.
	Fates []loss.Fate
	Heard int // the highest level that another receiver has said it is trying
}

// Decision is what to hold, and how to play it.
type Decision struct {
	Levels [wire.MaxTracks]int // by the description's numbers
	// Outgoing has the levels of simulcast tracks that those are taking over from.
	Outgoing [wire.MaxTracks]stream.Outgoing
	// AnyLevel holds every level up to those, since any of them may arrive.
	AnyLevel bool
	Rate     int                 // of what is held, in IP bits a second
	Parity   [wire.MaxLayers]int // groups held steadily, for each layer
	Timing   stream.Timing

	Announce int    // the level of a join experiment to tell the others of, or 0
	Trouble  string // for the viewer to read
	// Path is a repairing path's news, valid until the next decision, or nil.
	Path *feedback.Status

	Expires time.Duration
}

// wants reports whether the viewer has a use for a track.
func (in *Situation) wants(s *stream.Stream, track int) bool {
	d := s.Description()
	if !s.Plays(track) {
		return false
	}
	sound, hasSound := s.Find(wire.Audio, 0)
	soundOnly := in.Choice.SoundOnly && hasSound && !in.Unavailable.Has(d.First(sound))
	return !soundOnly || d.Tracks[track].Media != wire.Video
}
