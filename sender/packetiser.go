package sender

import (
	"math"
	"math/rand/v2"
	"slices"
	"sort"
	"time"

	"github.com/layercast/layercast/internal/fec/parity"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/track"
)

const (
	// burstFactor is how much faster than the track's rate a frame's trains leave.
	burstFactor = 4
	// minBurstFactor holds on a slow link, so that a large frame delays the next ones
	// only briefly.
	minBurstFactor = 1.1
	// maxBurst is the most of a layer's rate that leaves together. A frame that
	// stands for longer is spread, or it would overflow a queue.
	maxBurst = 150 * time.Millisecond
	// maxSpreadInterval caps the frame interval that a frame is spread over.
	maxSpreadInterval = time.Second
	// parityTick rounds parity's times, so that packets share a wake-up.
	parityTick = 4 * time.Millisecond
	// closeGrace is how long a period waits for a frame still being encoded.
	closeGrace = 50 * time.Millisecond
	// goldenRatio spaces any run of groups' phases about evenly.
	goldenRatio = 0.6180339887
)

// packetiser turns one track's frames into packets of layers and parity, and
// says when each is to leave. It hands them to a schedule function, which must
// copy their payloads.
type packetiser struct {
	layout    wire.Layout
	clock     *clock // for timestamps only
	rtpClock  wire.Clock
	burstRate int // at which a frame's trains leave, in bits a second
	layers    []layer

	distortion []float64 // of the last frame, at each level from 0

	open   bool // a period has packets
	period int64

	trainsEnd time.Duration // when the last frame's trains will have left
	last      time.Duration // that frame's own time
	interval  time.Duration // from the frame before it
	grace     time.Duration // how long after its end a period may still get a frame
}

type layer struct {
	group       int // its number in the session
	parityGroup int // that of its first parity group
	sentParity  int // how many of those send
	shed        bool
	sequence    wire.Sequence
	due         time.Duration // of its latest packet, which no other may overtake
	parity      *parity.Encoder
	size        blockSize
}

// newPacketiser is for track i of a description, whose layers have frames at
// the given intervals. Overhead is the bytes added to each payload.
func newPacketiser(d *wire.Description, i int, intervals []time.Duration, overhead int, clock *clock, random *rand.Rand) *packetiser {
	p := &packetiser{layout: d.Layout, clock: clock, rtpClock: d.Tracks[i].Clock()}
	for n, l := range d.Tracks[i].Layers {
		group := d.First(i) + n
		p.layers = append(p.layers, layer{
			group: group, parityGroup: d.ParityGroup(group, 0),
			sequence: wire.Sequence(random.Uint32()), parity: parity.NewEncoder(d.Layout),
			size: estimateBlockSize(l.Rate, intervals[n], d.Layout.Period, overhead),
		})
	}
	return p
}

// follow takes from the track's description which groups are to send. Bursts keep to
// the peak rate, unless that is 0.
func (p *packetiser) follow(t *wire.Track, peakRate int) {
	rate := min(layersRate(t), wire.MaxRate/burstFactor)
	p.burstRate = max(lowest(burstFactor*rate, peakRate), int(minBurstFactor*float64(layersRate(t))))
	for n, l := range t.Layers {
		p.layers[n].shed, p.layers[n].sentParity = l.Shed, p.layout.SentParity(l)
	}
}

// measured returns a copy of the track's description with the latest measurements.
func (p *packetiser) measured(t wire.Track) wire.Track {
	t.Layers = slices.Clone(t.Layers)
	for n := range t.Layers {
		t.Layers[n].Packets = p.layers[n].size.packets()
		t.Layers[n].ParitySize = p.layers[n].size.paritySize()
	}
	if len(p.distortion) > 0 {
		t.Distortion = p.distortion[0]
		for n := range t.Layers {
			t.Layers[n].Distortion = p.distortion[n+1]
		}
	}
	return t
}

func (p *packetiser) setDistortion(d []float64) { p.distortion = append(p.distortion[:0], d...) }

// openPeriod goes on to the period of a sender time.
func (p *packetiser) openPeriod(at time.Duration, schedule func(outgoing)) (err error) {
	period := p.layout.PeriodOf(at)
	if period != p.period {
		err = p.closePeriod(schedule)
	}
	p.open, p.period = true, period
	return err
}

