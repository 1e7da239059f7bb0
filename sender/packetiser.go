package sender

import (
	"math"
	"math/rand/v2"
	"sort"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/fec/parity"
	"github.com/layercast/layercast/internal/proto/wire"
)

const (
	// trainBytes is how much of a frame leaves back to back: enough for a
	// receiver to time its bottleneck, too little to fill a switch's buffer.
	trainBytes = 5000
	// burstFactor is how much faster than the top rate a frame's trains leave.
	burstFactor = 4
	// longestBurst is the most of a layer's rate that leaves together. A frame
	// that stands for longer is spread, or it would overflow a queue.
	longestBurst = 150 * time.Millisecond
	// parityTick rounds parity's times, so that packets share a wake-up.
	parityTick = 4 * time.Millisecond
	// closeGrace is how long a period waits for a frame still being encoded.
	closeGrace = 50 * time.Millisecond
	// smoothing is the weight of one period in what the description reports.
	smoothing = 0.125
)

// striper turns one track's frames into packets of layers and parity, and schedules them.
type striper struct {
	description *wire.Description
	track       *wire.Track
	first       int // the track's lowest layer
	clock       wire.Clock
	pacer       *pacer
	layers      []layer
	topRate     int

	open   bool // a period has packets
	period int64
	free   time.Duration // when the last frame's trains will have left
	last   time.Duration // that frame's own time
	gap    time.Duration // from the frame before it
	late   time.Duration // how long after it the frame came
}

type layer struct {
	sequence wire.Sequence
	due      time.Duration // of its latest packet, which no other may overtake
	encoder  *parity.Encoder

	packets, longest        int // in the open period
	meanPackets, meanLength float64
}

func newStriper(d *wire.Description, track int, pacer *pacer, cadence []time.Duration, random *rand.Rand) *striper {
	first := d.First(track)
	s := &striper{description: d, track: &d.Tracks[track], first: first, clock: d.ClockOf(first), pacer: pacer}
	headers := float64(pacer.overhead())
	for n, l := range s.track.Layers {
		s.topRate += l.Rate
		// Until it is measured, assume that each frame's bytes are split evenly.
		every := max(cadence[n], time.Millisecond).Seconds()
		bytes := float64(l.Rate) / 8 * every
		packets := math.Ceil(bytes / (wire.MaxPayload + headers))
		s.layers = append(s.layers, layer{
			sequence: wire.Sequence(random.Uint32()), encoder: parity.NewEncoder(d.Layout),
			meanPackets: packets * d.Layout.Period.Seconds() / every, meanLength: max(bytes/packets-headers, 0),
		})
		s.describe(n)
	}
	return s
}

func (s *striper) describe(n int) {
	l, described := &s.layers[n], &s.track.Layers[n]
	described.Packets = int(math.Round(l.meanPackets))
	described.ParitySize = int(l.meanLength) + parity.Overhead + s.pacer.overhead()
}

// parityRate returns the IP bits a second of all parity groups.
func (s *striper) parityRate() int {
	layout, rate := s.description.Layout, 0.0
	for _, l := range s.track.Layers {
		rate += float64(layout.Rows(l.Block())) * l.ParityRate(layout.Period)
	}
	return int(min(rate, math.MaxInt32/4))
}

