package strategy

import (
	"time"

	"github.com/layercast/layercast/internal/proto/membership"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/receiver/internal/stream"
)

// Idle holds only the base group, until a sender is heard.
type Idle struct {
	wall   func() time.Time
	stream *stream.Stream
	rejoin membership.Rejoin
}

// NewIdle returns the strategy, which times its rejoins by the wall clock.
func NewIdle(wall func() time.Time) *Idle { return &Idle{wall: wall} }

// Start implements Strategy.
func (i *Idle) Start(s *stream.Stream) { i.stream = s }

// Stop implements Strategy.
func (i *Idle) Stop() {}

// Decide leaves the delay alone, for what is still buffered.
func (i *Idle) Decide(in *Situation) Decision {
	d := Decision{AnyLevel: true, Timing: in.Timing, Expires: never}
	d.Levels[stream.Main] = 1
	return d
}

// Groups implements Strategy.
func (i *Idle) Groups(now time.Duration) (groups wire.GroupSet, next time.Duration) {
	var heard time.Duration
	if i.stream != nil {
		heard = i.stream.Heard()
	}
	out, next := i.rejoin.Step(i.wall(), now, heard)
	if !out {
		groups.Add(0)
	}
	return groups, next
}
