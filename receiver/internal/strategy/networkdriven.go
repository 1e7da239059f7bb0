package strategy

import (
	"time"

	"github.com/layercast/layercast/internal/fec/planner"
	"github.com/layercast/layercast/internal/proto/nlm"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/receiver/internal/stream"
)

const (
	// retransmitDelay leaves time to notice a loss and ask for it a few times.
	retransmitDelay = 600 * time.Millisecond
	// settleTime keeps the losses of a layer that routers are dropping from
	// passing for the link's own, which would raise the delay for nothing.
	settleTime = 2 * time.Second
)

// NetworkDriven holds the one group of a broadcast whose layers the routers thin
// out. It only picks which of them to show.
type NetworkDriven struct {
	network *nlm.Receiver
	latency time.Duration
	repairs bool // losses are asked for
	channel planner.Estimator

	stream  *stream.Stream
	trouble string
}

// NewNetworkDriven returns the strategy, which buffers for at most the latency.
func NewNetworkDriven(network *nlm.Receiver, latency time.Duration, repairs bool) *NetworkDriven {
	return &NetworkDriven{network: network, latency: latency, repairs: repairs}
}

func talkOf(s *stream.Stream, patience time.Duration, passive bool) nlm.Talk {
	ssrc, from := s.Sender()
	return nlm.Talk{SSRC: ssrc, From: from, Description: s.Description(), Patience: patience, Passive: passive}
}

// Start opens the ports of retransmission, as far as the host allows.
func (n *NetworkDriven) Start(s *stream.Stream) {
	n.stream, n.trouble = s, ""
	if err := n.network.Follow(talkOf(s, min(retransmitDelay, n.latency), !n.repairs)); err != nil {
		n.trouble = "Some losses cannot be repaired: " + err.Error() + "."
	}
}

// Stop implements Strategy.
func (n *NetworkDriven) Stop() { _ = n.network.Stop() } // the ports are given up all the same

// Groups implements Strategy.
func (n *NetworkDriven) Groups(time.Duration) (groups wire.GroupSet, next time.Duration) {
	groups.Add(0)
	return groups, never
}

// Decide gives sound the first claim on any limit of rate, and then the larger picture.
func (n *NetworkDriven) Decide(in *Situation) Decision {
	d := Decision{Trouble: n.trouble, Expires: in.Now + decideInterval}
	steady := true
	for _, weight := range [...]int{0, largeWeight, smallWeight} {
		for i, t := range n.stream.Description().Tracks {
			if n.stream.Plays(i) && weight == weightOf(n.stream, i, in.Choice) {
				d.Levels[i] = n.show(i, in, d.Rate)
				d.Rate += t.Level(d.Levels[i]).Rate
				steady = steady && n.settled(i, d.Levels[i], in.Now)
			}
		}
	}
	if steady {
		for _, fate := range in.Fates {
			n.channel.Add(fate.Lost, fate.PreviousLost)
		}
	}
	if n.channel.Channel(in.Now).Loss > 0 && n.repairs {
		d.Timing.Repair = retransmitDelay
	}
	return d
}

// show returns a track's level: its base layer, and each further one of which
// enough arrives and for which the limits leave room beside the rate spent.
func (n *NetworkDriven) show(track int, in *Situation, spent int) (level int) {
	description := n.stream.Description()
	wanted := in.wants(n.stream, track)
	pinned := in.Choice.pinned(n.stream, track)
	for layer, l := range description.Tracks[track].Layers {
		spent += l.Rate
		within := func(limit int) bool { return layer == 0 || limit == 0 || spent <= limit }
		pinnedBelow := pinned > 0 && layer >= pinned
		wanted = wanted && within(in.Choice.MaxRate) && within(in.MaxLoad) && !pinnedBelow
		arrives := n.network.Show(description.First(track)+layer, wanted)
		if wanted = wanted && (arrives || layer == 0); wanted {
			level++
		}
	}
	return level
}

// settled reports whether a track has kept its level for long enough to judge loss.
func (n *NetworkDriven) settled(track, level int, now time.Duration) bool {
	if level == 0 || level != n.stream.Level(track) {
		return true
	}
	_, since := n.stream.Joined(n.stream.Description().First(track) + level - 1)
	return now-since > settleTime
}