func (s *striper) addFrame(f *frame) error {
	d := s.description
	if period := d.Layout.PeriodOf(f.at); !s.open || period != s.period {
		if err := s.closePeriod(); err != nil {
			return err
		}
		s.open, s.period = true, period
	}
	if s.first == 0 {
		s.pacer.meter.frames++
		d.Newest = f.at
	}
	if len(f.distortion) > 0 {
		s.track.Distortion = f.distortion[0]
		for n := range s.layers {
			s.track.Layers[n].Distortion = f.distortion[n+1]
		}
	}

	now := s.pacer.clock.now()
	spread := min(f.at-s.last, s.gap, time.Second) - longestBurst // not for one stall
	s.last, s.gap, s.late = f.at, f.at-s.last, now-f.at
	due, train := max(now, s.free), 0
	for i, payload := range f.payloads {
		if train >= trainBytes {
			due, train = due+s.burstTime(train), 0
		}
		l := &s.layers[payload.Layer]
		last := i+1 == len(f.payloads) || f.payloads[i+1].Layer != payload.Layer
		packet := wire.Packet{
			Type: wire.LayerType(s.first + payload.Layer), Sequence: l.sequence, Timestamp: s.pacer.clock.timestamp(s.clock, f.at),
			Marker: last && s.track.Codec == wire.CodecPVH, Payload: payload.Data,
		}
		l.sequence++
		l.packets, l.longest = l.packets+1, max(l.longest, len(payload.Data))
		full := l.encoder.Add(&packet)
		l.due = max(l.due, due+spreadOver(spread, f.payloads, i))
		s.pacer.add(&packet, s.first+payload.Layer, f.at, l.due)
		train += len(payload.Data)
		if full {
			if err := s.closeBlock(payload.Layer); err != nil {
				return err
			}
		}
	}
	s.free = due
	return nil
}

// spreadOver returns when payload i leaves, if its layer is spread over a span.
func spreadOver(span time.Duration, payloads []codec.Payload, i int) time.Duration {
	if span <= 0 {
		return 0
	}
	start := func(layer int) int {
		return sort.Search(len(payloads), func(j int) bool { return payloads[j].Layer >= layer })
	}
	first, end := start(payloads[i].Layer), start(payloads[i].Layer+1)
	return span * time.Duration(i-first) / time.Duration(end-first)
}

func (s *striper) burstTime(bytes int) time.Duration {
	return 8 * time.Duration(bytes) * time.Second / burstFactor / time.Duration(s.topRate)
}

// next returns when closeDue has work, if no frame comes first.
func (s *striper) next() time.Duration {
	if !s.open {
		return never
	}
	return s.description.Layout.End(s.period) + s.late + closeGrace
}

// closeDue sends the parity that no frame has come to set off.
func (s *striper) closeDue(now time.Duration, ended bool) error {
	if !ended && now < s.next() {
		return nil
	}
	return s.closePeriod()
}

func (s *striper) closePeriod() error {
	if !s.open {
		return nil
	}
	for n := range s.layers {
		if err := s.closeBlock(n); err != nil {
			return err
		}
		l := &s.layers[n]
		l.meanPackets += smoothing * (float64(l.packets) - l.meanPackets)
		if l.packets > 0 {
			l.meanLength += smoothing * (float64(l.longest) - l.meanLength)
		}
		l.packets, l.longest = 0, 0
		s.describe(n)
	}
	s.open = false
	return nil
}

// closeBlock spreads each group's packets evenly over its epoch's window, out
// of step with the other groups, so that any set of groups is a smooth flow.
func (s *striper) closeBlock(n int) error {
	k, rows, err := s.layers[n].encoder.Close()
	if err != nil {
		return err
	}
	const goldenRatio = 0.6180339887
	layout := s.description.Layout
	end := wire.VideoClock.Round(layout.End(s.period))
	packet := wire.Packet{Type: wire.ParityType, Timestamp: s.pacer.clock.timestamp(wire.VideoClock, end)}
	for g, group := range layout.Groups {
		number, count := s.description.ParityGroup(s.first+n, g), group.Packets(k)
		from, to := layout.Window(group.Epoch)
		_, phase := math.Modf(goldenRatio * float64(number))
		for i, row := range rows[:count] {
			into := time.Duration((float64(i) + phase) / float64(count) * float64(to-from))
			packet.Payload = row
			s.pacer.add(&packet, number, end, end+from+into.Truncate(parityTick))
		}
		rows = rows[count:]
	}
	return nil
}
