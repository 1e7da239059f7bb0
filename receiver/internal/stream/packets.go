package stream

import (
	"time"

	"github.com/layercast/layercast/internal/proto/feedback"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/receiver/internal/loss"
	"github.com/layercast/layercast/receiver/internal/playout"
	"github.com/layercast/layercast/rlm"
)

// blockLifetime is how many periods a block's parity can go on arriving.
const blockLifetime = wire.MaxEpochs + 2

func (s *Stream) timeOf(group int, timestamp uint32, now time.Duration) time.Duration {
	return s.clock.TimeOf(s.description.ClockOf(group), timestamp, now)
}

// Owns reports whether a packet is of this run.
func (s *Stream) Owns(p *wire.Packet, d Datagram) bool {
	if p.SSRC != s.ssrc || d.From != s.from {
		return false
	}
	return s.clock.Plausible(s.timeOf(d.Group, p.Timestamp, d.At)+p.Lag, d.At)
}

// Add takes a packet that the stream owns. It returns its arrival, without the
// size, unless it is malformed, a duplicate, a repair, or of a layer not held.
func (s *Stream) Add(p *wire.Packet, d Datagram) (arrival rlm.Arrival, ok bool) {
	if !s.belongsIn(p, d.Group) {
		s.counters.Rejected++
		return arrival, false
	}
	at := s.timeOf(d.Group, p.Timestamp, d.At)
	if p.Type == wire.ProbeType {
		sent := at + p.Lag
		return rlm.Arrival{Time: d.At, Sent: sent, Queue: s.clock.Observe(sent, d.At), Probe: int(p.Position) + 1}, true
	}
	n, isParity := s.description.LayerOf(d.Group)
	switch {
	case !s.layers[n].joined:
		return arrival, false
	case isParity:
		return s.addParity(n, p, at, d.At), true
	case d.Repaired:
		s.addResent(n, p, at, d.At)
		return arrival, false
	}
	return s.addSource(n, p, at, d.At)
}

// belongsIn reports whether a packet is of the kind that a group carries.
func (s *Stream) belongsIn(p *wire.Packet, group int) bool {
	switch {
	case group >= s.description.FirstProbe():
		return p.Type == wire.ProbeType && p.Position < wire.ProbePackets
	case group >= len(s.layers):
		return p.Type == wire.ParityType
	}
	return p.Type == wire.LayerType(group)
}

func (s *Stream) addSource(n int, p *wire.Packet, captured, now time.Duration) (arrival rlm.Arrival, ok bool) {
	l := &s.layers[n]
	if l.wasLeft && !l.losses.Started() && s.clock.Arrival(captured+p.Lag) < l.since {
		// It was queued before the layer was left, so the gap after it is no loss.
		s.addResent(n, p, captured, now)
		return s.observe(captured+p.Lag, now), true
	}
	if !l.losses.Started() && n > 0 {
		s.timeJoin(n, now-l.since)
	}
	if s.offline && l.losses.Lost(p.Sequence) {
		// A recording does not say what a relay resent. That shows only by coming late.
		s.addResent(n, p, captured, now)
		return arrival, false
	}
	first, news := l.losses.Add(p.Sequence)
	if !first {
		return arrival, false
	}
	arrival = s.observe(captured+p.Lag, now)
	period := s.advance(s.blockTime(n, captured, p.Lag))
	if n == s.reportedLayer() {
		s.reception.packet(now - captured)
	}
	s.observeTransit(n, captured, p.Lag, now)
	l.observeFrame(p, captured)
	if news {
		l.deliver(p, captured)
	}
	s.addRestored(n, l.parity.AddSource(p, period), period, now)
	return arrival, true
}

// addResent takes a packet that the network has repaired. With it, parity may restore others.
func (s *Stream) addResent(n int, p *wire.Packet, captured, now time.Duration) {
	s.addRepair(n, p, captured)
	period := s.advance(s.blockTime(n, captured, p.Lag))
	s.addRestored(n, s.layers[n].parity.AddSource(p, period), period, now)
}

// addParity takes a packet that is stamped with the end of its period.
func (s *Stream) addParity(n int, p *wire.Packet, end, now time.Duration) rlm.Arrival {
	arrival := s.observe(end+p.Lag, now)
	period := s.advance(end) - 1
	restored, err := s.layers[n].parity.AddParity(p.Payload, period)
	if err != nil {
		s.counters.Rejected++
	}
	s.addRestored(n, restored, period, now)
	return arrival
}