func (p *packetiser) addFrame(f *frame, now time.Duration, schedule func(outgoing)) error {
	if err := p.openPeriod(f.at, schedule); err != nil {
		return err
	}
	p.setDistortion(f.distortion)

	// It takes two long intervals running, so that one stall spreads nothing.
	interval := f.at - p.last
	spread := min(interval, p.interval, maxSpreadInterval) - maxBurst
	p.last, p.interval, p.grace = f.at, interval, now-f.at+closeGrace

	trainDue, trainBytes := max(now, p.trainsEnd), 0
	for i, payload := range f.payloads {
		if p.layers[payload.Layer].shed {
			continue
		}
		if trainBytes >= wire.TrainBytes {
			trainDue, trainBytes = trainDue+p.trainTime(trainBytes), 0
		}
		trainBytes += len(payload.Data)

		if err := p.addPayload(payload, f.at, trainDue+spreadOffset(spread, f.payloads, i), schedule); err != nil {
			return err
		}
	}
	p.trainsEnd = trainDue
	return nil
}

// addShaped takes a payload that a shaper has let go. It joins the block of the
// present period, so that blocks and their parity are as even as the layer.
func (p *packetiser) addShaped(payload track.Payload, at, now time.Duration, schedule func(outgoing)) error {
	if err := p.openPeriod(now, schedule); err != nil {
		return err
	}
	return p.addPayload(payload, at, now, schedule)
}

func (p *packetiser) addPayload(payload track.Payload, at, due time.Duration, schedule func(outgoing)) error {
	l := &p.layers[payload.Layer]
	if l.shed {
		return nil
	}
	packet := wire.Packet{
		Type: wire.LayerType(l.group), Marker: payload.Marker, Sequence: l.sequence,
		Timestamp: p.clock.timestamp(p.rtpClock, at), Payload: payload.Data,
	}
	l.sequence++
	l.size.add(len(payload.Data))
	l.due = max(l.due, due)
	full := l.parity.Add(&packet)
	schedule(outgoing{Packet: packet, group: l.group, at: at, due: l.due})
	if full {
		return p.closeBlock(l, schedule)
	}
	return nil
}

// spreadOffset returns when payload i leaves, if its layer is spread over a span.
func spreadOffset(span time.Duration, payloads []track.Payload, i int) time.Duration {
	if span <= 0 {
		return 0
	}
	start := func(layer int) int {
		return sort.Search(len(payloads), func(j int) bool { return payloads[j].Layer >= layer })
	}
	first, end := start(payloads[i].Layer), start(payloads[i].Layer+1)
	return span * time.Duration(i-first) / time.Duration(end-first)
}

func (p *packetiser) trainTime(bytes int) time.Duration {
	return 8 * time.Duration(bytes) * time.Second / time.Duration(p.burstRate)
}

// next returns when to call closePeriod, if no frame comes first.
func (p *packetiser) next() time.Duration {
	if !p.open {
		return never
	}
	return p.layout.End(p.period) + p.grace
}

// closePeriod makes the parity of every layer's open block.
func (p *packetiser) closePeriod(schedule func(outgoing)) error {
	if !p.open {
		return nil
	}
	p.open = false
	for n := range p.layers {
		l := &p.layers[n]
		if err := p.closeBlock(l, schedule); err != nil {
			return err
		}
		if !l.shed { // or its cost would be forgotten
			l.size.closePeriod()
		}
	}
	return nil
}

// closeBlock spreads each group's packets evenly over its epoch's window, out
// of step with the other groups, so that any set of groups is a smooth flow.
//
// A window that opens before the block's last packet has left is put back.
// Receivers would otherwise take the packets still to come for lost.
func (p *packetiser) closeBlock(l *layer, schedule func(outgoing)) error {
	k, rows, err := l.parity.Close(l.sentParity)
	if err != nil || k == 0 {
		return err
	}
	end := wire.VideoClock.Round(p.layout.End(p.period))
	packet := wire.Packet{Type: wire.ParityType, Timestamp: p.clock.timestamp(wire.VideoClock, end)}
	for g, parityGroup := range p.layout.Groups[:l.sentParity] {
		group, count := l.parityGroup+g, parityGroup.Packets(k)
		from, to := p.layout.Window(parityGroup.Epoch)
		_, phase := math.Modf(goldenRatio * float64(group))
		offset := func(i int) time.Duration {
			share := (float64(i) + phase) / float64(count)
			return time.Duration(share * float64(to-from)).Truncate(parityTick)
		}
		start := max(end+from, l.due-offset(0))
		for i, row := range rows[:count] {
			packet.Payload = row
			schedule(outgoing{Packet: packet, group: group, at: end, due: start + offset(i)})
		}
		rows = rows[count:]
	}
	return nil
}
