package strategy

import (
	"cmp"
	"time"

	"github.com/layercast/layercast/internal/proto/nlm"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/receiver/internal/stream"
	"github.com/layercast/layercast/transport"
)

// Offline takes all that a recording has, and sends nothing.
type Offline struct {
	network *nlm.Receiver
	groups  wire.GroupSet
	stream  *stream.Stream
}

// NewOffline returns the strategy. It holds every group that the session could
// have, since any that comes before the description may turn out to be needed.
func NewOffline(network *nlm.Receiver, session transport.Session) *Offline {
	o := &Offline{network: network}
	for n := range wire.GroupsAt(session.Addr) {
		o.groups.Add(n)
	}
	return o
}

// Start listens to the retransmissions of a network-driven broadcast.
func (o *Offline) Start(s *stream.Stream) {
	o.stream = s
	if s != nil && s.Description().NetworkDriven {
		_ = o.network.Follow(talkOf(s, retransmitDelay, true)) // a recording refuses no join
	}
}

// Stop implements Strategy.
func (o *Offline) Stop() { _ = o.network.Stop() }

// Decide implements Strategy.
func (o *Offline) Decide(in *Situation) Decision {
	d := Decision{AnyLevel: true, Expires: in.Now + decideInterval}
	for i, t := range o.stream.Description().Tracks {
		if !o.stream.Plays(i) {
			continue
		}
		d.Levels[i] = t.Levels()
		if pinned := cmp.Or(in.Choice.pinned(o.stream, i), in.Choice.Layers); pinned > 0 {
			d.Levels[i] = min(d.Levels[i], pinned)
		}
	}
	return d
}

// Groups implements Strategy.
func (o *Offline) Groups(time.Duration) (wire.GroupSet, time.Duration) { return o.groups, never }