func (s *Stream) addRestored(n int, packets []wire.Packet, period int64, now time.Duration) {
	for i := range packets {
		captured := s.timeOf(n, packets[i].Timestamp, now)
		if !s.mayBeInPeriod(n, captured, period) {
			s.counters.Rejected++ // restored from damaged parity
			continue
		}
		s.addRepair(n, &packets[i], captured)
	}
}

func (s *Stream) blockTime(n int, captured, lag time.Duration) time.Duration {
	_, described := s.description.Layer(n)
	return described.BlockTime(captured, lag)
}

// mayBeInPeriod reports whether a frame of layer n can have a packet in a period's block.
func (s *Stream) mayBeInPeriod(n int, captured time.Duration, period int64) bool {
	layout := s.description.Layout
	return layout.PeriodOf(captured) <= period && period <= layout.PeriodOf(s.blockTime(n, captured, wire.MaxLag))
}

func (s *Stream) addRepair(n int, p *wire.Packet, captured time.Duration) {
	news, wasLost := s.layers[n].losses.Repair(p.Sequence)
	if wasLost {
		s.counters.Repaired++
	}
	if news {
		s.layers[n].deliver(p, captured)
	}
}

// observeTransit tells the playout of a packet of layer n. Lag within its track's Delay
// is allowed for already.
func (s *Stream) observeTransit(n int, captured, lag, arrived time.Duration) {
	_, described := s.description.Layer(n)
	s.playout.Observe(captured+min(lag, described.Delay), arrived, s.clock.Arrival(0))
}

func (s *Stream) observe(sent, arrived time.Duration) rlm.Arrival {
	s.heard, s.queue = max(s.heard, arrived), s.clock.Observe(sent, arrived)
	return rlm.Arrival{Time: arrived, Sent: sent, Queue: s.queue}
}

// advance returns the period of a sender time, and forgets the blocks for which no
// more parity can come.
func (s *Stream) advance(at time.Duration) (period int64) {
	period = s.description.Layout.PeriodOf(at)
	if period > s.period {
		s.period = period
		for n := range s.layers {
			s.layers[n].parity.Forget(period - blockLifetime)
		}
	}
	return period
}

// timeJoin learns from the wait for a layer's first packet, part of which was
// for that packet to be sent.
func (s *Stream) timeJoin(n int, waited time.Duration) {
	described, _ := s.description.Layer(n)
	between := s.description.Layout.Period / time.Duration(described.Block())
	s.joinLatency = min(s.joinLatency, max(waited-between/2, 0))
}

// JoinLatency returns how long a join takes, or 0 if none has been timed.
func (s *Stream) JoinLatency() (latency time.Duration, timed bool) {
	if s.joinLatency == playout.Never {
		return 0, false
	}
	return s.joinLatency, true
}

// AddPathStatus takes a repairing path's news. It appends an arrival and fates for
// each PET packet, since those stand in for the first transmissions.
func (s *Stream) AddPathStatus(status *feedback.Status, now time.Duration, arrivals []rlm.Arrival, fates []loss.Fate) ([]rlm.Arrival, []loss.Fate) {
	s.counters.Repaired += uint64(status.Repaired)
	if status.PET {
		// The gaps in a layer's numbers say nothing now, nor when PET ends.
		for n := range s.layers {
			s.layers[n].losses.Restart()
		}
	}
	for _, p := range status.Packets {
		arrived := max(now-p.Age, 0)
		captured := s.timeOf(p.Layer, p.Timestamp, arrived)
		if !s.clock.Plausible(captured+p.Lag, arrived) {
			continue
		}
		arrival := s.observe(captured+p.Lag, arrived)
		arrival.Size = p.Size
		arrivals = append(arrivals, arrival)
		s.observeTransit(min(p.Layer, len(s.layers)-1), captured, p.Lag, arrived)

		s.counters.All.Received++
		s.counters.All.Lost += uint64(p.Lost)
		for i := range p.Lost + 1 {
			fates = append(fates, loss.Fate{Lost: i < p.Lost, PreviousLost: i > 0})
		}
	}
	return arrivals, fates
}
